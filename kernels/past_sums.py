"""Walks through the cells of the settled past, and sums them: in runs where it can, else one by one."""

import math

from .cells import delayed_values, evaluate_body, lay_cell
from .extension import inlined, kernel
from .fields import Lanes
from .panel_runs import sum_panels, sum_plain_panels
from .panels import first_panel_past, panel_range, panel_row
from .radau import STAGES
from .records import Block
from .ring import slot_end, slot_holding
from .simd import from_row, splat, total
from .slot_runs import sum_slots
from .window_records import CELL_BATCH, Window

# The shortest runs that repay finding them.
FEWEST_PANELS = 2
FEWEST_SLOTS = 3


@inlined
def set_outer_inputs(block: Block, window: Window, lane: int, view: int, stage: int) -> None:
    for outer in range(window.outer):
        entry = window.outer_inputs[outer]
        frame = view * STAGES + stage if entry else stage  # entry 0 is the time, which both views share
        block.sum_scalars[2 + outer] = block.frames[frame * block.system.frame_size + entry, lane]


@inlined
def _weighted_sum(block: Block, window: Window, lane: int, cells: int) -> Lanes:
    evaluate_body(block, window, lane, block.cells, cells)
    running: Lanes = splat(0.0)
    for cell in range(cells):
        running += block.cell_weights[cell] * block.cell_values[cell]
    return running


@inlined
def _walk(
    block: Block,
    window: Window,
    lane: int,
    view: int,
    now: float,
    slot: int,
    lag: float,
    far: float,
    shape: tuple[int, int, int, int],
) -> float:
    plain, profiles, delayed_count, outer_count = shape
    first, last = panel_range(block, window, lane)
    number, oldest = first_panel_past(window, first, last, lag), int(block.ring.tail[lane])
    running, cells, stride = splat(0.0), 0, 1 + profiles + delayed_count + outer_count
    block.running_sums[0] = running
    slot_near = now - slot_end(block, lane, slot)
    slot_far = now - slot_end(block, lane, slot - 1) if slot > oldest else math.inf
    runs_from = oldest + FEWEST_SLOTS if block.ever_shifted[lane] == 0.0 else slot + 1
    while number < last:
        panel = panel_row(window, number)
        lag = max(lag, panel[0])
        if lag >= far:
            break
        if slot_far <= lag:
            slot = slot_holding(block, lane, now, lag, slot - 1, oldest)
            slot_near = now - slot_end(block, lane, slot)
            slot_far = now - slot_end(block, lane, slot - 1) if slot > oldest else math.inf
        slot_limit, panel_limit = min(slot_far, far), min(panel[1], far)
        ahead = number + FEWEST_PANELS
        if ahead <= last and panel_row(window, ahead - 1)[1] <= slot_limit and lag == panel[0]:
            stop = first_panel_past(window, ahead, last, slot_limit)
            if plain:
                running += sum_plain_panels(block, window, lane, view, slot, slot_near, number - first, stop - first)
            else:
                sum_panels(block, window, lane, view, slot, slot_near, number - first, stop - first)
            number = stop
            continue
        if slot >= runs_from and now - slot_end(block, lane, slot - FEWEST_SLOTS) <= panel_limit and lag == slot_near:
            beyond = slot_holding(block, lane, now, panel_limit, slot - FEWEST_SLOTS, oldest)
            running += sum_slots(block, window, lane, panel, now, beyond + 1, slot + 1)
            slot = beyond + 1
            lag = slot_far = now - slot_end(block, lane, beyond)
            number += lag >= panel[1]
            continue
        end, frame = min(panel[1], slot_limit), from_row(block.cells, cells * stride)
        weights, offsets = lay_cell(block.gauss, profiles, panel, lag, end, frame)
        before_end = offsets + (lag - slot_near)
        number += end >= panel[1]
        lag = end
        if plain:
            running += weights * delayed_values(block, lane, view, slot, window.tracks[0], before_end)
            continue
        for delayed in range(delayed_count):
            frame[1 + profiles + delayed] = delayed_values(block, lane, view, slot, window.tracks[delayed], before_end)
        for outer in range(outer_count):
            frame[1 + profiles + delayed_count + outer] = splat(block.sum_scalars[2 + outer])
        block.cell_weights[cells] = weights
        cells += 1
        if cells == CELL_BATCH:
            running += _weighted_sum(block, window, lane, cells)
            cells = 0
    if cells:
        running += _weighted_sum(block, window, lane, cells)
    return total(running if plain else running + block.running_sums[0])


@kernel
def sum_cells(
    block: Block, window: Window, lane: int, view: int, stage: int, slot: int, near: float, far: float
) -> float:
    """The integral over the lags `near` to `far` before one stage. No slot newer than `slot` is read."""
    now = block.frames[stage * block.system.frame_size, lane]
    # The walk is compiled apart for the commonest bodies: one state, and a saturated density by age.
    if window.plain:
        return _walk(block, window, lane, view, now, slot, near, far, (1, 0, 1, 0))
    if window.profiles == 1 and window.delayed == 1 and window.outer == 0:
        return _walk(block, window, lane, view, now, slot, near, far, (0, 1, 1, 0))
    set_outer_inputs(block, window, lane, view, stage)
    return _walk(block, window, lane, view, now, slot, near, far, (0, window.profiles, window.delayed, window.outer))
