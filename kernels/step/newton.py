"""Newton's method on a step's collocation equations. It needs two iterations where the plain kind needs seven."""

from ..compiler.fields import Lanes, Mask, Records
from ..compiler.jit import entry, inlined
from ..compiler.simd import larger, smaller, some, splat, where
from ..layout.history import History
from ..layout.integrals import Integral
from ..layout.newton import Newton
from ..layout.polynomial import combine, stages_of, transform
from ..layout.radau import RATES_FROM_RISE, STAGES, TERMS, TERMS_FROM_RISE
from ..layout.step import Clock, Step
from ..layout.system import System
from .block_lu import factor, solve
from .collocation import size_of
from .newton_matrix import evaluate_apart, fill_newton_matrix

SETTLED = 0.05  # iteration ends when the change still to come is this share of the tolerance
SLOWING = 10.0  # a later iteration may gain this much less than the last did
MAX_ITERATIONS = 7


@inlined
def _store_residual(system: System, clock: Clock, step: Step, newton: Newton, variable: int) -> None:
    rates, rise = stages_of(step.rates, variable, system.size), stages_of(newton.rise, variable * STAGES, 1)
    if system.variables[variable].algebraic:
        scale, needed = splat(1.0), stages_of(step.frames, 1 + variable, system.frame_size)
    else:
        scale, needed = clock.length, transform(RATES_FROM_RISE, rise)
    for stage in range(STAGES):
        newton.residual[variable * STAGES + stage] = scale * rates[stage] - needed[stage]


@inlined
def _correct(system: System, step: Step, newton: Newton, variable: int, active: Mask) -> Lanes:
    """Returns the stages' relative change."""
    change = value = splat(0.0)
    for stage in range(STAGES):
        unknown, place = variable * STAGES + stage, stage * system.frame_size + 1 + variable
        correction = where(active, newton.residual[unknown], 0.0)
        newton.rise[unknown] = rise = newton.rise[unknown] + correction
        step.frames[place] = value = where(active, step.state[variable] + rise, step.frames[place])
        change = larger(change, abs(correction))
    return change / size_of(step, variable, value)


@entry
def iterate_newton(
    system: System,
    clock: Clock,
    step: Step,
    newton: Newton,
    history: History,
    integrals: Records[Integral],
    lanes: Mask,
) -> Mask:
    """Fills in the terms of these lanes alone, and returns those that failed to settle."""
    size = system.size
    for variable in range(size):
        stages = stages_of(step.frames, 1 + variable, system.frame_size)
        for stage in range(STAGES):
            newton.rise[variable * STAGES + stage] = stages[stage] - step.state[variable]
    active, goal, last = lanes, SETTLED * clock.tolerance, splat(0.0)
    for iteration in range(MAX_ITERATIONS):
        evaluate_apart(system, clock, step, history, integrals, active)
        for variable in range(size):
            _store_residual(system, clock, step, newton, variable)
        if iteration == 0:
            fill_newton_matrix(system, clock, step, newton, history, integrals, active)
            factor(newton)
        solve(newton, newton.residual)
        change = splat(0.0)
        for variable in range(size):
            change = larger(change, _correct(system, step, newton, variable, active))
        step.iterations = where(active, iteration + 1.0, step.iterations)
        if iteration >= 1:
            active = active & (change * smaller(SLOWING * change, last) > goal * last)
            if not some(active):
                break
        last = change
    if system.switch_count or system.pulse_kinds:  # these read the frames, whose delayed terms are an iteration behind
        evaluate_apart(system, clock, step, history, integrals, lanes)
    for variable in range(size):
        rise, at = stages_of(newton.rise, variable * STAGES, 1), variable * TERMS
        step.terms[at] = where(lanes, step.state[variable] + rise[STAGES - 1], step.terms[at])
        for term in range(1, TERMS):
            step.terms[at + term] = where(lanes, combine(TERMS_FROM_RISE, term, rise), step.terms[at + term])
    return active
