"""A lane's states, and every change between them. Only here is a point given its class, or retired.

    IDLE -> FOLLOWING <-> COLLECTING -> SOLVING -> CONFIRMING

A verdict, in any of those but the first, leads back to IDLE: at once, or after `t_end`, or after MEASURING the growth
of tangents. So does a search that is given up, whose point is listed as `abandoned` for the caller to see to.
"""

import math

from . import thresholds as th
from .compiler.jit import entry, inlined, kernel
from .compiler.simd import put
from .decide.extinction import judge_run_out, vote_on_forced_decay
from .decide.review import review, start_votes, vote_on_epoch
from .decide.solved_cycles import judge_solved_cycle
from .decide.verdicts import EXTINCT, FAILED, OSCILLATING, UNDECIDED, extinct, measured_again, no_verdict, unsettled
from .flow.breakpoints import is_due
from .flow.events import has_reached_switch, set_section_level, set_section_time
from .flow.history.ring import oldest_steps
from .flow.scaling import forget_trough
from .flow.starting import release, remove_infection, start_from_history
from .flow.state import point_of, true_log, true_state
from .flow.switches import is_sliding
from .layout.batch import Point
from .layout.codes import REMOVED, RESTLESS, Reason, Rule
from .layout.evidence import Verdict
from .layout.orbits import TRUE_END
from .layout.workspace import COLLECTING, CONFIRMING, FOLLOWING, GIVEN_UP, IDLE, MEASURING, SOLVED, SOLVING, Workspace
from .observe.epochs import close_epoch
from .observe.gathering import note_removal, start_evidence
from .observe.path import sample_past
from .observe.ranges import flush_range
from .observe.sections import central_level, note_return, returns_kept, summarise
from .orbits.exponents import close_window, orthonormalise, start_measuring
from .orbits.shooting import choose_period, shoot, start_orbit
from .orbits.snapshots import snapshot


@inlined
def _state(work: Workspace, lane: int) -> int:
    return int(work.schedule.state[lane])


@inlined
def _enter(work: Workspace, lane: int, state: int) -> None:
    work.schedule.state = put(work.schedule.state, lane, state)


@inlined
def _is_off_path(work: Workspace, lane: int) -> bool:
    return SOLVING <= _state(work, lane) <= CONFIRMING


@kernel
def _review_after(work: Workspace, lane: int, steps: float, time: float) -> None:
    work.schedule.next_review = put(work.schedule.next_review, lane, work.flow.clock.steps[lane] + steps)
    work.schedule.review_time = put(work.schedule.review_time, lane, time)


@entry
def load_point(work: Workspace, lane: int, index: int) -> None:
    flow, point = work.flow, work.flow.batch.points[index]
    start_from_history(flow, lane, index)
    start_evidence(flow, work.gathered, lane)
    start_votes(work.votes[lane])
    start_orbit(flow, work.orbits[lane], lane)
    first_review = th.FIRST_REVIEW if point.t_end == math.inf else th.FIRST_REVIEW_WITH_END
    _review_after(work, lane, first_review if flow.batch.classify else math.inf, math.inf)
    work.schedule.step_limit = put(work.schedule.step_limit, lane, point.max_steps - point.steps)
    _enter(work, lane, FOLLOWING)


@kernel
def _give(point: Point, verdict: Verdict) -> None:
    point.classification, point.rule, point.reason = verdict.classification, verdict.rule, verdict.reason
    point.tail_low, point.tail_high, point.tail_log_low = verdict.low, verdict.high, verdict.log_low
    point.period, point.returns, point.drift, point.wait = verdict.period, verdict.returns, verdict.drift, verdict.wait


@kernel
def _extend(point: Point, low: float, high: float, log_low: float, t: float) -> None:
    """The point's extremes on its true path."""
    if low <= high and not (point.low <= low and point.high >= high and point.log_low <= log_low):
        first = math.isnan(point.low)
        point.low, point.high = low if first else min(point.low, low), high if first else max(point.high, high)
        point.log_low, point.t_extremes = log_low if first else min(point.log_low, log_low), t


@kernel
def _report_extremes(work: Workspace, lane: int) -> None:
    whole = work.gathered.lanes[lane].whole
    _extend(point_of(work.flow, lane), whole.low, whole.high, whole.log_low, work.flow.clock.t[lane])


