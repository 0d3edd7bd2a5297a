"""The main loop: keeps the lanes full, steps them together, and finds those that need attention."""

from .classify.gathering import add_areas, below_floor, follow_infected, include_state
from .classify.peaks import note_peaks
from .compiler.fields import WIDTH, Mask
from .compiler.jit import entry, inlined, kernel
from .compiler.simd import larger, some, splat, total, where
from .history.delays import has_negative_lag
from .history.ring import oldest_steps
from .layout.codes import Classification, Pause, Reason
from .layout.returns import MEASURING
from .layout.step import Clock, Step
from .layout.system import System
from .layout.workspace import Schedule, Workspace
from .lifecycle import attend, close_loop, fail_at_shortest_step, load_point, retire, wipe_infection
from .scaling import back_out_of_shift, rescale
from .step.breakpoints import shortest_step
from .step.carried_error import carry_error
from .step.control import adapt, attempt, commit, commit_probe, force_steps, uses_newton
from .step.pulses import pulse_is_due
from .step.state import empty_exhausted
from .step.switches import choose_sides, has_reached_switch, locate_switches, probe_again

IDLE_LANES_ALLOWED = 0.8  # on average
HUGE = 1e250
NEGATIVE_TOLERANCES = 30.0  # how far below zero, in tolerances of its peak, a variable may stray


@inlined
def _out_of_bounds(system: System, clock: Clock, step: Step) -> tuple[Mask, Mask]:
    negative = huge = splat(0.0) < 0.0
    allowance = -NEGATIVE_TOLERANCES * clock.tolerance
    for variable in range(system.size):
        state = step.state[variable]
        huge |= abs(state) > HUGE
        if not system.variables[variable].signed:
            extent = larger(step.peak[variable], step.seed_floor[variable])
            if system.variables[variable].cancels:  # a difference of delayed terms keeps every step's error
                extent *= 1.0 + 1e-3 * clock.steps
            negative |= state < allowance * extent
    return negative, huge


@inlined
def _after_step(work: Workspace, moved: Mask, live: Mask) -> None:
    system, batch, schedule, clock = work.system, work.batch, work.schedule, work.clock
    negative, huge = _out_of_bounds(system, clock, work.step)
    due = moved & (
        (clock.t >= clock.breakpoint) | (clock.t >= schedule.next_output) | (clock.t >= schedule.review_time)
    )
    due |= live & (clock.steps >= schedule.next_review) & (moved | (clock.steps >= batch.max_steps))
    wiped = moved & ~moved
    if batch.extinction_floor > 0.0:
        wiped = moved & below_floor(system, batch, clock, work.step, work.history, work.evidence)
    if some(due | wiped | (moved & (negative | huge))):
        for lane in range(WIDTH):
            if moved[lane] and (negative[lane] or huge[lane]):
                reason = Reason.BLOW_UP.value if huge[lane] else Reason.NEGATIVE_STATE.value
                retire(work, lane, Classification.FAILED.value, reason)
            elif (due[lane] or wiped[lane]) and schedule.live[lane] > 0.0:
                if wiped[lane] and not pulse_is_due(clock, lane):
                    wipe_infection(work, lane)
                attend(work, lane)


@inlined
def _lanes_to_step(system: System, schedule: Schedule, clock: Clock, step: Step) -> Mask:
    """Newton's method costs the same for one lane as for all, so where it is dear, lanes wait for it together."""
    live = schedule.live > 0.0
    implicit = live & uses_newton(clock, step)
    if not some(implicit):
        return live
    enough = min(0.5 * total(schedule.live), system.newton_cost)
    return live if total(where(implicit, 1.0, 0.0)) >= enough else live & ~implicit


@kernel
def _after_events(work: Workspace, accepted: Mask, probed: Mask) -> Mask:
    """Returns the lanes whose rates are settled."""
    system, clock, step, history = work.system, work.clock, work.step, work.history
    unsettled, crossing = accepted & ~accepted, accepted & has_reached_switch(system, step)
    if system.switch_count and some(probed):
        unsettled = choose_sides(system, clock, step, history, probed)
    probe_again(clock, unsettled | crossing)
    negative = has_negative_lag(system, history)
    for lane in range(WIDTH):
        if accepted[lane] and clock.steps[lane] < work.batch.step_capacity:
            work.batch.step_ends[system.points[lane] * work.batch.step_capacity + int(clock.steps[lane])] = clock.t[
                lane
            ]
        if work.batch.peak_capacity and (accepted[lane] or probed[lane]):
            note_peaks(system, work.batch, clock, step, history, work.evidence.lanes[lane], lane, accepted[lane])
        if (accepted[lane] or probed[lane]) and negative[lane]:
            retire(work, lane, Classification.FAILED.value, Reason.NEGATIVE_DELAY.value)
        elif (
            crossing[lane]
            and work.returns.lanes[lane].phase == MEASURING
            and system.variables[system.size - 1].base >= 0
        ):
            # The tangent equation does not know how a switch moves neighbouring paths.
            retire(work, lane, Classification.FAILED.value, Reason.NONE.value)
    return (accepted | probed) & ~unsettled


