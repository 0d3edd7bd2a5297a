"""The equilibrium nearest to where a lane has been, as the rules and the search for a cycle ask for it."""

from .. import thresholds as th
from ..compiler.fields import Floats
from ..compiler.jit import entry
from ..layout.evidence import Evidence
from ..layout.flow import Flow
from ..layout.linear import Linear
from .equilibria import converge, holds_in_future, neutral_band
from .linearisation import fastest_rate, linearise
from .members import choose_core, guess
from .winding import count_roots, determinant


@entry
def solve_core(flow: Flow, linear: Linear, lane: int, start: Floats, iterations: int) -> bool:
    for variable in range(flow.system.size):
        guess(linear, variable, start[variable])
    choose_core(flow.system, linear, True, True)
    return converge(flow, linear, lane, flow.clock.t[lane], iterations)


@entry
def could_settle(flow: Flow, linear: Linear, seen: Evidence, lane: int) -> bool:
    """Whether a stable equilibrium lies at the centre of the lane's swings."""
    system, time = flow.system, flow.clock.t[lane]
    found = solve_core(flow, linear, lane, seen.means, th.NEWTON_STEPS_FROM_MEANS)
    if not (found and holds_in_future(flow, linear, lane, time)):
        return False
    inside = seen.last_epoch.low <= linear.state[system.infected] <= seen.last_epoch.high
    return inside and count_roots(system, linear, neutral_band(system, linear, time)) <= 0


@entry
def conserves_a_total(flow: Flow, linear: Linear, seen: Evidence, lane: int) -> bool:
    """Then the linearisation has a zero root at any state, such as one a little off the means."""
    system = flow.system
    for variable in range(system.size):
        guess(linear, variable, seen.means[variable] * (1.0 + 0.1 * variable / system.size))
    linearise(flow, linear, lane, flow.clock.t[lane])
    choose_core(system, linear, True, True)
    near_zero = 1e-7 * fastest_rate(system, linear)
    return abs(determinant(system, linear, complex(near_zero, 0.0))[1]) * near_zero > 0.9
