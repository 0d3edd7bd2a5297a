"""Ends a spiral into a stable equilibrium early, once the rest of it is certain."""

import math

from .. import thresholds as th
from ..compiler.fields import Floats
from ..compiler.jit import entry, kernel
from ..compiler.simd import from_index
from ..layout.codes import Rule
from ..layout.evidence import HIGH, RETURN_HEADER, TIME, Evidence, Verdict, Votes
from ..layout.flow import Flow
from ..layout.linear import Linear
from ..layout.system import System
from ..observe.ranges import swing
from ..observe.sections import past_return, returns_kept
from ..stability.centres import solve_core
from ..stability.equilibria import converge, holds_in_future, neutral_band
from ..stability.members import add_relaxing_bystanders, save_state
from ..stability.winding import count_roots
from .verdicts import at_rest, no_verdict


@entry
def damping_rate(system: System, seen: Evidence, t: float, tolerance: float) -> float:
    """Of small swings, or zero if they could still level off.

    A rate that is quadratic in the squared swing, and has two zeros ahead, falls at least as fast as the swing's
    fourth power. One zero alone would leave the equilibrium unstable.
    """
    latest, stride = past_return(system, seen, 0), 1
    size, period = swing(system, latest), latest[TIME] - past_return(system, seen, 1)[TIME]
    least = max(th.LEAST_FALL, math.sqrt(th.CLEARLY * tolerance / size))
    while 2 * stride < returns_kept(seen) and math.log(swing(system, past_return(system, seen, stride)) / size) < least:
        stride *= 2
    if not (size < th.LINEAR_SWING and 2 * stride < returns_kept(seen) and t < latest[TIME] + 2.0 * period):
        return 0.0
    middle, first = past_return(system, seen, stride), past_return(system, seen, 2 * stride)
    rate = math.log(swing(system, middle) / size) / (latest[TIME] - middle[TIME])
    earlier = math.log(swing(system, first) / swing(system, middle)) / (middle[TIME] - first[TIME])
    return rate if th.SLOWEST_TREND < earlier / rate < math.sqrt(swing(system, first) / size) ** 3 else 0.0


@kernel
def _settles_from(flow: Flow, linear: Linear, lane: int, record: Floats) -> bool:
    """Whether every variable has an equilibrium near its value at a return."""
    near = solve_core(flow, linear, lane, from_index(record, RETURN_HEADER), th.NEWTON_STEPS_FROM_SWINGS)
    add_relaxing_bystanders(flow.system, linear)
    near = near and converge(flow, linear, lane, flow.clock.t[lane], th.NEWTON_STEPS_FROM_SWINGS)
    for variable in range(flow.system.size):
        kind, level = flow.system.variables[variable], linear.state[variable]
        close = abs(record[RETURN_HEADER + variable] - level) <= th.LINEAR_SWING * abs(level)
        near &= kind.dormant != 0 or (linear.position[variable] >= 0 and (close or not kind.core))
    return near


@kernel
def _is_centre(flow: Flow, linear: Linear, seen: Evidence, lane: int) -> bool:
    """Finds the equilibrium twice: on a family of them, a total that Newton's method does not keep would show."""
    system, latest = flow.system, past_return(flow.system, seen, 0)
    if not _settles_from(flow, linear, lane, past_return(system, seen, 2)):
        return False
    save_state(system, linear)
    same = _settles_from(flow, linear, lane, latest)
    for row in range(linear.member_count):
        level = linear.state[linear.members[row]]
        same &= abs(level - linear.saved_state[linear.members[row]]) <= th.SAME_STATE * abs(level)
    place = (latest[HIGH] - linear.state[system.infected]) / (abs(latest[HIGH]) * swing(system, latest))
    return same and th.CENTRED[0] < place < th.CENTRED[1] and holds_in_future(flow, linear, lane, flow.clock.t[lane])


@kernel
def _sure_rate(system: System, linear: Linear, rate: float, band: float) -> float:
    """One, no faster than `rate`, that every root decays faster than, apart from the zeros of totals; or zero."""
    count = count_roots(system, linear, -rate)
    if count == 0:
        return rate
    if count_roots(system, linear, band) != 0:
        return 0.0
    zeros = count_roots(system, linear, -band)
    while count != zeros and rate > th.LEAST_RATE * band:
        rate *= th.SLOWER_ROOT
        count = count_roots(system, linear, -rate)
    return rate if count == zeros >= 0 else 0.0


@entry
def judge_damping(flow: Flow, linear: Linear, seen: Evidence, votes: Votes, lane: int) -> Verdict:
    """The equilibrium is left in `linear`."""
    system, t = flow.system, flow.clock.t[lane]
    rate = th.SLOWEST_TREND * damping_rate(system, seen, t, flow.clock.tolerance[lane])
    votes.damping = votes.damping + 1 if rate > 0.0 else 0
    if votes.damping < th.DAMPING_VOTES or t < votes.no_damping_before:
        return no_verdict()
    votes.no_damping_before = th.DAMPING_PAUSE * t
    if not _is_centre(flow, linear, seen, lane):
        return no_verdict()
    rate, level = _sure_rate(system, linear, rate, neutral_band(system, linear, t)), linear.state[system.infected]
    wait = math.log(th.LINEAR_SWING / th.REMAINDER) / rate
    return at_rest(Rule.DAMPED_SWINGS.value, level, 0.0, wait) if rate > 0.0 else no_verdict()