@inlined
def _step(work: Workspace) -> None:
    system, schedule, clock, step = work.system, work.schedule, work.clock, work.step
    history, evidence = work.history, work.evidence
    live = _lanes_to_step(system, schedule, clock, step)
    error = attempt(system, clock, step, history, work.integrals, live)
    schedule.attempts += 1
    schedule.useful_lanes += total(where(live, 1.0, 0.0))
    tried = live & ~back_out_of_shift(work, live) if some(history.shift > 0.0) else live
    good, probing = tried & (error <= 1.0), clock.probing > 0.0
    stuck = tried & ~good & (probing | (clock.length <= 1.2 * shortest_step(clock)))
    if some(stuck):
        good |= force_steps(clock, step, stuck)
        for lane in range(WIDTH):
            if stuck[lane] and not good[lane]:
                fail_at_shortest_step(work, lane)
    if system.switch_count and some(good & ~probing):
        again = locate_switches(system, clock, step, history, good & ~probing)
        good, tried = good & ~again, tried & ~again
    accepted, probed = good & ~probing, good & probing
    carrying = accepted & (step.carried.at_turns >= 0.0)
    if some(carrying):
        carry_error(system, clock, step, history, carrying, live & uses_newton(clock, step))
    adapt(system, clock, step, history, error, tried & ~probing, accepted)
    before = step.state[system.infected]
    commit(system, clock, step, history, accepted)
    if work.batch.classify:
        add_areas(system, clock, step, history, evidence, accepted)
    crossed = follow_infected(system, clock, step, history, evidence, accepted, before)
    if system.exhaustible:
        include_state(system, step, evidence, empty_exhausted(system, clock, step, accepted))
    if some(probed):
        commit_probe(system, clock, step, probed)
        include_state(system, step, evidence, probed)
    if system.switch_count or system.has_varying_lags or work.batch.peak_capacity or work.batch.step_capacity:
        good = _after_events(work, accepted, probed)
    if work.batch.solve_cycles and some(crossed):
        for lane in range(WIDTH):
            if crossed[lane] and schedule.live[lane] > 0.0:
                close_loop(work, lane)
    _after_step(work, good & (schedule.live > 0.0), live)
    rescale(work, accepted & (schedule.live > 0.0))


@kernel
def _ring_must_grow(work: Workspace, crowded: Mask) -> bool:
    if work.history.wrap + 1 < work.history.max_capacity:
        return True
    for lane in range(WIDTH):
        if crowded[lane]:
            retire(work, lane, Classification.UNDECIDED.value, Reason.HISTORY_TOO_LONG.value)
    return False


@kernel
def _refill(work: Workspace) -> bool:
    """Fill the free lanes, and say whether there is work left.

    Neighbouring points that start together need the same iterations at the same time, so it pays to
    leave a lane idle for a little while, in case the others are about to finish too.
    """
    schedule = work.schedule
    busy = total(schedule.live)
    schedule.idle_since += WIDTH - busy
    if busy > 0.0 and schedule.idle_since < IDLE_LANES_ALLOWED * min(schedule.attempts - schedule.last_filled, 200):
        return True
    schedule.last_filled, schedule.idle_since = schedule.attempts, 0.0
    for lane in range(WIDTH):
        if schedule.live[lane] == 0.0 and schedule.next_point < work.batch.count:
            load_point(work, lane, schedule.next_point, False)
            schedule.next_point += 1
    return some(schedule.live > 0.0)


@entry
def advance(work: Workspace) -> int:
    """Work through the batch until it is done or the caller is needed. Call again to go on."""
    schedule, history = work.schedule, work.history
    while not work.system.interrupted[0]:
        if some(schedule.live <= 0.0) and not _refill(work):
            return Pause.FINISHED.value
        crowded = (schedule.live > 0.0) & (history.head - oldest_steps(work.system, history) > history.wrap - 3)
        if some(crowded) and _ring_must_grow(work, crowded):
            return Pause.RING_FULL.value
        _step(work)
        if schedule.one_step_at_a_time:
            break
    return Pause.INTERRUPTED.value
