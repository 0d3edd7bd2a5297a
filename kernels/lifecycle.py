"""What happens to one lane between steps: a point's arrival, its snapshots and reviews, and its departure."""

import math

from .classify.cycles import loops_kept, note_forcing_period, report_cycle
from .classify.fading import watch_fading
from .classify.gathering import note_wiped, start_evidence
from .classify.ranges import flush_range, restart_range, set_tail, true_log
from .classify.review import review
from .compiler.jit import entry, inlined, kernel
from .compiler.simd import put
from .history.editing import is_unshifted
from .history.ring import clear_shift, end_of, erase_infection, oldest_steps, start_history, true_state, true_value
from .integrals.recurrence import forget_moments
from .layout.batch import Batch, Point
from .layout.codes import Classification, Reason
from .layout.evidence import Range
from .layout.history import History
from .layout.returns import CONFIRMING, MEASURING, SOLVING, WAITING
from .layout.system import System
from .layout.workspace import Workspace
from .parameters import load_parameters
from .returns.exponents import close_window, orthonormalise, start_measuring
from .returns.solving import GIVEN_UP, SOLVED, choose_loops, on_return, start_returns
from .step.breakpoints import aim_at_breakpoint, pass_breakpoints, shortest_step
from .step.carried_error import start_carrying
from .step.pulses import apply_pulses, pulse_is_due
from .step.state import start_state, zero_infection
from .step.switches import is_sliding
from .step.tilt import value_within_step

FIRST_REVIEW = 8.0  # steps
FEWEST_STEPS_BETWEEN_REVIEWS = 16.0
RUN_OUT = 1e-30  # of its peak
STEPS_BETWEEN_NORMS = 4.0
LAST_TIME = 1e200


@entry
def load_point(work: Workspace, lane: int, index: int, again: bool) -> None:
    system, batch, schedule, point = work.system, work.batch, work.schedule, work.batch.points[index]
    start_returns(work.returns, lane, again)
    load_parameters(system, batch, work.integrals, lane, index)
    start_history(system, batch, work.history, lane, point)
    start_state(system, batch, work.clock, work.step, lane)
    start_carrying(system, batch, work.history, work.step.carried, lane)
    start_evidence(system, work.step, work.evidence, lane, point)
    first_review = FIRST_REVIEW if point.t_end == math.inf else 8.0 * FIRST_REVIEW
    first_review = min(first_review if batch.classify else math.inf, batch.max_steps)
    schedule.live, schedule.next_review = put(schedule.live, lane, 1.0), put(schedule.next_review, lane, first_review)
    schedule.review_time = put(schedule.review_time, lane, math.inf)
    schedule.next_snapshot[lane] = 0
    schedule.next_output = put(schedule.next_output, lane, batch.times[0] if batch.time_count else math.inf)


@kernel
def _sample_past(system: System, batch: Batch, history: History, lane: int, snapshot: int, time: float) -> None:
    first = (system.points[lane] * (batch.time_count + 1) + snapshot) * batch.sample_count
    past, oldest = int(history.head[lane]) - 1, max(0, int(history.head[lane]) - history.wrap)
    for sample in range(batch.sample_count):
        then = time - batch.sample_lags[sample]
        while past > oldest and end_of(history, lane, past - 1) > then:
            past -= 1
        batch.samples[first + sample] = true_value(history, lane, past, batch.sample_tracks[sample], then)


