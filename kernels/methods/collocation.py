"""Solves one step's collocation equations by fixed-point iteration."""

from ..compiler.fields import Lanes, Mask
from ..compiler.jit import inlined
from ..compiler.simd import larger, smaller, some, splat, where
from ..layout.flow import Flow
from ..layout.quadrature import COEFFICIENTS
from .overlap import Evaluate, evaluate_stages
from .stages import combine, fit_through, stages_of, transform
from .tableau import POLYNOMIAL_FROM_RATES, RISE_FROM_RATES, STAGES

SETTLED = 0.15  # iteration ends when the change still to come is this share of the tolerance
MAX_ITERATIONS = 14


@inlined
def size_of(flow: Flow, variable: int, new: Lanes) -> Lanes:
    """What a variable's error in this step is measured against."""
    return larger(abs(new), flow.state.scaled_floor[variable])


@inlined
def _iterate_variable(flow: Flow, variable: int, active: Mask, rescale: bool) -> Lanes:
    """Move one variable's stages to where its rates put them, and return their relative change."""
    system, frames, inverse_size = flow.system, flow.stages.scaled_frames, flow.radau.inverse_size
    new = stages_of(flow.stages.scaled_rates, variable, system.size)
    if not system.variables[variable].algebraic:
        y, h, rise = flow.state.scaled[variable], flow.clock.length, transform(RISE_FROM_RATES, new)
        new = (y + h * rise[0], y + h * rise[1], y + h * rise[2], y + h * rise[3], y + h * rise[4])
    old = stages_of(frames, 1 + variable, system.frame_size)
    for stage in range(STAGES):
        frames[stage * system.frame_size + 1 + variable] = where(active, new[stage], old[stage])
    if rescale:
        inverse_size[variable] = 1.0 / size_of(flow, variable, new[STAGES - 1])
    return larger(abs(new[2] - old[2]), abs(new[4] - old[4])) * inverse_size[variable]


@inlined
def _fit_polynomial(flow: Flow, variable: int) -> None:
    """From the rates rather than the stages, which keeps every digit however short the step."""
    rates, at = stages_of(flow.stages.scaled_rates, variable, flow.system.size), variable * COEFFICIENTS
    result, start, length = flow.stages.scaled_polynomial, flow.state.scaled[variable], flow.clock.length
    if flow.system.variables[variable].algebraic:
        fit_through(result, variable, start, rates)
        return
    result[at] = start + length * combine(RISE_FROM_RATES, STAGES - 1, rates)
    result[at + 1] = length * rates[STAGES - 1]
    for power in range(2, COEFFICIENTS):
        result[at + power] = length * combine(POLYNOMIAL_FROM_RATES, power, rates)


@inlined
def iterate(flow: Flow, evaluate: Evaluate, lanes: Mask) -> Mask:
    """Fills in the polynomials, and returns the lanes that failed to settle.

    A lane is frozen once it has settled, so its result does not depend on its neighbours.
    """
    goal = SETTLED * flow.clock.tolerance
    last = before_last = splat(1.0)
    iterations = splat(0.0)
    active = changed = lanes
    for iteration in range(MAX_ITERATIONS + 1):
        evaluate_stages(flow, evaluate, changed)
        changed = active
        if iteration == MAX_ITERATIONS or not some(active):
            break
        change = splat(0.0)
        for variable in range(flow.system.size):
            change = larger(change, _iterate_variable(flow, variable, active, iteration % 4 == 0))
        before_last, last = where(active, last, before_last), where(active, change, last)
        iterations = where(active, iterations + 1.0, iterations)
        if iteration >= 1:
            # The polynomials are one iteration further on, so what counts is the change still to come.
            active = active & (last * smaller(2.0 * last, before_last) > goal * before_last)
    for variable in range(flow.system.size):
        _fit_polynomial(flow, variable)
    flow.radau.iterations = iterations
    # Changes at the level of rounding say nothing about contraction.
    flow.radau.contraction = last / (before_last + 1e-14)
    return active
