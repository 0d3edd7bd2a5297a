"""Sums over a stretch of lags in which the weight and the body's one profile decay at one steady rate.

That is the age grid wherever transmission and removal are constant. Panels are not needed there: as
time passes, every cell's profile falls by one factor. So a cell is laid out once, as it enters the
stretch, and the sum is a bare loop over a queue of them.
"""

import math

from .cells import call_sum, delayed_values
from .extension import inlined, kernel
from .fields import WIDTH, LaneArray
from .past_sums import sum_cells
from .radau import STAGES
from .records import Block
from .ring import slot_end, slot_holding
from .simd import from_row, splat, total
from .window_records import QUEUE_CELLS, CellQueue, Stretch, Window

FEWEST_SLOTS = 2
MOST_CELLS = QUEUE_CELLS * 7 // 8  # a fuller queue would be laid afresh too often
LARGEST_EXPONENT = 64.0


@inlined
def _reference_time(block: Block, lane: int, stretch: Stretch) -> float:
    """Profiles are laid relative to that of this time. It moves on now and then, to keep them in range."""
    periods = (block.t[lane] - stretch.near) * stretch.rate // LARGEST_EXPONENT
    return periods * LARGEST_EXPONENT / stretch.rate if periods else 0.0


@kernel
def _enqueue(block: Block, window: Window, lane: int, stretch: Stretch, queue: CellQueue) -> None:
    """Add the next slot, cut into equal cells. A cell's frame is its profile, its weights and the past."""
    slot = queue.next_slot
    end, first = slot_end(block, lane, slot), queue.starts[slot - queue.first_slot]
    length = end - slot_end(block, lane, slot - 1)
    cells = int(length / stretch.longest_cell) + 1
    half = 0.5 * length / cells
    for cell in range(cells):
        frame = from_row(queue.cells, (first + cell) * (2 + window.delayed))
        before_end = (2 * cell + 1) * half + half * block.gauss[0]
        for node in range(WIDTH):
            frame[0, node] = math.exp(stretch.rate * ((end - queue.reference) - before_end[node]))
        frame[1] = half * block.gauss[1] * frame[0]
        for delayed in range(window.delayed):
            frame[2 + delayed] = delayed_values(block, lane, 0, slot, window.tracks[delayed], before_end)
    queue.next_slot = slot + 1
    queue.starts[slot + 1 - queue.first_slot] = first + cells


@inlined
def _most_cells(block: Block, lane: int, stretch: Stretch, oldest: int, newest: int) -> float:
    span = slot_end(block, lane, newest) - slot_end(block, lane, oldest - 1)
    return newest + 2 - oldest + span / stretch.longest_cell


@kernel
def _add_stretch(
    block: Block,
    window: Window,
    lane: int,
    stretch: Stretch,
    queue: CellQueue,
    oldest: int,
    newest: int,
    sums: LaneArray,
) -> None:
    reference = _reference_time(block, lane, stretch)
    room = QUEUE_CELLS - _most_cells(block, lane, stretch, oldest, newest)
    kept = reference == queue.reference and queue.first_slot <= oldest <= queue.next_slot
    if not (kept and queue.starts[oldest - queue.first_slot] < room):
        queue.reference, queue.first_slot, queue.next_slot = reference, oldest, oldest
    while queue.next_slot <= newest:
        _enqueue(block, window, lane, stretch, queue)
    for stage in range(STAGES):
        lag = block.frames[stage * block.system.frame_size, lane] - reference
        block.sum_scalars[stage] = stretch.height * math.exp(stretch.rate * (stretch.near - lag))
        block.running_sums[stage] = splat(0.0)
    first, last = queue.starts[oldest - queue.first_slot], queue.starts[newest + 1 - queue.first_slot]
    call_sum(block, lane, window.over_stretch, from_row(queue.cells, first * (2 + window.delayed)), last - first, 0)
    for stage in range(STAGES):
        sums[stage, lane] += stretch.weight_ratio * block.sum_scalars[stage] * total(block.running_sums[stage])


@kernel
def _add_cells(block: Block, window: Window, lane: int, view: int, newest: int, since: float, sums: LaneArray) -> None:
    """From the time `since` to the end of the slot `newest`."""
    for stage in range(STAGES):
        now = block.frames[stage * block.system.frame_size, lane]
        near = now - slot_end(block, lane, newest)
        sums[stage, lane] += sum_cells(block, window, lane, view, stage, newest, near, now - since)


@kernel
def sum_past_by_stretches(block: Block, window: Window, lane: int, view: int, sums: LaneArray) -> None:
    """The five stages' sums over the settled past. What lies in no stretch is summed cell by cell."""
    point, tail, pending = block.watches[lane].point, int(block.ring.tail[lane]), int(block.ring.head[lane]) - 1
    for stage in range(STAGES):
        sums[stage, lane] = 0.0
    first, last = window.stretch_ranges[2 * point], window.stretch_ranges[2 * point + 1]
    for rank in range(last - first if block.ever_shifted[lane] == 0.0 else 0):  # a shift would spoil the queues
        stretch = window.stretches[first + rank]
        if stretch.far - stretch.near <= block.step[lane]:
            continue
        # The slots from `oldest` to `newest` lie within the stretch at every stage.
        newest = slot_holding(block, lane, block.t[lane], stretch.near, pending, tail)
        oldest = slot_holding(block, lane, block.t_new[lane], stretch.far, newest, tail) + 1
        newest -= block.t[lane] - slot_end(block, lane, newest) < stretch.near
        if newest + 1 - oldest < FEWEST_SLOTS or _most_cells(block, lane, stretch, oldest, newest) > MOST_CELLS:
            continue
        if newest < pending:
            _add_cells(block, window, lane, view, pending, slot_end(block, lane, newest), sums)
        _add_stretch(block, window, lane, stretch, window.queues[rank * WIDTH + lane], oldest, newest, sums)
        pending = oldest - 1
    _add_cells(block, window, lane, view, pending, -math.inf, sums)