@kernel
def _take_snapshots(work: Workspace, lane: int, until: float) -> None:
    """Record the requested times up to `until`, within the step just accepted."""
    system, batch, schedule, t = work.system, work.batch, work.schedule, work.clock.t[lane]
    snapshot = schedule.next_snapshot[lane]
    while snapshot < batch.time_count and batch.times[snapshot] <= until:
        time = batch.times[snapshot]
        for variable in range(system.size):
            value = work.step.state[variable, lane]
            if time < t - 2.0 * shortest_step(work.clock)[lane]:
                value = value_within_step(
                    system, work.clock, work.step, work.history, lane, variable, (time - t) / work.clock.length[lane]
                )
            at = (system.points[lane] * batch.time_count + snapshot) * system.size + variable
            batch.path[at] = true_state(system, work.history, lane, variable, value)
        _sample_past(system, batch, work.history, lane, snapshot, time)
        snapshot += 1
    schedule.next_snapshot[lane] = snapshot
    upcoming = batch.times[snapshot] if snapshot < batch.time_count else math.inf
    schedule.next_output = put(schedule.next_output, lane, upcoming)


@inlined
def _is_off_path(work: Workspace, lane: int) -> bool:
    return SOLVING <= work.returns.lanes[lane].phase <= CONFIRMING


@kernel
def _start_again(work: Workspace, lane: int) -> None:
    """Solving for a cycle has failed, and the true path was not kept."""
    index = work.system.points[lane]
    point = work.batch.points[index]
    point.wasted_steps, point.t_departure = point.wasted_steps + int(work.clock.steps[lane]), math.nan
    clear_shift(work.history, lane)
    load_point(work, lane, index, True)


@kernel
def _remove_infection(work: Workspace, lane: int) -> None:
    zero_infection(work.system, work.clock, work.step, lane)
    erase_infection(work.system, work.history, lane)
    for index in range(work.system.integral_count):
        forget_moments(work.integrals[index], lane)


@entry
def wipe_infection(work: Workspace, lane: int) -> None:
    """The infection fell below the extinction floor: from here on there is none."""
    system = work.system
    point = work.batch.points[system.points[lane]]
    if _is_off_path(work, lane):
        _start_again(work, lane)
        return
    note_wiped(system, work.step, work.history, work.evidence, lane, point)
    if point.t_end < math.inf:
        _remove_infection(work, lane)


@inlined
def _review(work: Workspace, lane: int, ending: bool) -> None:
    review(
        work.system,
        work.batch,
        work.clock,
        work.step,
        work.history,
        work.integrals,
        work.linear,
        work.evidence,
        lane,
        ending,
    )


@inlined
def _report_extremes(point: Point, whole: Range, t: float) -> None:
    if whole.low <= whole.high and (
        point.low != whole.low or point.high != whole.high or point.log_low != whole.log_low
    ):
        point.low, point.high, point.log_low, point.t_extremes = whole.low, whole.high, whole.log_low, t


@entry
def retire(work: Workspace, lane: int, classification: int, reason: int) -> None:
    """Write the lane's results and free it. `classification` stands unless the evidence gives a class."""
    system, batch, step, history, seen = work.system, work.batch, work.step, work.history, work.evidence.lanes[lane]
    point, t = batch.points[system.points[lane]], work.clock.t[lane]
    if _is_off_path(work, lane):
        _start_again(work, lane)
        return
    if (
        classification == Classification.UNDECIDED.value
        and batch.classify
        and work.returns.lanes[lane].phase != MEASURING
    ):
        _review(work, lane, True)
    else:
        flush_range(system, step, history, work.evidence, lane)
    unfinished = t < point.t_end < math.inf
    failed = classification == Classification.FAILED.value
    if point.classification == Classification.PENDING.value or failed or unfinished:
        point.classification, point.reason, point.period = classification, reason, math.nan
        recent, last = seen.epoch, seen.last_epoch
        set_tail(point, min(recent.low, last.low), max(recent.high, last.high), min(recent.log_low, last.log_low))
    if not batch.classify and 0 < point.loops <= loops_kept(seen):
        report_cycle(system, batch, work.evidence, lane, point.loops)
    point.sliding = is_sliding(system, lane)
    point.t_final, point.steps = t, int(work.clock.steps[lane])
    _report_extremes(point, seen.whole, t)
    if not seen.whole.low <= seen.whole.high:
        set_tail(point, math.nan, math.nan, math.nan)
    point.log_final = true_log(history, lane, step.state[system.infected, lane])
    point.turn_error = step.carried.at_turns[lane]
    point.log_error = step.carried.error[system.infected, lane] / step.state[system.infected, lane]
    for variable in range(system.size):
        at = system.points[lane] * system.size + variable
        batch.final_error[at] = true_state(system, history, lane, variable, step.carried.error[variable, lane])
        batch.final[at] = true_state(system, history, lane, variable, step.state[variable, lane])
        batch.peak[at], batch.typical[at] = step.peak[variable, lane], seen.means[variable]
    if batch.sample_count:
        _sample_past(system, batch, history, lane, batch.time_count, t)
    work.schedule.live = put(work.schedule.live, lane, 0.0)
    clear_shift(history, lane)


