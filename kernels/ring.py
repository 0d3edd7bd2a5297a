"""The ring buffer that holds each lane's past."""

from .extension import inlined, kernel
from .fields import WIDTH, LaneArray, Lanes
from .polynomial import LaneTerms, terms_of, value_at
from .records import Block
from .simd import from_row, load_rows, put, smaller, splat, store_rows, times_power_of_two


@inlined
def row_of(block: Block, lane: int, slot: int, track: int) -> int:
    return ((slot & block.ring.wrap) * block.system.track_count + track) * WIDTH + lane


@inlined
def slot_end(block: Block, lane: int, slot: int) -> float:
    return block.ring.rows[row_of(block, lane, slot, 0), 0]


@inlined
def slot_holding(block: Block, lane: int, now: float, lag: float, slot: int, oldest: int) -> int:
    """The newest slot, from `slot` back, that reaches beyond `lag`. Most are near, so strides start short."""
    stride = 1
    while slot - stride >= oldest and now - slot_end(block, lane, slot - stride) <= lag:
        slot, stride = slot - stride, 2 * stride
    while stride > 1:
        stride >>= 1
        earlier = max(slot - stride, oldest)
        slot = earlier if now - slot_end(block, lane, earlier) <= lag else slot
    return slot


@inlined
def row_terms(block: Block, row: int) -> LaneTerms:
    rows = block.ring.rows
    return rows[row, 2], rows[row, 3], rows[row, 4], rows[row, 5], rows[row, 6], rows[row, 7]


@inlined
def read_slots(block: Block, slots: Lanes, track: int) -> tuple[Lanes, ...]:
    ring = block.ring
    columns: tuple[Lanes, ...] = load_rows(
        from_row(ring.rows, track * WIDTH), slots, ring.wrap, block.system.track_count * WIDTH
    )
    return columns


@inlined
def write_head(block: Block, terms: LaneArray) -> None:
    """Put the step being tried in the head slot. It stays there only if the head moves on."""
    ring, system = block.ring, block.system
    inverse = 1.0 / block.step
    for track in range(system.track_count):
        c = terms_of(terms, system.track_variables[track])
        columns = (block.t_new, inverse, c[0], c[1], c[2], c[3], c[4], c[5])
        store_rows(from_row(ring.rows, track * WIDTH), ring.head, ring.wrap, system.track_count * WIDTH, columns)


@kernel
def shifts_at(block: Block, slots: Lanes) -> Lanes:
    shifts: Lanes = splat(0.0)
    for lane in range(WIDTH):
        shifts = put(shifts, lane, block.ring.shifts[int(slots[lane]) & block.ring.wrap, lane])
    return shifts


@kernel
def record_shifts(block: Block) -> None:
    ring = block.ring
    for lane in range(WIDTH):
        ring.shifts[int(ring.head[lane]) & ring.wrap, lane] = block.shift[lane]


@inlined
def oldest_slots(block: Block) -> Lanes:
    """The oldest slot that each lane can still read."""
    oldest = block.ring.tail
    for tap in range(block.system.tap_count):
        oldest = smaller(oldest, block.ring.cursors[tap])
    return oldest


@kernel
def move_tails(block: Block) -> None:
    ring = block.ring
    for lane in range(WIDTH):
        slot = int(ring.tail[lane])
        while slot < ring.head[lane] - 1 and slot_end(block, lane, slot) < block.t[lane] - block.reach[lane]:
            slot += 1
        ring.tail = put(ring.tail, lane, slot)


@kernel
def true_value(block: Block, lane: int, slot: int, track: int, time: float) -> float:
    """A track's value within one slot, with the shift undone."""
    row = row_of(block, lane, slot, track)
    value: float = value_at(row_terms(block, row), (time - block.ring.rows[row, 0]) * block.ring.rows[row, 1])
    if block.ever_shifted[lane] > 0.0 and block.system.variables[block.system.track_variables[track]].infection:
        return times_power_of_two(splat(value), splat(-block.ring.shifts[slot & block.ring.wrap, lane]))[0]
    return value


@kernel
def load_history(block: Block, lane: int, index: int) -> None:
    ring, system, point = block.ring, block.system, block.batch.points[index]
    for slot in range(point.piece_count):
        for track in range(system.track_count):
            source = ((point.first_piece + slot) * system.track_count + track) * WIDTH
            for column in range(WIDTH):
                ring.rows[row_of(block, lane, slot, track), column] = block.batch.pieces[source + column]
    ring.head = put(ring.head, lane, point.piece_count)
    ring.tail = put(ring.tail, lane, 0.0)
    for tap in range(system.tap_count):
        slot = 0
        while slot < point.piece_count - 1 and slot_end(block, lane, slot) < -block.lags[tap, lane]:
            slot += 1
        ring.cursors[tap, lane] = slot
