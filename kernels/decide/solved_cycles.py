"""Whether a cycle that was solved for is the one that the true path reaches."""

from .. import thresholds as th
from ..compiler.jit import entry
from ..flow.state import point_of
from ..layout.codes import Rule
from ..layout.evidence import DEPTH, HIGH, Verdict
from ..layout.flow import Flow
from ..layout.linear import Linear
from ..layout.orbits import LIMIT, TRUE_END, Orbit
from ..observe.ranges import is_signed, low_of, magnitude
from ..orbits.multipliers import leading_multipliers, stays_within
from ..orbits.snapshots import header, norm
from .rest import judge_forced_rest
from .verdicts import no_verdict, on_cycle


@entry
def judge_solved_cycle(flow: Flow, linear: Linear, orbit: Orbit, lane: int) -> Verdict:
    """It must be stable, and the true path within its pull, with no new extreme still to set."""
    system, point = flow.system, point_of(flow, lane)
    limit, goal = header(orbit, LIMIT), 2.0 * flow.batch.cycle_tolerance
    largest, gap = leading_multipliers(orbit)
    pull = 1.0 - abs(largest)
    hidden = min(th.HIDDEN_GOALS * goal, th.HIDDEN_PERTURBATIONS * th.PERTURBATION * orbit.scale)
    stable = orbit.shrinkage < th.RESOLVED and pull > 0.0 and orbit.residual < hidden * gap
    one_way = largest.real > th.ONE_WAY and abs(largest.imag) < th.REAL and orbit.least_returns == orbit.returns
    nearly_linear = norm(orbit, TRUE_END) < (th.LINEAR_PULL * pull + th.STIRRED_IN) * orbit.amplitude + th.NOISE * goal
    slack, depth = 0.5 * goal * magnitude(system, limit), point.low if is_signed(system) else point.log_low
    above = max(point.high - limit[HIGH], 0.0) + slack
    below = max(limit[DEPTH] - depth, 0.0) + (slack if is_signed(system) else 0.5 * goal)
    clear_of_floor = flow.batch.extinction_floor == 0.0 or low_of(system, limit) > flow.batch.extinction_floor
    reached = stable and (one_way or nearly_linear) and clear_of_floor
    if not (reached and stays_within(orbit, 0, 1.0, above) and stays_within(orbit, 1, -1.0, below)):
        return no_verdict()
    cycle = on_cycle(system, point, Rule.SOLVED_CYCLE.value, limit, orbit.least_returns, orbit.error)
    return judge_forced_rest(flow, linear, lane, cycle)
