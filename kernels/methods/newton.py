"""Newton's method on a step's collocation equations. It needs two iterations where the plain kind needs seven.

See Hairer and Wanner, Solving Ordinary Differential Equations II, section IV.8. Here each stage keeps its own Jacobian.
"""

from collections.abc import Callable

from ..compiler.fields import LaneArray, Lanes, Mask
from ..compiler.jit import inlined
from ..compiler.simd import larger, smaller, some, splat, where
from ..layout.flow import Flow
from ..layout.quadrature import COEFFICIENTS
from .block_lu import factor, solve
from .collocation import size_of
from .newton_matrix import evaluate_apart, fill_newton_matrix
from .overlap import Evaluate
from .stages import combine, stages_of, transform
from .tableau import POLYNOMIAL_FROM_RISE, RATES_FROM_RISE, STAGES

SETTLED = 0.05  # iteration ends when the change still to come is this share of the tolerance
SLOWING = 10.0  # a later iteration may gain this much less than the last did
MAX_ITERATIONS = 7


@inlined
def _store_residual(flow: Flow, variable: int) -> None:
    system, newton = flow.system, flow.radau.newton
    rates = stages_of(flow.stages.scaled_rates, variable, system.size)
    if system.variables[variable].algebraic:
        scale, needed = splat(1.0), stages_of(flow.stages.scaled_frames, 1 + variable, system.frame_size)
    else:
        scale, needed = flow.clock.length, transform(RATES_FROM_RISE, stages_of(newton.rise, variable * STAGES, 1))
    for stage in range(STAGES):
        newton.residual[variable * STAGES + stage] = scale * rates[stage] - needed[stage]


@inlined
def _correct(flow: Flow, variable: int, active: Mask) -> Lanes:
    """Returns the stages' relative change."""
    newton, frames = flow.radau.newton, flow.stages.scaled_frames
    change = value = splat(0.0)
    for stage in range(STAGES):
        unknown, place = variable * STAGES + stage, stage * flow.system.frame_size + 1 + variable
        correction = where(active, newton.residual[unknown], 0.0)
        newton.rise[unknown] = rise = newton.rise[unknown] + correction
        frames[place] = value = where(active, flow.state.scaled[variable] + rise, frames[place])
        change = larger(change, abs(correction))
    return change / size_of(flow, variable, value)


@inlined
def iterate_newton(flow: Flow, evaluate: Evaluate, jacobian: Callable[[Flow, LaneArray], None], lanes: Mask) -> Mask:
    """Fills in the polynomials of these lanes alone, and returns those that failed to settle."""
    size, state, newton, result = flow.system.size, flow.state.scaled, flow.radau.newton, flow.stages.scaled_polynomial
    for variable in range(size):
        values = stages_of(flow.stages.scaled_frames, 1 + variable, flow.system.frame_size)
        for stage in range(STAGES):
            newton.rise[variable * STAGES + stage] = values[stage] - state[variable]
    active, goal, last = lanes, SETTLED * flow.clock.tolerance, splat(0.0)
    for iteration in range(MAX_ITERATIONS):
        evaluate_apart(flow, evaluate, active)
        for variable in range(size):
            _store_residual(flow, variable)
        if iteration == 0:
            jacobian(flow, newton.jacobian)
            fill_newton_matrix(flow, evaluate, active)
            factor(newton)
        solve(newton, newton.residual)
        change = splat(0.0)
        for variable in range(size):
            change = larger(change, _correct(flow, variable, active))
        flow.radau.iterations = where(active, iteration + 1.0, flow.radau.iterations)
        if iteration >= 1:
            active = active & (change * smaller(SLOWING * change, last) > goal * last)
            if not some(active):
                break
        last = change
    for variable in range(size):
        rise, at = stages_of(newton.rise, variable * STAGES, 1), variable * COEFFICIENTS
        result[at] = where(lanes, state[variable] + rise[STAGES - 1], result[at])
        for power in range(1, COEFFICIENTS):
            result[at + power] = where(lanes, combine(POLYNOMIAL_FROM_RISE, power, rise), result[at + power])
    return active
