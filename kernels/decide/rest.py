"""Whether a lane has come to rest at a stable equilibrium, or never will be seen to."""

import math

from .. import thresholds as th
from ..compiler.jit import entry, inlined, kernel
from ..flow.history.ring import end_of, oldest_steps, true_value
from ..flow.state import point_of, scaled_infection, true_state, unscaled
from ..layout.codes import Reason, Rule
from ..layout.evidence import Evidence, Verdict, Votes
from ..layout.flow import ROUNDING, Flow
from ..layout.linear import Linear
from ..layout.quadrature import COEFFICIENTS
from ..observe.ranges import swing_between
from ..stability.equilibria import balances_in_future, converge, holds_in_future, neutral_band, newton_step
from ..stability.linearisation import fastest_rate, linearise
from ..stability.members import add_member, add_relaxing_bystanders, choose_core, clear_members, guess
from ..stability.winding import count_roots
from .verdicts import UNDECIDED, at_rest, extinct, no_verdict, within


@inlined
def _extent(flow: Flow, lane: int, variable: int) -> float:
    return max(flow.state.peak[variable, lane], flow.state.seed_floor[variable, lane])


@entry
def is_quiet(flow: Flow, lane: int) -> bool:
    """A cheap test that rest is possible: the last step moved nothing by much."""
    for variable in range(flow.system.size):
        size = max(abs(flow.state.scaled[variable, lane]), flow.state.scaled_floor[variable, lane])
        moving = abs(flow.step.scaled[variable * COEFFICIENTS + 1, lane]) > th.QUIET_STEP * size
        present = abs(true_state(flow, lane, variable)) > th.GONE * _extent(flow, lane, variable)
        if flow.system.variables[variable].core and moving and present:
            return False
    return True


@kernel
def _scale(flow: Flow, lane: int, variable: int, value: float) -> float:
    """What a distance from rest is measured against: the value itself, unless that is lost in the error."""
    kind, scale = flow.system.variables[variable], abs(value)
    if variable == flow.system.infected:
        return scale
    if kind.infection:
        scale = max(scale, kind.floor_share * unscaled(flow, lane, variable, scaled_infection(flow)[lane]))
    if flow.state.peak[variable, lane] < flow.state.seed_floor[variable, lane]:
        scale = max(scale, flow.state.seed_floor[variable, lane])
    return max(scale, (th.CANCELLING_SCALE if kind.cancels else th.LEAST_SCALE) * _extent(flow, lane, variable))


@kernel
def _stays_near(flow: Flow, linear: Linear, lane: int, variable: int) -> bool:
    """To its equilibrium, now and in all of its past that is remembered."""
    history, target, track = flow.history, linear.state[variable], flow.history.track_of[variable]
    room = th.AT_REST * (_extent(flow, lane, variable) if target == 0.0 else _scale(flow, lane, variable, target))
    for past in range(int(oldest_steps(flow.system, history)[lane]), int(history.head[lane]) if track >= 0 else 0):
        if not abs(true_value(history, lane, past, track, end_of(history, lane, past)) - target) <= room:
            return False
    return abs(true_state(flow, lane, variable) - target) <= room


@kernel
def _rests(flow: Flow, linear: Linear, lane: int, with_bystanders: bool) -> bool:
    """Whether the lane's state and recent past lie at an equilibrium, which is left in `linear`."""
    system, time = flow.system, flow.clock.t[lane]
    for variable in range(system.size):
        guess(linear, variable, true_state(flow, lane, variable))
    linearise(flow, linear, lane, time)
    choose_core(system, linear, True, True)
    if with_bystanders:
        add_relaxing_bystanders(system, linear)
    newton_step(system, linear, time)
    for row in range(linear.member_count):
        variable = linear.members[row]
        value, correction, extent = linear.state[variable], linear.trial[variable], _extent(flow, lane, variable)
        nearly_there = abs(value + correction) <= th.NEARLY_THERE * abs(value) + th.ZERO_BY_ROUNDING * extent
        vanishes = abs(value) <= th.GONE * extent and nearly_there
        if not (vanishes or abs(correction) <= th.NEWTON_REACH * _scale(flow, lane, variable, value)):
            return False
        guess(linear, variable, 0.0 if vanishes else value + correction)
    near = converge(flow, linear, lane, time, th.NEWTON_STEPS_NEARBY)
    for row in range(linear.member_count):
        near = near and _stays_near(flow, linear, lane, linear.members[row])
    return near


