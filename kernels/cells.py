"""Gauss quadrature over the cells of the past.

A cell lies within one step of the ring and one panel of the weight, so both are polynomials on it:
jumps in either fall on cell edges, and the weight's mass is kept exactly. Here a vector holds the
eight Gauss nodes of one cell, rather than eight lanes.
"""

import math

from .extension import inlined, kernel
from .fields import Floats, LaneArray, Lanes
from .panels import panel_row, profile_at
from .polynomial import value_at
from .radau import STAGES
from .records import CELL_BATCH, Block, Window
from .ring import row_of, row_terms, slot_end
from .simd import call, from_row, splat, times_power_of_two, total


@inlined
def frame_size_of(window: Window) -> int:
    return 1 + window.profiles + window.delayed + window.outer


@inlined
def delayed_values(block: Block, lane: int, view: int, slot: int, track: int, before_end: Lanes) -> Lanes:
    """A track's values at some times before the end of one slot."""
    row = row_of(block, lane, slot, track)
    values: Lanes = value_at(row_terms(block, row), before_end * -block.ring.rows[row, 1])
    if block.ever_shifted[lane] > 0.0 and block.system.variables[block.system.track_variables[track]].infection:
        change = (0.0 if view else block.shift[lane]) - block.ring.shifts[slot & block.ring.wrap, lane]
        if change != 0.0:
            return times_power_of_two(values, splat(change))
    return values


@inlined
def lay_cell(
    block: Block, window: Window, panel: Floats, near: float, far: float, frame: LaneArray
) -> tuple[Lanes, Lanes]:
    """Put a cell's lags and profiles in its frame. Returns its weights, and its nodes' lags beyond `near`."""
    half = 0.5 * (far - near)
    offsets = half + half * block.gauss[0]
    x = (offsets + (near - panel[0])) * (2.0 / (panel[1] - panel[0])) - 1.0
    frame[0] = near + offsets
    for profile in range(window.profiles):
        frame[1 + profile] = profile_at(panel, 1 + profile, x)
    return half * block.gauss[1] * profile_at(panel, 0, x), offsets


@inlined
def evaluate_body(block: Block, window: Window, lane: int, frames: LaneArray, cells: int) -> None:
    constants = from_row(block.lane_constants, lane * block.system.constant_count)
    call(window.body, frames, constants, block.cell_values, cells)


@inlined
def _weighted_sum(block: Block, window: Window, lane: int, cells: int) -> Lanes:
    evaluate_body(block, window, lane, block.cells, cells)
    running: Lanes = splat(0.0)
    for cell in range(cells):
        running += block.cell_weights[cell] * block.cell_values[cell]
    return running


@inlined
def _first_panel_past(window: Window, first: int, last: int, lag: float) -> int:
    while first < last:
        middle = (first + last) // 2
        first, last = (middle + 1, last) if panel_row(window, middle)[1] <= lag else (first, middle)
    return first


@kernel
def sum_cells(
    block: Block, window: Window, lane: int, view: int, stage: int, slot: int, near: float, far: float
) -> float:
    """The integral over the lags `near` to `far` before one stage. No slot newer than `slot` is read."""
    system, point = block.system, block.watches[lane].point
    number, last = window.panel_ranges[2 * point], window.panel_ranges[2 * point + 1]
    if number == last or far <= panel_row(window, number)[0]:
        return 0.0
    if near > 0.0:
        number = _first_panel_past(window, number, last, near)
    now, oldest = block.frames[stage * system.frame_size, lane], int(block.ring.tail[lane])
    running, cells, lag, stride = splat(0.0), 0, near, frame_size_of(window)
    slot_near = now - slot_end(block, lane, slot)
    slot_far = now - slot_end(block, lane, slot - 1) if slot > oldest else math.inf
    while number < last:
        panel = panel_row(window, number)
        lag = max(lag, panel[0])
        if lag >= far:
            break
        while slot_far <= lag:
            slot, slot_near = slot - 1, slot_far
            slot_far = now - slot_end(block, lane, slot - 1) if slot > oldest else math.inf
        end = min(panel[1], slot_far, far)
        weights, offsets = lay_cell(block, window, panel, lag, end, from_row(block.cells, cells * stride))
        block.cell_weights[cells] = weights
        at = cells * stride + 1 + window.profiles
        before_end = offsets + (lag - slot_near)
        for delayed in range(window.delayed):
            block.cells[at + delayed] = delayed_values(block, lane, view, slot, window.tracks[delayed], before_end)
        for outer in range(window.outer):
            entry = (view * STAGES + stage) * system.frame_size + window.outer_inputs[outer]
            block.cells[at + window.delayed + outer] = splat(block.frames[entry, lane])
        cells += 1
        if cells == CELL_BATCH:
            running += _weighted_sum(block, window, lane, cells)
            cells = 0
        number += end >= panel[1]
        lag = end
    if cells:
        running += _weighted_sum(block, window, lane, cells)
    return total(running)
