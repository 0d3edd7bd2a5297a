"""Lets one step span many e-folds, where the infection is far below its peak and changes at a nearly steady rate.

That rate, the *tilt*, is an integrating factor (Lawson, SIAM J. Numer. Anal. 4 (1967) 372). The stages then hold the
infection over exp(tilt * (time - t)), which is nearly constant. The model still sees the real values.
"""

import math

from ..compiler.fields import WIDTH, Lanes, Mask
from ..compiler.jit import inlined, kernel
from ..compiler.simd import from_row, larger, put, smaller, some, splat, where
from ..layout.flow import MAX_EXTRAPOLATION, Flow
from ..layout.quadrature import COEFFICIENTS
from .history.ring import set_tilts

FAR_BELOW = 1e-12  # of its peak
MOST_FOLDS = 60.0  # in one step: less than a change of shift
MOST_FOLDS_UP = 9.0  # unless it is very deep, so that no outbreak begins within a tilted step
VERY_DEEP = 1e-40


@inlined
def is_tilted(flow: Flow) -> Mask:
    return abs(flow.history.tilt) > 0.0


@inlined
def choose_tilts(flow: Flow, live: Mask) -> Lanes:
    """Returns the longest step that they allow."""
    system, state = flow.system, flow.state
    amount = rate = peak = splat(0.0)
    for variable in range(system.size):
        if system.variables[variable].infection and not system.variables[variable].algebraic:
            amount, rate = amount + state.scaled[variable], rate + state.scaled_slope[variable]
            peak = larger(state.peak[variable], peak)
    tilted = live & (amount > 0.0) & (amount < FAR_BELOW * peak) & (flow.clock.probing <= 0.0)
    if not some(tilted | is_tilted(flow)):
        return flow.clock.longest
    set_tilts(flow.history, where(tilted, rate / amount, 0.0))
    folds = where((rate > 0.0) & (amount > VERY_DEEP * peak), MOST_FOLDS_UP, MOST_FOLDS)
    return smaller(folds / abs(flow.history.tilt), flow.clock.longest)


@kernel
def exponentials(exponents: Lanes) -> Lanes:
    values: Lanes = splat(1.0)
    for lane in range(WIDTH):
        if exponents[lane] != 0.0:
            values = put(values, lane, math.exp(exponents[lane]))
    return values


@kernel
def tilt_stages(flow: Flow) -> None:
    """Set the factors that undo the tilt. The stages were guessed under the last step's, and are put under this."""
    system, history, stages, length = flow.system, flow.history, flow.stages, flow.clock.length
    tilted, predicted = is_tilted(flow), length < MAX_EXTRAPOLATION * flow.step.length
    for stage in range(stages.count):
        factors, elapsed = from_row(stages.untilting, stage * system.frame_size), stages.nodes[stage] * length
        growth = exponentials(history.tilt * elapsed)
        change = exponentials(where(tilted & predicted, (flow.step.tilt - history.tilt) * elapsed, 0.0))
        for place in range(system.frame_size):
            factors[place] = splat(1.0)
        for variable in range(system.size):
            if system.variables[variable].infection:
                at, factors[1 + variable] = stage * system.frame_size + 1 + variable, growth
                guess = change * stages.scaled_frames[at]
                stages.scaled_frames[at] = where(tilted & ~predicted, flow.state.scaled[variable], guess)
        for delay in range(system.delay_count):
            if history.track_is_infection[system.delays[delay].track]:
                fraction = history.within[stage * system.delay_count + delay]
                factors[1 + system.size + delay] = exponentials(history.tilt * length * fraction)


@inlined
def tilt_rates(flow: Flow) -> None:
    """From the rates of the real values to those of the stages."""
    system, stages = flow.system, flow.stages
    for variable in range(system.size):
        if system.variables[variable].infection:
            tilt = splat(0.0) if system.variables[variable].algebraic else flow.history.tilt
            for stage in range(stages.count):
                at, place = stage * system.size + variable, stage * system.frame_size + 1 + variable
                tilted = stages.scaled_rates[at] / stages.untilting[place] - tilt * stages.scaled_frames[place]
                stages.scaled_rates[at] = where(is_tilted(flow), tilted, stages.scaled_rates[at])


@kernel
def untilt_end(flow: Flow) -> None:
    """Scale the polynomials so that they give the real value at the step's end."""
    for variable in range(flow.system.size):
        growth = flow.stages.untilting[(flow.stages.count - 1) * flow.system.frame_size + 1 + variable]
        for at in range(variable * COEFFICIENTS, (variable + 1) * COEFFICIENTS):
            flow.stages.scaled_polynomial[at] *= growth
