"""Integrals over the past, at each stage of a step."""

import math

from .cells import sum_cells
from .extension import inlined, kernel
from .fields import WIDTH
from .polynomial import fit_through, stages_of
from .radau import STAGES
from .records import Block
from .recurrence import sum_past_by_recurrence
from .ring import record_shifts, write_head


@inlined
def _views_in_use(block: Block, lane: int) -> int:
    return 2 if block.shift[lane] > 0.0 else 1


@kernel
def _sum_settled_past(block: Block) -> None:
    """The part of each integral that lies before the step, and so does not change as it is solved."""
    system = block.system
    for lane in range(WIDTH):
        if block.live[lane] == 0.0:
            continue
        for view in range(_views_in_use(block, lane)):
            for index in range(system.window_count):
                window = system.windows[index]
                first = (view * system.window_count + index) * STAGES
                if window.outer or not sum_past_by_recurrence(block, window, lane, view, first):
                    for stage in range(STAGES):
                        elapsed = block.frames[stage * system.frame_size, lane] - block.t[lane]
                        newest = int(block.ring.head[lane]) - 1
                        value = (
                            0.0
                            if window.outer
                            else sum_cells(block, window, lane, view, stage, newest, elapsed, math.inf)
                        )
                        block.past_sums[first + stage, lane] = value


@kernel
def _add_current_step(block: Block, view: int) -> None:
    system = block.system
    for track in range(system.track_count):
        variable = system.track_variables[track]
        fit_through(block, block.trial_terms, variable, stages_of(block.frames, 1 + variable, system.frame_size))
    write_head(block, block.trial_terms)
    record_shifts(block)
    for lane in range(WIDTH):
        if block.solving[lane] == 0.0 or view >= _views_in_use(block, lane):
            continue
        head = int(block.ring.head[lane])
        for index in range(system.window_count):
            window = system.windows[index]
            for stage in range(STAGES):
                # A body that also reads the present must be summed afresh over its whole window.
                far = math.inf if window.outer else block.frames[stage * system.frame_size, lane] - block.t[lane]
                value = block.past_sums[(view * system.window_count + index) * STAGES + stage, lane]
                value += sum_cells(block, window, lane, view, stage, head, 0.0, far)
                entry = 1 + system.size + system.tap_count + index
                block.frames[(view * STAGES + stage) * system.frame_size + entry, lane] = value


@kernel
def integrate_windows(block: Block, view: int, starting: int) -> None:
    """Call once with `starting` for each attempt at a step, then without it for each sweep."""
    if starting:
        _sum_settled_past(block)
    else:
        _add_current_step(block, view)
