"""The cells that lie within the step being tried.

Their lags and weights are the same in every sweep, so they are laid out once, and a sweep only
fills in the step's polynomial.
"""

from .cells import evaluate_body, frame_size_of, lay_cell
from .extension import inlined, kernel
from .fields import LaneArray
from .panels import panel_row
from .polynomial import lane_terms, value_at
from .radau import STAGES
from .records import STEP_CELLS, Block, Window
from .simd import from_row, splat, times_power_of_two, total

NOT_KEPT = -1


@inlined
def has_step_cells(window: Window, lane: int) -> bool:
    return window.step_ends[lane * STAGES + STAGES - 1] != NOT_KEPT


@kernel
def lay_step_cells(block: Block, window: Window, lane: int) -> None:
    window.step_ends[lane * STAGES + STAGES - 1] = NOT_KEPT
    if window.outer:
        return
    point, first, cells = block.watches[lane].point, lane * STEP_CELLS, 0
    scale = -1.0 / block.step[lane]
    for stage in range(STAGES):
        now = block.frames[stage * block.system.frame_size, lane]
        elapsed, remaining = now - block.t[lane], block.t_new[lane] - now
        for number in range(window.panel_ranges[2 * point], window.panel_ranges[2 * point + 1]):
            panel = panel_row(window, number)
            near = max(panel[0], 0.0)
            if near >= elapsed:
                break
            if cells == STEP_CELLS:
                return
            frame = from_row(window.step_cells, (first + cells) * frame_size_of(window))
            weights, offsets = lay_cell(block, window, panel, near, min(panel[1], elapsed), frame)
            window.step_weights[first + cells] = weights
            window.step_positions[first + cells] = (offsets + (near + remaining)) * scale
            cells += 1
        window.step_ends[lane * STAGES + stage] = cells


@inlined
def add_step_cells(block: Block, window: Window, lane: int, view: int, sums: LaneArray) -> None:
    """Add each stage's integral to `sums[stage * frame_size, lane]`."""
    system, first, stride = block.system, lane * STEP_CELLS, frame_size_of(window)
    cells, frames = window.step_ends[lane * STAGES + STAGES - 1], from_row(window.step_cells, first * stride)
    if cells == 0:
        return
    for delayed in range(window.delayed):
        variable = system.track_variables[window.tracks[delayed]]
        terms = lane_terms(block.trial_terms, variable, lane)
        unshift = view > 0 and system.variables[variable].infection > 0
        for cell in range(cells):
            values = value_at(terms, window.step_positions[first + cell])
            if unshift:
                values = times_power_of_two(values, splat(-block.shift[lane]))
            frames[cell * stride + 1 + window.profiles + delayed] = values
    evaluate_body(block, window, lane, frames, cells)
    start = 0
    for stage in range(STAGES):
        running, end = splat(0.0), window.step_ends[lane * STAGES + stage]
        for cell in range(start, end):
            running += window.step_weights[first + cell] * block.cell_values[cell]
        sums[stage * system.frame_size, lane] += total(running)
        start = end
