"""Integrals over the past, at each stage of a step."""

from .adaptive_sums import check_newest_slot, sum_past_adaptively
from .extension import inlined, kernel
from .fields import WIDTH, LaneArray
from .lattice_sums import sum_past_by_lattice
from .panel_runs import lay_panels
from .past_sums import set_outer_inputs
from .polynomial import fit_through, stages_of
from .radau import STAGES
from .records import Block
from .recurrence import sum_past_by_recurrence
from .simd import from_row, times_power_of_two, where
from .step_cells import add_step_cells, lay_step_cells, sum_plain_step
from .stretches import sum_past_by_stretches
from .window_records import Window


@inlined
def _views_in_use(block: Block, lane: int) -> int:
    return 2 if block.shift[lane] > 0.0 else 1


@inlined
def _past_sums(block: Block, index: int, view: int) -> LaneArray:
    sums: LaneArray = from_row(block.past_sums, (view * block.system.window_count + index) * STAGES)
    return sums


@kernel
def _sum_settled_past(block: Block, window: Window, lane: int, view: int, sums: LaneArray) -> None:
    """The part of an integral that lies before the step."""
    if (window.adaptive and not window.separable) or block.t[lane] < window.rough_until[lane]:
        for stage in range(STAGES):
            set_outer_inputs(block, window, lane, view, stage)
            now = block.frames[stage * block.system.frame_size, lane]
            sums[stage, lane] = sum_past_adaptively(block, window, lane, view, now)
    elif not (
        sum_past_by_recurrence(block, window, lane, view, sums) or sum_past_by_lattice(block, window, lane, sums)
    ):
        sum_past_by_stretches(block, window, lane, view, sums)


@inlined
def _add_plain_step(block: Block, window: Window, view: int, past: LaneArray, sums: LaneArray) -> None:
    system = block.system
    unshift = view and system.variables[system.track_variables[window.tracks[0]]].infection
    for stage in range(STAGES):
        step, at = sum_plain_step(block, window, stage), stage * system.frame_size
        step = times_power_of_two(step, -block.shift) if unshift else step
        sums[at] = where(block.solving > 0.0, past[stage] + step, sums[at])


@kernel
def _add_current_step(block: Block, view: int) -> None:
    system = block.system
    for track in range(system.track_count):
        variable = system.track_variables[track]
        fit_through(block, block.trial_terms, variable, stages_of(block.frames, 1 + variable, system.frame_size))
    for index in range(system.window_count):
        window, past = system.windows[index], _past_sums(block, index, view)
        sums = from_row(block.frames, view * STAGES * system.frame_size + 1 + system.size + system.tap_count + index)
        if window.plain:
            _add_plain_step(block, window, view, past, sums)
            continue
        for lane in range(WIDTH):
            if block.solving[lane] == 0.0 or view >= _views_in_use(block, lane):
                continue
            if window.reads_present:  # then even the settled past changes with each sweep
                _sum_settled_past(block, window, lane, view, past)
            for stage in range(STAGES):
                sums[stage * system.frame_size, lane] = past[stage, lane]
            add_step_cells(block, window, lane, view, sums)


@kernel
def integrate_windows(block: Block, view: int, starting: int) -> None:
    """Call once with `starting` for each attempt at a step, then without it for each sweep."""
    if not starting:
        _add_current_step(block, view)
        return
    for index in range(block.system.window_count):
        window = block.system.windows[index]
        for lane in range(WIDTH):
            if block.solving[lane] == 0.0:
                continue
            if window.checks_slots:
                check_newest_slot(block, window, lane)
            lay_panels(block, window, lane)
            lay_step_cells(block, window, lane)
            for past_view in range(0 if window.reads_present else _views_in_use(block, lane)):
                _sum_settled_past(block, window, lane, past_view, _past_sums(block, index, past_view))
