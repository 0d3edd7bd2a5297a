"""Radau IIA collocation, as the flow uses it: a guess at the stages, their solution, and advice on the next step.

The error is estimated from the polynomial's defect at the start of the step, so it is that of the whole dense output.
See Guglielmi and Hairer, Computing 67 (2001) 1, on why a delay needs that.
"""

import math
from collections.abc import Callable

from ..compiler.fields import Lanes, Mask
from ..compiler.jit import inlined
from ..compiler.simd import larger, put, rough_inverse_sixth_root, smaller, some, splat, total, where
from ..layout.flow import MAX_EXTRAPOLATION, Flow
from ..layout.polynomial import polynomial_of, slope_at, value_at
from .collocation import iterate, size_of
from .overlap import Evaluate, weigh_overlaps
from .tableau import ERROR_PER_DEFECT, NODES, STAGES

ALGEBRAIC_ERROR = 2.0**-10  # of the highest coefficient, for a variable that has no rate to be checked against
AFFORDABLE_ITERATIONS = 6.5  # beyond which a shorter step is cheaper
STIFF_CONTRACTION = 0.3
HELD_BACK_ITERATIONS, HELD_BACK_ERROR = 5.0, 0.05
FIRST_PATIENCE = 20.0  # votes for stiffness, before Newton's method is tried
NEWTON_TRIAL_STEPS = 12.0


@inlined
def start_method(flow: Flow, lane: int) -> None:
    radau = flow.radau
    radau.implicit, radau.stiffness = put(radau.implicit, lane, 0.0), put(radau.stiffness, lane, 0.0)
    radau.patience = put(radau.patience, lane, FIRST_PATIENCE)


@inlined
def _uses_newton(flow: Flow) -> Mask:
    return (flow.radau.implicit > 0.0) & (flow.clock.probing <= 0.0)


@inlined
def worth_stepping(flow: Flow, busy: Mask) -> Mask:
    """Newton's method costs the same for one lane as for all, so where it is dear, lanes wait for it together."""
    implicit = busy & _uses_newton(flow)
    if not some(implicit):
        return busy
    enough = min(0.5 * total(where(busy, 1.0, 0.0)), flow.system.newton_cost)
    return busy if total(where(implicit, 1.0, 0.0)) >= enough else busy & ~implicit


@inlined
def place_stages(flow: Flow) -> int:
    """Guess them from the last step's polynomial, or from a line where that is too far away. Returns how many."""
    length, state, stages = flow.clock.length, flow.state, flow.stages
    near = length < MAX_EXTRAPOLATION * flow.step.length
    ratio, straight = where(near, length / flow.step.length, 1.0), where(flow.radau.implicit > 0.0, 0.0, length)
    for stage in range(STAGES):
        stages.nodes[stage] = NODES[stage]
    for variable in range(flow.system.size):
        c = polynomial_of(flow.step.scaled, variable)
        linear = where(near, c[1], straight * state.scaled_slope[variable])
        higher = where(near, c[2], 0.0), where(near, c[3], 0.0), where(near, c[4], 0.0), where(near, c[5], 0.0)
        c = state.scaled[variable], linear, higher[0], higher[1], higher[2], higher[3]
        for stage in range(STAGES):
            stages.scaled_frames[stage * flow.system.frame_size + 1 + variable] = value_at(c, ratio * NODES[stage])
    return STAGES


@inlined
def _estimate_error(flow: Flow) -> Lanes:
    """The polynomials' largest error within the step, in tolerances; NaN if any value is not finite."""
    system, clock, state = flow.system, flow.clock, flow.state
    worst = poison = splat(0.0)
    for variable in range(system.size):
        c = polynomial_of(flow.stages.scaled_polynomial, variable)
        if system.variables[variable].algebraic:
            # Where it rises from zero, the rounding of t is a large share of its value.
            blur = (abs(c[1]) + abs(c[2])) * clock.shortest / clock.length
            error = ALGEBRAIC_ERROR * larger(abs(c[5]) - 64.0 * blur, 0.0)
        else:
            slope = state.scaled_slope[variable]
            if system.variables[variable].infection:
                slope -= flow.history.tilt * state.scaled[variable]
            error = ERROR_PER_DEFECT * abs(slope_at(c, -1.0) - clock.length * slope)
        worst = larger(error / size_of(flow, variable, c[0]), worst)
        poison += 0.0 * (error + c[0])
    estimate: Lanes = worst / clock.tolerance + poison
    return estimate


@inlined
def solve_step(flow: Flow, evaluate: Evaluate, by_newton: Callable[[Flow, Mask], Mask], live: Mask) -> Lanes:
    """Fills in the polynomials, and returns their error in tolerances: infinite if the stages did not converge."""
    if flow.history.overlapping:
        weigh_overlaps(flow)
    implicit, unsettled = live & _uses_newton(flow), live & ~live
    if some(live & ~implicit):
        unsettled = iterate(flow, evaluate, live & ~implicit)
    if some(implicit):
        unsettled |= by_newton(flow, implicit)
    error = _estimate_error(flow)
    error = where(flow.clock.probing > 0.0, 0.0 * smaller(1.0, error), error)
    return where(unsettled & (error >= 0.0), math.inf, error)


@inlined
def growth_allowed(flow: Flow, error: Lanes) -> tuple[Lanes, Lanes]:
    """The factors by which the step's length may change: to meet the tolerance, and to keep iteration cheap."""
    affordable = larger(AFFORDABLE_ITERATIONS / flow.radau.iterations, 0.8)
    cheap = where(flow.radau.implicit <= 0.0, affordable * larger(affordable, 1.0), math.inf)
    return rough_inverse_sixth_root(error), cheap


@inlined
def choose_solver(flow: Flow, error: Lanes, wanted: Lanes, stepped: Mask) -> Lanes:
    """Turn to Newton's method when iteration limits the step, and back unless it earns its cost. Returns a length."""
    radau, explicit = flow.radau, flow.radau.implicit <= 0.0
    # Iteration can hold a step far below what its error allows, even while it contracts well.
    held_back = (radau.iterations >= HELD_BACK_ITERATIONS) & (error < HELD_BACK_ERROR)
    votes = where(held_back, 8.0, where(~(error < 1e300) | (radau.contraction > STIFF_CONTRACTION), 1.0, -0.5))
    radau.stiffness = where(stepped & explicit, larger(radau.stiffness + votes, 0.0), radau.stiffness)
    if not some(stepped & (~explicit | (radau.stiffness > radau.patience))):
        return wanted
    entering = stepped & explicit & (radau.stiffness > radau.patience)
    radau.explicit_length = where(entering, wanted, radau.explicit_length)
    radau.implicit = where(entering | (stepped & ~explicit), radau.implicit + 1.0, radau.implicit)
    break_even = flow.system.newton_cost * radau.explicit_length
    leaving = stepped & (radau.implicit > NEWTON_TRIAL_STEPS) & (wanted < break_even)
    radau.patience = where(leaving & (radau.implicit < 2.0 * NEWTON_TRIAL_STEPS), 3.0 * radau.patience, radau.patience)
    radau.implicit, radau.stiffness = where(leaving, 0.0, radau.implicit), where(leaving, 0.0, radau.stiffness)
    return where(leaving, smaller(wanted, radau.explicit_length), wanted)
