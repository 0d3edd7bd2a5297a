"""Finds a carried error at a step's stages, by the solver that found the stages themselves."""

from ..compiler.fields import Lanes, Mask
from ..compiler.jit import inlined
from ..compiler.simd import larger, smaller, some, splat, where
from ..layout.carried import Carried
from ..layout.history import History
from ..layout.polynomial import Stages, set_stages, stages_of, transform
from ..layout.radau import NODES, RATES_FROM_RISE, RIPPLE_AT_NODES, RISE_FROM_RATES, STAGES
from ..layout.step import Clock, Step
from ..layout.system import System
from .block_lu import solve
from .carried_past import delayed_errors, error_within_step, rise_of_error
from .newton_matrix import find_slopes
from .tilt import is_tilted

MOST_SLACK = 0.03
SLACK_OF_FACTORS = 1e-3
NEGLIGIBLE = 0.02  # tolerances
MAX_SWEEPS = 30


@inlined
def _weighed(history: History, term: int, start: Lanes, values: Stages) -> Lanes:
    """A delayed term's share of the stages, where it reads the step being tried."""
    w = stages_of(history.overlap_weights, term * STAGES, 1)
    return start + w[0] * values[0] + w[1] * values[1] + w[2] * values[2] + w[3] * values[3] + w[4] * values[4]


@inlined
def _start_delay(system: System, clock: Clock, step: Step, history: History, delay: int, lanes: Mask) -> None:
    carried, variable = step.carried, system.delays[delay].variable
    errors = delayed_errors(system, clock, step, history, delay, lanes)
    zero, back = splat(0.0), system.lags[delay] / clock.length + 1.0
    own = (carried.error[variable], zero, zero, zero, zero, carried.ripple[variable])
    for stage in range(STAGES):
        at, term, error = (system.size + delay) * STAGES + stage, delay * STAGES + stage, errors[stage]
        if history.overlaps[term]:
            within = error_within_step(own, NODES[stage] - back)
            within = _weighed(history, term, within, stages_of(carried.unsettled, variable * STAGES, 1))
            error = where(history.inside[term] > 0.0, within, error)
        carried.fixed[at] = carried.inputs[at] = error


@inlined
def _start_variable(system: System, clock: Clock, step: Step, variable: int, explicit: Mask) -> None:
    carried, first, zero = step.carried, variable * STAGES, splat(0.0)
    gaps = (zero, zero, zero, zero, zero)
    if some(explicit):
        settled = stages_of(step.rates, variable, system.size)
        start, length = zero, splat(1.0)
        if not system.variables[variable].algebraic:
            start, length, settled = step.state[variable], clock.length, transform(RISE_FROM_RATES, settled)
        stages = stages_of(step.frames, 1 + variable, system.frame_size)
        gaps = (
            where(explicit, stages[0] - start - length * settled[0], 0.0),
            where(explicit, stages[1] - start - length * settled[1], 0.0),
            where(explicit, stages[2] - start - length * settled[2], 0.0),
            where(explicit, stages[3] - start - length * settled[3], 0.0),
            where(explicit, stages[4] - start - length * settled[4], 0.0),
        )
    set_stages(carried.unsettled, first, 1, gaps)
    error, ripple = carried.error[variable], carried.ripple[variable]
    for stage in range(STAGES):
        fixed = error + RIPPLE_AT_NODES[stage] * ripple + gaps[stage]
        carried.fixed[first + stage] = carried.inputs[first + stage] = fixed


@inlined
def _add_products(sums: Stages, a: Stages, b: Stages) -> Stages:
    return (
        sums[0] + a[0] * b[0],
        sums[1] + a[1] * b[1],
        sums[2] + a[2] * b[2],
        sums[3] + a[3] * b[3],
        sums[4] + a[4] * b[4],
    )