@kernel
def _infection_has_run_out(work: Workspace, lane: int) -> bool:
    """Under a fractional power, what the past still feeds in can fall faster than any exponential."""
    system, exhaustible = work.system, False
    for variable in range(system.size):
        if system.variables[variable].infection:
            size = true_state(system, work.history, lane, variable, abs(work.step.state[variable, lane]))
            if not size <= RUN_OUT * work.step.peak[variable, lane]:
                return False
            exhaustible |= system.variables[variable].exhaustible != 0
    return exhaustible and work.batch.points[system.points[lane]].wiped != 1


@entry
def fail_at_shortest_step(work: Workspace, lane: int) -> None:
    step = work.step
    if _infection_has_run_out(work, lane):
        wipe_infection(work, lane)
        attend(work, lane)
        return
    reason = Reason.NOT_FINITE.value if math.isnan(step.error[lane]) else Reason.STEP_TOO_SMALL.value
    for variable in range(work.system.size):
        size, slope = step.state[variable, lane], step.slope[variable, lane]
        if abs(size) >= step.peak[variable, lane] and slope / size * work.clock.t[lane] > 1e8:
            reason = Reason.BLOW_UP.value
    retire(work, lane, Classification.FAILED.value, reason)


@inlined
def _review_after(work: Workspace, lane: int, steps: float, time: float) -> None:
    schedule = work.schedule
    upcoming = min(work.clock.steps[lane] + steps, work.batch.max_steps)
    schedule.next_review, schedule.review_time = (
        put(schedule.next_review, lane, upcoming),
        put(schedule.review_time, lane, time),
    )


@kernel
def _conclude(work: Workspace, lane: int) -> None:
    """The point has its class. If it carries tangents, their turn has come."""
    system, point = work.system, work.batch.points[work.system.points[lane]]
    at_rest = point.classification < Classification.OSCILLATING.value and not (point.restless or point.season > 0.0)
    if work.batch.exponent_tolerance == 0.0 or at_rest or point.classification >= Classification.UNDECIDED.value:
        retire(work, lane, point.classification, point.reason)
        return
    if point.classification == Classification.EXTINCT.value:
        _remove_infection(work, lane)
        clear_shift(work.history, lane)
    start_measuring(
        system, work.batch, work.clock, work.step, work.history, work.integrals, work.evidence, work.returns, lane
    )
    _review_after(work, lane, 1.0, math.inf)


@kernel
def _measure(work: Workspace, lane: int, on_section: bool) -> None:
    system, history = work.system, work.history
    orthonormalise(system, work.clock, work.step, history, work.integrals, work.returns, lane)
    remembered = history.head[lane] - oldest_steps(system, history)[lane]
    _review_after(work, lane, STEPS_BETWEEN_NORMS + min(remembered / 4, 300.0), math.inf)
    if on_section and close_window(system, work.batch, work.clock, work.returns, lane):
        retire(work, lane, work.batch.points[system.points[lane]].classification, Reason.NONE.value)


