"""Sums over whole slots of the ring that lie within one panel, where the weight is a single polynomial.

The past at a slot's nodes never changes, so it is laid out once, when first needed. A change of shift
would spoil it: these sums are for lanes that have had none.
"""

from .cells import call_sum, delayed_values, evaluate_body, frame_size_of
from .extension import inlined, kernel
from .fields import WIDTH, Floats, LaneArray, Lanes
from .panels import SCALE, profile_at
from .records import Block
from .ring import slot_end
from .rules import largest_group, merge_halves, rule_of
from .simd import from_index, from_row, splat
from .window_records import CELL_BATCH, PANEL_HEADER, RULE_SIZE, Window


@inlined
def _laid_size(window: Window) -> int:
    return 2 * RULE_SIZE if window.separable else RULE_SIZE + window.delayed


@inlined
def _laid_slots(block: Block, window: Window, lane: int) -> LaneArray:
    laid: LaneArray = from_row(window.laid_slots, lane * (block.ring.wrap + 1) * _laid_size(window))
    return laid


@kernel
def _lay_slots(block: Block, window: Window, lane: int) -> None:
    """A slot is its nodes' times and weights. A separable body is folded into the weights; others keep the past."""
    laid, wrap = _laid_slots(block, window, lane), block.ring.wrap
    oldest, head = int(block.ring.tail[lane]) + 1, int(block.ring.head[lane])
    spare = from_row(block.cells, CELL_BATCH * frame_size_of(window))
    for slot in range(max(oldest, window.slots_laid[lane]), head):
        end = slot_end(block, lane, slot)
        half = 0.5 * (end - slot_end(block, lane, slot - 1))
        before_end = half + half * block.gauss[0]
        frame = from_row(laid, (slot & wrap) * _laid_size(window))
        frame[0], frame[1] = end - before_end, half * block.gauss[1]
        values = from_row(spare, 1) if window.separable else from_row(frame, RULE_SIZE)
        for delayed in range(window.delayed):
            values[delayed] = delayed_values(block, lane, 0, slot, window.tracks[delayed], before_end)
        if not window.separable:
            continue
        evaluate_body(block, window, lane, spare, 1)
        frame[1] *= block.cell_values[0]
        size = 2
        while (slot + 1) & (size - 1) == 0 and slot + 1 - size >= oldest:
            merge_halves(block, laid, wrap, slot + 1 - size, size, slot_end(block, lane, slot - size), end)
            size *= 2
    window.slots_laid[lane] = head


@inlined
def _sum_by_rules(block: Block, window: Window, lane: int, panel: Floats, then: float, start: int, stop: int) -> Lanes:
    running: Lanes = splat(0.0)
    while start < stop:
        size = largest_group(start, stop)
        rule = rule_of(_laid_slots(block, window, lane), block.ring.wrap, start, size)
        running += rule[1] * profile_at(panel, 0, (then - rule[0]) * panel[SCALE])
        start += size
    return running


@kernel
def sum_slots(block: Block, window: Window, lane: int, panel: Floats, now: float, start: int, stop: int) -> Lanes:
    if window.slots_laid[lane] < stop:
        _lay_slots(block, window, lane)
    then = now - 0.5 * (panel[0] + panel[1])
    if window.separable:
        return _sum_by_rules(block, window, lane, panel, then, start, stop)
    scalars = block.sum_scalars
    scalars[0], scalars[1], scalars[2 + window.outer] = -panel[SCALE], then * panel[SCALE], now
    for profile in range(1 + window.profiles):
        terms = from_index(scalars, 3 + window.outer + profile * WIDTH)
        for power in range(WIDTH):
            terms[power] = panel[PANEL_HEADER + profile * WIDTH + power]
    # The sum runs on across the ring's end, so the ring's size cannot sway its rounding.
    block.running_sums[1] = splat(0.0)
    while start < stop:
        place = start & block.ring.wrap
        count = min(stop - start, block.ring.wrap + 1 - place)
        call_sum(
            block,
            lane,
            window.over_slots,
            from_row(_laid_slots(block, window, lane), place * _laid_size(window)),
            count,
            1,
        )
        start += count
    return block.running_sums[1]