@inlined
def _response(system: System, step: Step, history: History, variable: int, tilted: bool) -> Stages:
    """The error in a variable's rates; or in an algebraic one's rise."""
    carried, newton, kind = step.carried, step.newton, system.variables[variable]
    start = -carried.error[variable] if kind.algebraic else splat(0.0)
    sums = (start, start, start, start, start)
    if tilted and kind.infection and not kind.algebraic:
        tilt = -history.tilt
        sums = _add_products(sums, (tilt, tilt, tilt, tilt, tilt), stages_of(carried.inputs, variable * STAGES, 1))
    for index in range(newton.first_link[variable], newton.first_link[variable + 1]):
        coupling = newton.links[index].coupling
        inputs = stages_of(carried.inputs, (system.couplings[coupling].place - 1) * STAGES, 1)
        sums = _add_products(sums, stages_of(newton.slopes, coupling, system.coupling_count), inputs)
    return sums


@inlined
def _update_overlaps(system: System, history: History, carried: Carried) -> None:
    for delay in range(system.delay_count):
        rise = rise_of_error(carried, system.delays[delay].variable)
        for stage in range(STAGES):
            if history.overlaps[delay * STAGES + stage]:
                at = (system.size + delay) * STAGES + stage
                carried.inputs[at] = _weighed(history, delay * STAGES + stage, carried.fixed[at], rise)


@inlined
def _iterate(system: System, clock: Clock, step: Step, history: History, lanes: Mask, slack: Lanes) -> Mask:
    """Gauss and Seidel's sweeps. Returns the lanes that failed to settle."""
    carried, active, tilted, last = step.carried, lanes, some(is_tilted(history)), splat(0.0)
    for _ in range(MAX_SWEEPS):
        change, size = splat(0.0), NEGLIGIBLE * clock.tolerance
        for variable in range(system.size):
            first, rise, length = variable * STAGES, _response(system, step, history, variable, tilted), splat(1.0)
            if not system.variables[variable].algebraic:
                rise, length = transform(RISE_FROM_RATES, rise), clock.length
            before = after = carried.inputs[first + STAGES - 1]
            for stage in range(STAGES):
                after = where(
                    active, carried.fixed[first + stage] + length * rise[stage], carried.inputs[first + stage]
                )
                carried.inputs[first + stage] = after
            change = larger(abs(after - before) * step.inverse_size[variable], change)
            size = larger(abs(after) * step.inverse_size[variable], size)
        active &= change * smaller(change, last) >= slack * size * last
        last = change + 1e-300
        if not some(active):
            break
        if history.overlapping:
            _update_overlaps(system, history, carried)
    return active


@inlined
def _solve(system: System, clock: Clock, step: Step, history: History, lanes: Mask, slack: Lanes) -> None:
    """With the factors that Newton's method has left. They are of slightly other slopes, so twice where that counts."""
    carried, residual, tilted = step.carried, step.newton.residual, some(is_tilted(history))
    for again in range(2):
        for variable in range(system.size):
            rates, needed = _response(system, step, history, variable, tilted), rise_of_error(carried, variable)
            length = splat(1.0)
            if not system.variables[variable].algebraic:
                length, needed = clock.length, transform(RATES_FROM_RISE, needed) if again else needed
            for stage in range(STAGES):
                residual[variable * STAGES + stage] = length * rates[stage] - needed[stage]
        solve(step.newton, residual)
        for at in range(system.size * STAGES):
            carried.inputs[at] += where(lanes, residual[at], 0.0)
        lanes &= slack < SLACK_OF_FACTORS
        if again or not some(lanes):
            break
        _update_overlaps(system, history, carried)


@inlined
def find_stage_errors(system: System, clock: Clock, step: Step, history: History, lanes: Mask, by_newton: Mask) -> Mask:
    """Fills in `Carried.inputs`, and returns the lanes in which they failed to settle."""
    explicit, turns = lanes & ~by_newton, step.carried.turns
    # An error in phase that leaks into the amplitude comes back as phase, and so grows as the square of the turns.
    slack = smaller(0.5 / (turns * turns), MOST_SLACK)
    find_slopes(system, step, step.newton, history)
    for variable in range(system.size):
        _start_variable(system, clock, step, variable, explicit)
    for delay in range(system.delay_count):
        _start_delay(system, clock, step, history, delay, lanes)
    if some(lanes & by_newton):
        _solve(system, clock, step, history, lanes & by_newton, slack)
    return _iterate(system, clock, step, history, explicit, slack) if some(explicit) else explicit