@kernel
def _retire(work: Workspace, lane: int) -> None:
    """Write the rest of the point's results, and free the lane. Swings that are not followed end at their centre."""
    flow, batch, seen, orbit = work.flow, work.flow.batch, work.gathered.lanes[lane], work.orbits[lane]
    point, t, size = point_of(flow, lane), flow.clock.t[lane], flow.system.size
    if math.isnan(point.t_departure):
        flush_range(flow, work.gathered, lane)
        _report_extremes(work, lane)
    # Otherwise an extreme that is still creeping would depend on when the run stopped.
    has_limit = point.rule == Rule.ENDEMIC_EQUILIBRIUM.value or (point.rule != 0 and point.t_departure > 0.0)
    if has_limit and point.t_end == math.inf:
        log_low = true_log(point.tail_low, 0.0) if math.isnan(point.tail_log_low) else point.tail_log_low
        _extend(point, point.tail_low, point.tail_high, log_low, t)
    for variable in range(size):
        at, value = flow.system.points[lane] * size + variable, true_state(flow, lane, variable)
        if point.wait > 0.0:
            point.t_departure, batch.departure[at], value = t, value, work.linear.state[variable]
        batch.final[at], batch.peak[at] = value, flow.state.peak[variable, lane]
        batch.typical[at] = seen.means[variable]
    point.log_final = true_log(flow.state.scaled[flow.system.infected, lane], flow.history.shift[lane])
    point.t_final, point.sliding = t + point.wait, is_sliding(flow, lane)
    point.steps += int(flow.clock.steps[lane])
    point.level, point.shoot_after, point.shoot_within = flow.events.level[lane], orbit.not_before, orbit.farthest
    point.exponent, point.exponent_error = orbit.exponent, orbit.exponent_error
    point.exponent_time = orbit.exponent_time
    if batch.sample_count:
        sample_past(flow, lane, batch.time_count, t)
    release(flow, lane)
    _enter(work, lane, IDLE)


@kernel
def _abandon(work: Workspace, lane: int) -> None:
    """The true path was not kept. Unless the point is run again, it ends where it left that."""
    flow, point = work.flow, point_of(work.flow, lane)
    _give(point, unsettled(work.gathered.lanes[lane], UNDECIDED, Reason.STEP_LIMIT.value, False))
    _retire(work, lane)
    for at in range(flow.system.points[lane] * flow.system.size, (flow.system.points[lane] + 1) * flow.system.size):
        flow.batch.final[at] = flow.batch.departure[at]
    work.schedule.abandoned[work.schedule.abandoned_count] = flow.system.points[lane]
    work.schedule.abandoned_count += 1
    point.t_final, point.t_departure = point.t_departure, math.nan


@kernel
def _conclude(work: Workspace, lane: int, verdict: Verdict) -> None:
    """A point with a `t_end` goes on to that. If it carries tangents, their turn has come."""
    flow, point = work.flow, point_of(work.flow, lane)
    _give(point, verdict)
    if point.t_end < math.inf:
        return
    at_rest = verdict.classification < OSCILLATING and not (verdict.rule in RESTLESS or point.season > 0.0)
    if flow.batch.exponent_tolerance == 0.0 or at_rest or verdict.classification >= UNDECIDED:
        _retire(work, lane)
        return
    if verdict.classification == EXTINCT:
        remove_infection(flow, lane)
    start_measuring(flow, work.gathered.lanes[lane], work.orbits[lane], lane)
    _review_after(work, lane, 1.0, math.inf)
    _enter(work, lane, MEASURING)


@kernel
def _review(work: Workspace, lane: int, ending: bool) -> Verdict:
    flow, seen, point, t = work.flow, work.gathered.lanes[lane], point_of(work.flow, lane), work.flow.clock.t[lane]
    flush_range(flow, work.gathered, lane)
    _report_extremes(work, lane)
    if point.classification or t <= point.last_event or not flow.batch.classify:
        return no_verdict()
    if close_epoch(flow, work.gathered, lane):
        vote_on_epoch(flow, seen, work.votes[lane], lane)
        if not point.forcing_period > 0.0:
            set_section_level(flow, lane, central_level(seen, flow.events.level[lane], t))
    return review(flow, work.linear, seen, work.votes[lane], lane, ending)


@entry
def stop(work: Workspace, lane: int, reason: int) -> None:
    """The lane can go no farther. Its point keeps a class only if it did not fail, and got to any `t_end`."""
    flow, seen, point = work.flow, work.gathered.lanes[lane], point_of(work.flow, lane)
    if _is_off_path(work, lane):
        _abandon(work, lane)
        return
    failed, unfinished = flow.clock.fault[lane] > 0.0, flow.clock.t[lane] < point.t_end < math.inf
    flush_range(flow, work.gathered, lane)
    verdict, returns = no_verdict() if failed else _review(work, lane, True), point.returns
    if failed or unfinished or not (point.classification or verdict.classification):
        verdict = unsettled(seen, FAILED if failed else UNDECIDED, reason, True)
    if not (failed or flow.batch.classify) and 0 < returns <= returns_kept(seen):  # a known cycle, measured again
        verdict = measured_again(flow.system, point, summarise(flow.system, seen, returns, True), returns, reason)
    if verdict.classification:
        _give(point, verdict)
    _retire(work, lane)


@kernel
def _on_section(work: Workspace, lane: int) -> None:
    """If a search for a cycle is waiting for this return, it gives the lane its next start."""
    flow, orbit, point, state = work.flow, work.orbits[lane], point_of(work.flow, lane), _state(work, lane)
    if not (COLLECTING <= state <= CONFIRMING and work.gathered.lanes[lane].return_count == orbit.due):
        return
    following = shoot(flow, work.linear, work.gathered, orbit, lane, state)
    if state == COLLECTING and following == SOLVING:
        _report_extremes(work, lane)
        point.t_departure, first = orbit.time, flow.system.points[lane] * flow.system.size
        for variable in range(flow.system.size):
            flow.batch.departure[first + variable] = snapshot(orbit, TRUE_END)[1, variable]
    if state == SOLVING and following == CONFIRMING:
        point.peaks_until = orbit.time
    verdict = judge_solved_cycle(flow, work.linear, orbit, lane) if following == SOLVED else no_verdict()
    if verdict.classification:
        _conclude(work, lane, verdict)
    elif following in (SOLVED, GIVEN_UP):
        _abandon(work, lane)
    else:
        _enter(work, lane, following)


