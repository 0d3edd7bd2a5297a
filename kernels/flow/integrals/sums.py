"""Each integral's value at each stage of a step, which goes into the stage's frame."""

import math

from ...compiler.fields import WIDTH, LaneArray, Mask
from ...compiler.jit import entry, inlined, kernel
from ...compiler.simd import from_row, splat, times_power_of_two, where
from ...layout.flow import TRUE, Flow
from ...layout.integrals import Integral
from ..history.ring import end_of
from .cells import constants_of
from .halving import check_newest_step, sum_past_by_halving
from .panel_runs import lay_panels
from .past_cells import sum_cells
from .recurrence import forget_moments, sum_past_by_recurrence
from .step_cells import add_step_cells, lay_step_cells, set_outer_inputs, sum_plain_step


@inlined
def _views_in_use(flow: Flow, lane: int) -> int:
    return 2 if flow.history.shift[lane] > 0.0 else 1


@kernel
def _sum_settled_past(flow: Flow, integral: Integral, lane: int, view: int) -> None:
    """The part of an integral that lies before the step."""
    history, newest = flow.history, int(flow.history.head[lane]) - 1
    rough = (integral.may_be_rough and not integral.separable) or flow.clock.t[lane] < integral.rough_until[lane]
    if not rough and sum_past_by_recurrence(flow, integral, lane, view):
        return
    for stage in range(flow.stages.count):
        set_outer_inputs(flow, integral, lane, view, stage)
        now = flow.stages.times[stage, lane]
        if rough:
            value = sum_past_by_halving(flow.clock, history, integral, lane, view, now)
        else:
            value = sum_cells(integral, history, lane, view, now, newest, now - end_of(history, lane, newest), math.inf)
        integral.past_sums[2 * stage + view, lane] = value


@entry
def start_integrals(flow: Flow, lane: int) -> None:
    """For the point whose parameters the lane has just been given."""
    for index in range(flow.system.integral_count):
        integral = flow.integrals[index]
        integral.points[lane], integral.rough_until[lane] = flow.system.points[lane], 0.0
        for constant in range(flow.system.constant_count):
            constants_of(integral, lane)[constant] = splat(flow.system.constants[constant, lane])
        forget_moments(integral, lane)


@entry
def prepare_integrals(flow: Flow, live: Mask) -> None:
    """Once for each attempt at a step."""
    for index in range(flow.system.integral_count):
        integral = flow.integrals[index]
        for lane in range(WIDTH):
            if not live[lane]:
                continue
            if integral.checks_steps:
                check_newest_step(flow.clock, flow.history, integral, lane)
            lay_panels(integral, lane)
            lay_step_cells(flow, integral, lane)
            for view in range(0 if integral.reads_present else _views_in_use(flow, lane)):
                _sum_settled_past(flow, integral, lane, view)


@entry
def sum_integrals(flow: Flow, scaled: LaneArray, active: Mask, view: int) -> None:
    """Once for each iteration. Within the step, the variables follow the polynomials `scaled`."""
    system, history, count = flow.system, flow.history, flow.stages.count
    frames, frame_size = flow.stages.true_frames if view == TRUE else flow.stages.scaled_frames, system.frame_size
    for index in range(system.integral_count):
        integral, sums = flow.integrals[index], from_row(frames, 1 + system.size + system.delay_count + index)
        if integral.plain:
            for stage in range(count):
                within, at = sum_plain_step(integral, scaled, stage), stage * frame_size
                if view == TRUE and history.track_is_infection[integral.tracks[0]]:
                    within = times_power_of_two(within, -history.shift)
                sums[at] = where(active, integral.past_sums[2 * stage + view] + within, sums[at])
            continue
        for lane in range(WIDTH):
            if active[lane] and view < _views_in_use(flow, lane):
                if integral.reads_present:  # then even the settled past changes with each iteration
                    _sum_settled_past(flow, integral, lane, view)
                for stage in range(count):
                    sums[stage * frame_size, lane] = integral.past_sums[2 * stage + view, lane]
                add_step_cells(flow, integral, scaled, lane, view, sums)
