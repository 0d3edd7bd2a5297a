"""Integrals over the past, at each stage of a step."""

import math

from .cells import sum_cells
from .extension import inlined, kernel
from .fields import WIDTH, LaneArray
from .polynomial import fit_through, stages_of
from .radau import STAGES
from .records import Block, Window
from .recurrence import sum_past_by_recurrence
from .ring import record_shifts, write_head
from .simd import from_row
from .step_cells import add_step_cells, has_step_cells, lay_step_cells


@inlined
def _views_in_use(block: Block, lane: int) -> int:
    return 2 if block.shift[lane] > 0.0 else 1


@kernel
def _sum_settled_past(block: Block, lane: int, index: int) -> None:
    """The part of an integral that lies before the step, and so does not change as it is solved."""
    system = block.system
    window, newest = system.windows[index], int(block.ring.head[lane]) - 1
    for view in range(_views_in_use(block, lane)):
        first = (view * system.window_count + index) * STAGES
        if window.outer or not sum_past_by_recurrence(block, window, lane, view, first):
            for stage in range(STAGES):
                elapsed = block.frames[stage * system.frame_size, lane] - block.t[lane]
                value = 0.0 if window.outer else sum_cells(block, window, lane, view, stage, newest, elapsed, math.inf)
                block.past_sums[first + stage, lane] = value


@kernel
def _sum_afresh(block: Block, window: Window, lane: int, view: int, sums: LaneArray) -> None:
    """For a step whose cells were not kept. A body that also reads the present is summed over its whole window."""
    head = int(block.ring.head[lane])
    for stage in range(STAGES):
        at = stage * block.system.frame_size
        far = math.inf if window.outer else block.frames[at, lane] - block.t[lane]
        sums[at, lane] += sum_cells(block, window, lane, view, stage, head, 0.0, far)


@kernel
def _add_current_step(block: Block, view: int) -> None:
    system = block.system
    for track in range(system.track_count):
        variable = system.track_variables[track]
        fit_through(block, block.trial_terms, variable, stages_of(block.frames, 1 + variable, system.frame_size))
    in_ring = False
    for index in range(system.window_count):
        window = system.windows[index]
        sums = from_row(block.frames, view * STAGES * system.frame_size + 1 + system.size + system.tap_count + index)
        for lane in range(WIDTH):
            if block.solving[lane] == 0.0 or view >= _views_in_use(block, lane):
                continue
            for stage in range(STAGES):
                past = block.past_sums[(view * system.window_count + index) * STAGES + stage, lane]
                sums[stage * system.frame_size, lane] = past
            if has_step_cells(window, lane):
                add_step_cells(block, window, lane, view, sums)
                continue
            if not in_ring:
                write_head(block, block.trial_terms)
                record_shifts(block)
                in_ring = True
            _sum_afresh(block, window, lane, view, sums)


@kernel
def integrate_windows(block: Block, view: int, starting: int) -> None:
    """Call once with `starting` for each attempt at a step, then without it for each sweep."""
    if not starting:
        _add_current_step(block, view)
        return
    for lane in range(WIDTH):
        if block.solving[lane] > 0.0:
            for index in range(block.system.window_count):
                _sum_settled_past(block, lane, index)
                lay_step_cells(block, block.system.windows[index], lane)