@kernel
def _end_forcing_period(work: Workspace, lane: int) -> None:
    flow, seen, point = work.flow, work.gathered.lanes[lane], point_of(work.flow, lane)
    note_return(flow, work.gathered, lane, 0.0)
    set_section_time(flow, lane, (seen.return_count + 1) * point.forcing_period)
    if flow.batch.classify and not _is_off_path(work, lane):
        vote_on_forced_decay(flow, seen, work.votes[lane], lane)
    if work.votes[lane].faded and not point.classification:
        _review_after(work, lane, 1.0, math.inf)
    _on_section(work, lane)


@kernel
def _weigh_evidence(work: Workspace, lane: int) -> None:
    flow, orbit, t = work.flow, work.orbits[lane], work.flow.clock.t[lane]
    steps = max(th.STEPS_BETWEEN_REVIEWS, th.REVIEW_SHARE * flow.clock.steps[lane])
    _review_after(work, lane, steps, 2.0 * t if point_of(flow, lane).t_end == math.inf else math.inf)
    forget_trough(flow, lane)
    if _is_off_path(work, lane):
        if t > orbit.time + th.OVERDUE * orbit.period:
            _abandon(work, lane)
        return
    verdict = _review(work, lane, False)
    if verdict.classification:
        _conclude(work, lane, verdict)
    elif flow.batch.solve_cycles:
        _enter(work, lane, choose_period(flow, work.gathered.lanes[lane], orbit, lane, _state(work, lane)))


@kernel
def _measure(work: Workspace, lane: int, on_section: bool) -> None:
    flow = work.flow
    orthonormalise(flow, work.orbits[lane], lane)
    remembered = flow.history.head[lane] - oldest_steps(flow.system, flow.history)[lane]
    steps = th.STEPS_BETWEEN_NORMS + min(remembered / th.NORMS_IN_A_MEMORY, th.MOST_STEPS_BETWEEN_NORMS)
    _review_after(work, lane, steps, math.inf)
    if on_section and close_window(flow, work.orbits[lane], lane):
        _retire(work, lane)


@kernel
def _end_infection(work: Workspace, lane: int, verdict: Verdict) -> None:
    """From here on there is none."""
    if _is_off_path(work, lane):
        _abandon(work, lane)
        return
    note_removal(work.flow, work.gathered, lane)
    if point_of(work.flow, lane).t_end < math.inf:
        remove_infection(work.flow, lane)
    _conclude(work, lane, verdict)


@entry
def attend(work: Workspace, lane: int, settled: bool, below_floor: bool) -> None:
    """Whatever is due in one lane after a step. It has `settled` if the step was sound, and no jump is due."""
    flow, schedule, point, fault = work.flow, work.schedule, point_of(work.flow, lane), int(work.flow.clock.fault[lane])
    if fault:
        stuck = fault != Reason.NEGATIVE_STATE.value and fault != Reason.NEGATIVE_DELAY.value
        verdict = judge_run_out(flow, lane) if stuck and point.rule not in REMOVED else no_verdict()
        if not verdict.classification or flow.clock.steps[lane] >= schedule.step_limit[lane]:
            stop(work, lane, fault)
        else:
            _end_infection(work, lane, verdict)
        return
    if flow.events.section[lane] <= 0.0:
        _on_section(work, lane)
    if below_floor and _state(work, lane) != IDLE:
        _end_infection(work, lane, extinct(Rule.BELOW_FLOOR.value))
    state, t, steps = _state(work, lane), flow.clock.t[lane], flow.clock.steps[lane]
    on_section = settled and t >= flow.events.breakpoint[lane] and is_due(flow, flow.events.next_section)[lane]
    moves_switches = flow.system.variables[flow.system.size - 1].base >= 0  # as a trace of infection does not
    if state == IDLE:
        return
    if settled and t >= point.t_end:
        stop(work, lane, Reason.T_END_TOO_SHORT.value)
    elif steps >= schedule.step_limit[lane] or t > th.LAST_TIME:
        stop(work, lane, Reason.STEP_LIMIT.value)
    elif state == MEASURING and has_reached_switch(flow)[lane] and moves_switches:
        _retire(work, lane)
        point.exponent = math.nan  # the tangent equation does not know how a switch moves neighbouring paths
    elif state == MEASURING and settled:
        _measure(work, lane, on_section)
    elif on_section:
        _end_forcing_period(work, lane)
    elif settled and (steps >= schedule.next_review[lane] or t >= schedule.review_time[lane]):
        _weigh_evidence(work, lane)