@kernel
def _is_stable(flow: Flow, linear: Linear, lane: int, band: float) -> bool:
    """A variable that has always been exactly zero, such as a rival strain, cannot invade."""
    count = linear.member_count
    clear_members(flow.system, linear)
    for row in range(count):
        if flow.state.peak[linear.members[row], lane] > 0.0:
            add_member(linear, linear.members[row])
    return count_roots(flow.system, linear, band) == 0


@entry
def judge_rest(flow: Flow, linear: Linear, seen: Evidence, lane: int, with_bystanders: bool) -> Verdict:
    system, time = flow.system, flow.clock.t[lane]
    if not (_rests(flow, linear, lane, False) and holds_in_future(flow, linear, lane, time)):
        return no_verdict()
    band, is_disease_free = neutral_band(system, linear, time), system.variables[system.infected].infection != 0
    for variable in range(system.size):
        is_disease_free &= not (system.variables[variable].infection and linear.state[variable] != 0.0)
    if is_disease_free:
        # A zero root may belong to a conserved total, but the infection itself must really decay.
        choose_core(system, linear, True, False)
        if count_roots(system, linear, -band) != 0:
            at_threshold = within(seen.last_epoch, UNDECIDED, Rule.NONE.value, Reason.AT_THRESHOLD.value)
            return at_threshold if count_roots(system, linear, band) == 0 else no_verdict()
    elif with_bystanders and not _rests(flow, linear, lane, True):
        return no_verdict()
    choose_core(system, linear, not is_disease_free, True)
    if not _is_stable(flow, linear, lane, band):
        return no_verdict()
    if linear.state[system.infected] == 0.0:
        return extinct(Rule.DISEASE_FREE_EQUILIBRIUM.value)
    return at_rest(Rule.ENDEMIC_EQUILIBRIUM.value, linear.state[system.infected], 0.0, 0.0)


@entry
def judge_precision(flow: Flow, linear: Linear, seen: Evidence, votes: Votes, lane: int) -> Verdict:
    """After `judge_rest`. What has not settled in so many of its own time scales cannot be told from neutral."""
    choose_core(flow.system, linear, True, True)
    rate, length = fastest_rate(flow.system, linear), flow.step.length[lane]
    elapsed, rounding = flow.clock.t[lane] - point_of(flow, lane).last_event, length * rate * ROUNDING
    stalled = rounding > th.STALLING_ROUNDING * flow.clock.tolerance[lane] and elapsed > th.STALLED_STEPS * length
    outlasted = not elapsed * rate <= (th.LONGEST_STALLED_RUN if stalled else th.LONGEST_RUN)
    votes.stalled_since = min(votes.stalled_since, elapsed) if outlasted else math.inf
    if elapsed > th.LASTING * votes.stalled_since:
        return within(seen.last_epoch, UNDECIDED, Rule.NONE.value, Reason.AT_THRESHOLD.value)
    return no_verdict()


@entry
def judge_forced_rest(flow: Flow, linear: Linear, lane: int, cycle: Verdict) -> Verdict:
    """A forced cycle with next to no swing is an equilibrium, if the forcing cannot move that."""
    system, time = flow.system, flow.clock.t[lane]
    if not (point_of(flow, lane).forcing_period > 0.0 and swing_between(cycle.low, cycle.high) < th.FORCED_FLATNESS):
        return cycle
    for variable in range(system.size):
        value = true_state(flow, lane, variable)
        guess(linear, variable, value if abs(value) > th.SPENT * flow.state.peak[variable, lane] else 0.0)
    choose_core(system, linear, True, True)
    if converge(flow, linear, lane, time, th.NEWTON_STEPS_NEARBY) and balances_in_future(flow, linear, lane, time):
        level = linear.state[system.infected]
        if abs(level - cycle.high) < th.SAME_LEVEL * abs(level):
            return at_rest(Rule.REST_DESPITE_FORCING.value, level, cycle.drift, 0.0)
    return cycle
