"""Solves for the cycle that a lane is approaching, by single shooting. docs/method.md tells the story in words.

The flow is run from a start to its section, again and again. While COLLECTING, each start is the last end, so the lane
is on its true path. Once the ends agree on a limit nearby, SOLVING converges on that, and CONFIRMING perturbs it.
Each function takes the lane's state, and returns the one that it asks for.
"""

import math

from .. import thresholds as th
from ..compiler.jit import entry, inlined, kernel
from ..flow.editing import set_tolerance, stop_on_section
from ..flow.events import ignore_section_until, set_section_level
from ..flow.snapshots import cut_past, first_past_row, is_out_of_trough, start_from_snapshot, take_snapshot
from ..flow.state import point_of
from ..layout.evidence import HIGH, RETURN_HEADER, TIME, Evidence, Gathered
from ..layout.flow import Flow
from ..layout.linear import Linear
from ..layout.orbits import CHANGE, END, LAST_LIMIT, LIMIT, START, TRUE_END, TRUE_START, WEIGHTS, Orbit
from ..layout.workspace import COLLECTING, CONFIRMING, FOLLOWING, GIVEN_UP, SOLVED, SOLVING
from ..observe.ranges import low_of, swing
from ..observe.sections import mismatch, nearest_divisor, range_change, returns_kept, start_return, summarise
from ..stability.centres import conserves_a_total, could_settle
from .anderson import estimate_limit, note_image
from .multipliers import exponent_from_multipliers, extend_basis, find_multipliers, leading_multipliers, start_basis
from .snapshots import copy, has_outgrown_weights, header, mix, norm, snapshot, weigh


@entry
def start_orbit(flow: Flow, orbit: Orbit, lane: int) -> None:
    point = point_of(flow, lane)
    orbit.stable_centre, orbit.not_before, orbit.farthest = -1, point.shoot_after, min(point.shoot_within, th.FARTHEST)
    orbit.exponent = orbit.exponent_error = orbit.exponent_time = math.nan


@inlined
def _is_forced(flow: Flow, lane: int) -> bool:
    return point_of(flow, lane).forcing_period > 0.0


@kernel
def _wait(flow: Flow, orbit: Orbit, lane: int, until: float) -> int:
    orbit.not_before = max(orbit.not_before, until)
    set_tolerance(flow, lane, point_of(flow, lane).tolerance)
    return FOLLOWING