@entry
def close_loop(work: Workspace, lane: int) -> None:
    """Call when the evidence has just recorded one."""
    system, batch, own = work.system, work.batch, work.returns.lanes[lane]
    if own.phase == WAITING or work.evidence.lanes[lane].crossing_count != own.due:
        return
    outcome = on_return(
        system,
        batch,
        work.clock,
        work.step,
        work.history,
        work.integrals,
        work.linear,
        work.evidence,
        work.returns,
        lane,
    )
    if outcome == GIVEN_UP:
        _start_again(work, lane)
    elif outcome == SOLVED:
        _conclude(work, lane)


@kernel
def _end_forcing_period(work: Workspace, lane: int, point: Point) -> None:
    system, clock, seen = work.system, work.clock, work.evidence.lanes[lane]
    note_forcing_period(system, clock, work.step, work.history, work.evidence, lane)
    aim_at_breakpoint(system, work.batch, clock, lane, (seen.crossing_count + 1) * point.forcing_period)
    if work.batch.classify and not _is_off_path(work, lane):
        watch_fading(system, clock, work.step, work.history, seen, lane, point)
    if seen.faded and point.classification == Classification.PENDING.value:
        _review_after(work, lane, 1.0, math.inf)
    close_loop(work, lane)


@kernel
def _weigh_evidence(work: Workspace, lane: int, point: Point) -> None:
    t, own = work.clock.t[lane], work.returns.lanes[lane]
    steps = max(FEWEST_STEPS_BETWEEN_REVIEWS, work.clock.steps[lane] / 12)
    _review_after(work, lane, steps, 2.0 * t if point.t_end == math.inf else math.inf)
    if work.history.ever_shifted[lane] > 0.0 and is_unshifted(work.system, work.history, lane):
        clear_shift(work.history, lane)
    if not _is_off_path(work, lane):
        _review(work, lane, False)
        _report_extremes(point, work.evidence.lanes[lane].whole, t)
        if t >= point.measure_from and point.classification == Classification.PENDING.value:
            point.classification = Classification.OSCILLATING.value
        if work.batch.solve_cycles:
            choose_loops(work.system, work.clock, work.evidence.lanes[lane], own, lane, point)
    elif t > own.time + 3.0 * own.period:
        _start_again(work, lane)


@entry
def attend(work: Workspace, lane: int) -> None:
    """Whatever is due in one lane after a step."""
    batch, schedule, t, steps = work.batch, work.schedule, work.clock.t[lane], work.clock.steps[lane]
    point = batch.points[work.system.points[lane]]
    margin = 2.0 * shortest_step(work.clock)[lane]
    if pulse_is_due(work.clock, lane):
        # All else waits for the probe that follows, so that it sees the values after the jump.
        _take_snapshots(work, lane, t - margin)
        flush_range(work.system, work.step, work.history, work.evidence, lane)
        apply_pulses(work.system, batch, work.clock, work.step, work.history, lane)
        restart_range(work.evidence, lane, work.step.state[work.system.infected, lane])
        return
    if t >= schedule.next_output[lane]:
        _take_snapshots(work, lane, t)
    if t >= point.t_end or steps >= batch.max_steps or t > LAST_TIME:
        reason = Reason.T_END_TOO_SHORT.value if t >= point.t_end else Reason.STEP_LIMIT.value
        retire(work, lane, Classification.UNDECIDED.value, reason)
        return
    on_section = t + margin >= work.clock.next_section[lane]
    if t >= work.clock.breakpoint[lane]:
        pass_breakpoints(work.system, batch, work.clock, lane)
    if work.returns.lanes[lane].phase == MEASURING:
        _measure(work, lane, on_section)
    elif on_section and (point.classification == Classification.PENDING.value or point.t_end < math.inf):
        _end_forcing_period(work, lane, point)
    else:
        if steps >= schedule.next_review[lane] or t >= schedule.review_time[lane]:
            _weigh_evidence(work, lane, point)
        if point.classification != Classification.PENDING.value and point.t_end == math.inf:
            _conclude(work, lane)