@entry
def choose_period(flow: Flow, seen: Evidence, orbit: Orbit, lane: int, state: int) -> int:
    """On the true path: collect images after as many returns as come nearest to repeating, for their number."""
    system, point, chosen, least = flow.system, point_of(flow, lane), 0, math.inf
    if state == COLLECTING and not seen.return_count < orbit.due <= seen.return_count + orbit.returns:
        state = _wait(flow, orbit, lane, 0.0)  # the section has moved
    never_repeats = system.forced and not _is_forced(flow, lane)
    if never_repeats or flow.clock.t[lane] < max(orbit.not_before, point.last_event + 2.0 * point.memory):
        return state
    gap = mismatch(system, seen, orbit.returns, 2, 1.0) if state == COLLECTING else math.inf
    if gap < 2.0 * th.ROUGHLY_REPEATS:
        chosen, least = orbit.returns, th.LOYALTY * orbit.returns * gap
    for returns in range(1, min(th.LONGEST_SHOT, returns_kept(seen) // 2) + 1):
        enough = min(least / returns, th.ROUGHLY_REPEATS)
        gap = mismatch(system, seen, returns, 2, enough)
        if gap < enough and least > th.CLEARLY * flow.clock.tolerance[lane]:
            chosen, least = returns, returns * gap
    if chosen == orbit.returns and state == COLLECTING:
        return state
    _wait(flow, orbit, lane, 0.0)
    orbit.returns, orbit.due, orbit.images = chosen, seen.return_count + 1, -1
    return COLLECTING if chosen else FOLLOWING


@kernel
def _refine(flow: Flow, orbit: Orbit, lane: int) -> None:
    """That changes the map a little, so no difference is taken across it."""
    set_tolerance(flow, lane, max(flow.clock.tolerance[lane] / th.REFINEMENT, th.FINEST_TOLERANCE))
    orbit.images = 0


@kernel
def _learn(flow: Flow, orbit: Orbit, lane: int) -> float:
    """Returns the distance to the limit."""
    noise = flow.clock.tolerance[lane]
    change, distance = note_image(orbit, noise), estimate_limit(orbit, noise)
    # Where a multiplier is near 1, the images slow down by less than the noise.
    if change < th.NOISE * noise and orbit.residual > th.CLEARLY * noise:
        _refine(flow, orbit, lane)
        return math.inf
    return distance


@kernel
def _is_dying_away(flow: Flow, linear: Linear, seen: Evidence, orbit: Orbit, lane: int, state: int) -> bool:
    """Free swings that are small or shrinking, round a stable equilibrium, may be slow damping."""
    size = swing(flow.system, header(orbit, END))
    share = swing(flow.system, header(orbit, LIMIT)) / size
    if _is_forced(flow, lane) or (share > th.LASTING_SHARE and size > th.LASTING_SWING):
        return False
    if size < th.DYING_SWING or (state == COLLECTING and not share > th.DYING_SHARE):
        return True
    if orbit.stable_centre < 0:
        orbit.stable_centre = could_settle(flow, linear, seen, lane)
    return orbit.stable_centre > 0


@kernel
def _aim(flow: Flow, orbit: Orbit, lane: int) -> int:
    """Choose START, on the way to the limit."""
    system, start = flow.system, header(orbit, START)
    mix(orbit, CHANGE, 1.0, LIMIT, -1.0, END)
    share = min(1.0, th.LONGEST_JUMP / norm(orbit, CHANGE))
    if not _is_forced(flow, lane):
        widening = swing(system, header(orbit, LIMIT)) / swing(system, header(orbit, END))
        share = min(share, th.LONGEST_JUMP / abs(widening - 1.0))
    mix(orbit, START, 1.0, END, share, CHANGE)
    middle, spread = 0.5 * (start[HIGH] + low_of(system, start)), start[HIGH] - low_of(system, start)
    if orbit.returns == 1 and abs(flow.events.level[lane] - middle) > th.LEVEL_SLIPPED * spread:
        set_section_level(flow, lane, middle)
        orbit.images, orbit.columns = -1, 0
    return SOLVING


@kernel
def _collect(flow: Flow, linear: Linear, seen: Evidence, orbit: Orbit, lane: int) -> int:
    earlier, distance, t = orbit.residual, _learn(flow, orbit, lane), flow.clock.t[lane]
    mix(orbit, CHANGE, 1.0, LIMIT, -1.0, LAST_LIMIT)
    agrees = orbit.images > 2 and orbit.columns > 0 and norm(orbit, CHANGE) < th.AGREEING * distance < math.inf
    copy(orbit, LAST_LIMIT, LIMIT)
    arrived = max(earlier, orbit.residual) < th.NOISE * point_of(flow, lane).tolerance and orbit.images > 1
    if (arrived or agrees) and _is_dying_away(flow, linear, seen, orbit, lane, COLLECTING):
        return _wait(flow, orbit, lane, th.RETRY * t)
    if not (distance < orbit.farthest and (arrived or (agrees and orbit.residual < earlier))):
        return COLLECTING
    orbit.slowness = min(distance / orbit.residual, th.MOST_SLOWNESS) if orbit.residual > 0.0 else 1.0
    orbit.iterations = orbit.refinements = 0
    orbit.not_before, orbit.farthest = th.RETRY * t, th.NEARER * distance  # for the next search, if there has to be one
    copy(orbit, TRUE_START, START)
    copy(orbit, TRUE_END, END)
    return _aim(flow, orbit, lane)


@kernel
def _has_converged(flow: Flow, orbit: Orbit, lane: int) -> bool:
    """Converge at one tolerance after another, until two agree."""
    system, limit, end, distance = flow.system, header(orbit, LIMIT), header(orbit, END), _learn(flow, orbit, lane)
    change = max(distance, abs(end[TIME] / limit[TIME] - 1.0), range_change(system, limit, end, 0.0))
    change, goal = max(change, orbit.slowness * orbit.unexplained), 2.0 * flow.batch.cycle_tolerance
    if not _is_forced(flow, lane):
        goal = min(goal, th.STEADY_SWING * swing(system, limit))
    close = max(change, orbit.residual) < (th.CLOSENESS if orbit.refinements else th.FIRST_CLOSENESS) * goal
    if not (close or orbit.residual < flow.clock.tolerance[lane]):
        return False
    if orbit.refinements:
        gap = max(abs(orbit.coarser[TIME] / limit[TIME] - 1.0), range_change(system, limit, orbit.coarser, 0.0))
        orbit.error = th.FINER_SHARE * (change + gap)
        if orbit.error < goal or flow.clock.tolerance[lane] <= th.FINEST_TOLERANCE:
            return True
    for place in range(RETURN_HEADER):
        orbit.coarser[place] = limit[place]
    orbit.refinements += 1
    _refine(flow, orbit, lane)
    return False


@kernel
def _wants_exponent(flow: Flow, orbit: Orbit, lane: int) -> bool:
    """And differences can give it: no variable is left out, and nothing jumps in the past that they interpolate."""
    jumps = point_of(flow, lane).memory > 0.0 and flow.system.pulse_kinds + flow.batch.repeat_count > 0
    return flow.batch.wants_multipliers != 0 and not (orbit.left_out or jumps or flow.system.switch_count)


@kernel
def _start_confirming(flow: Flow, seen: Evidence, orbit: Orbit, lane: int) -> int:
    """Gives up if a variable that was left out is growing."""
    end, last = snapshot(orbit, END), snapshot(orbit, LAST_LIMIT)
    orbit.left_out = 0
    for variable in range(flow.system.size):
        if flow.system.variables[variable].core and snapshot(orbit, WEIGHTS)[1, variable] == 0.0:
            if abs(end[1, variable]) > abs(last[1, variable]):
                return GIVEN_UP
            orbit.left_out += not flow.system.variables[variable].dormant
    closely = _wants_exponent(flow, orbit, lane)
    orbit.least_returns = nearest_divisor(flow.system, seen, orbit.returns, th.SAME_RETURN)[0]
    orbit.scale = 1.0 if _is_forced(flow, lane) else min(1.0, swing(flow.system, header(orbit, LIMIT)))
    orbit.perturbation = orbit.scale * (th.FINE_PERTURBATION if closely else th.PERTURBATION)
    needed = max(orbit.perturbation * (th.FINE_NOISE if closely else th.PERTURBATION_NOISE), th.FINEST_TOLERANCE)
    set_tolerance(flow, lane, min(flow.clock.tolerance[lane] * th.REFINEMENT, point_of(flow, lane).tolerance, needed))
    start_basis(flow, orbit, lane, closely)
    return CONFIRMING


@kernel
def _solve(flow: Flow, linear: Linear, seen: Evidence, orbit: Orbit, lane: int) -> int:
    if _is_dying_away(flow, linear, seen, orbit, lane, SOLVING):
        return GIVEN_UP
    if _has_converged(flow, orbit, lane):
        return _start_confirming(flow, seen, orbit, lane)
    return _aim(flow, orbit, lane) if orbit.iterations < th.MOST_ITERATIONS and orbit.residual < 1.0 else GIVEN_UP


@kernel
def _confirm(flow: Flow, linear: Linear, seen: Evidence, orbit: Orbit, lane: int) -> int:
    if not extend_basis(orbit, _wants_exponent(flow, orbit, lane)):
        return CONFIRMING
    find_multipliers(orbit)
    if leading_multipliers(orbit)[1] < th.NEAR_ONE and conserves_a_total(flow, linear, seen, lane):
        orbit.neutral = th.NEAR_ONE
    if _wants_exponent(flow, orbit, lane):
        orbit.exponent = exponent_from_multipliers(orbit)
    copy(orbit, START, LIMIT)
    header(orbit, LIMIT)[TIME] *= orbit.least_returns / orbit.returns
    return SOLVED


@kernel
def _take_image(flow: Flow, seen: Evidence, orbit: Orbit, lane: int, state: int) -> bool:
    """Into END. Returns False if the lane's state cannot be held in a snapshot."""
    if not _is_forced(flow, lane):
        stop_on_section(flow, lane)
    factor = th.OUTGROWN if state == COLLECTING else th.OUTGROWN_IN_SEARCH
    if orbit.images >= 0 and has_outgrown_weights(flow, orbit, lane, factor):
        if state != COLLECTING:
            return False
        orbit.images = -1
    first = state == COLLECTING and orbit.images < 0
    if not is_out_of_trough(flow, lane) or (first and not cut_past(flow, lane, True)):
        return False
    take_snapshot(flow, lane, snapshot(orbit, END))
    summary = summarise(flow.system, seen, orbit.returns, False)
    for place in range(RETURN_HEADER):
        header(orbit, END)[place] = summary[place]
    if first:
        orbit.rows, orbit.columns, orbit.newest = first_past_row(flow, lane, flow.history.track_count), 0, 0
        weigh(flow, seen, orbit, lane)
    orbit.due, orbit.time, orbit.period = seen.return_count + orbit.returns, flow.clock.t[lane], summary[TIME]
    return True


@entry
def shoot(flow: Flow, linear: Linear, gathered: Gathered, orbit: Orbit, lane: int, state: int) -> int:
    """Call when the return that is `due` has just been made. It gives the flow its next start."""
    seen = gathered.lanes[lane]
    if not _take_image(flow, seen, orbit, lane, state):
        return _wait(flow, orbit, lane, th.RETRY * flow.clock.t[lane]) if state == COLLECTING else GIVEN_UP
    orbit.iterations, is_first = orbit.iterations + 1, orbit.images < 0
    if is_first:
        orbit.images = 0
    elif state == COLLECTING:
        state = _collect(flow, linear, seen, orbit, lane)
    elif state == SOLVING:
        state = _solve(flow, linear, seen, orbit, lane)
    else:
        state = _confirm(flow, linear, seen, orbit, lane)
    if state == SOLVING:
        copy(orbit, LAST_LIMIT, END)
    moves = not is_first and state > COLLECTING and state != GIVEN_UP
    if moves:
        mix(orbit, CHANGE, 1.0, START, -1.0, END)
        start_from_snapshot(flow, lane, snapshot(orbit, START), snapshot(orbit, CHANGE), snapshot(orbit, WEIGHTS))
    else:
        copy(orbit, START, END)
    start_return(flow, gathered, lane, moves)
    ignore_section_until(flow, lane, orbit.time + th.DEAF_SHARE * orbit.period / orbit.returns)
    return state
