"""Solves one step's collocation equations: by iteration, or by Newton's method in stiff lanes."""

from .extension import inlined, kernel
from .fields import LaneArray, Lanes, Mask
from .polynomial import combine, stages_of, terms_of
from .radau import NODES, RISE_FROM_RATES, STAGES
from .records import Block
from .simd import call, call_with_block, from_row, larger, some, splat, times_power_of_two, where
from .taps import update_overlapping_taps

# Iteration ends when the stages change by less than this share of the tolerance.
SETTLED = 0.1
MAX_SWEEPS = 18
MAX_NEWTON_SWEEPS = 7
MAX_EXTRAPOLATION = 3.0  # in lengths of the last step


@inlined
def predict(block: Block) -> None:
    """Start from the last step's polynomial, or from a straight line where that is too far away."""
    system = block.system
    ratio = block.step / block.last_step
    near = ratio < MAX_EXTRAPOLATION
    straight = where(block.implicit > 0.0, 0.0, block.step)
    for variable in range(system.size):
        c = terms_of(block.last_terms, variable)
        line = straight * block.slope[variable]
        for stage in range(STAGES):
            u = ratio * NODES[stage]
            curve = u * (c[1] + u * (c[2] + u * (c[3] + u * (c[4] + u * c[5]))))
            rise = where(near, curve, line * NODES[stage])
            block.rise[stage * system.size + variable] = rise
            block.frames[stage * system.frame_size + 1 + variable] = block.state[variable] + rise


@kernel
def _evaluate_unshifted(block: Block) -> None:
    """The variables that are not infection must see its true size, however small."""
    system = block.system
    frames, rates = from_row(block.frames, STAGES * system.frame_size), from_row(block.rates, STAGES * system.size)
    for stage in range(STAGES):
        at = stage * system.frame_size
        frames[at] = block.frames[at]
        for variable in range(system.size):
            value = block.frames[at + 1 + variable]
            if system.variables[variable].infection:
                value = times_power_of_two(value, -block.shift)
            frames[at + 1 + variable] = value
    update_overlapping_taps(block, 1)
    if system.window_count:
        call_with_block(system.integrate_windows, block, 1, 0)
    call(system.rates, frames, block.constants, rates, STAGES)
    for variable in range(system.size):
        if not system.variables[variable].infection:
            for at in range(variable, STAGES * system.size, system.size):
                block.rates[at] = where(block.shift > 0.0, rates[at], block.rates[at])


@inlined
def evaluate(block: Block, active: Mask) -> None:
    """The model's rates at the five stages, as they stand."""
    system = block.system
    update_overlapping_taps(block, 0)
    if system.window_count:
        block.solving = where(active, 1.0, 0.0)
        call_with_block(system.integrate_windows, block, 0, 0)
    call(system.rates, block.frames, block.constants, block.rates, STAGES)
    if some(block.shift > 0.0):
        _evaluate_unshifted(block)


@inlined
def _implied_rise(block: Block, variable: int) -> tuple[Lanes, Lanes, Lanes, Lanes, Lanes]:
    f = stages_of(block.rates, variable, block.system.size)
    if block.system.variables[variable].algebraic:
        old = block.state[variable]
        return f[0] - old, f[1] - old, f[2] - old, f[3] - old, f[4] - old
    step = block.step
    return (
        step * combine(RISE_FROM_RATES, 0, f),
        step * combine(RISE_FROM_RATES, 1, f),
        step * combine(RISE_FROM_RATES, 2, f),
        step * combine(RISE_FROM_RATES, 3, f),
        step * combine(RISE_FROM_RATES, 4, f),
    )


@inlined
def size_of(block: Block, variable: int) -> Lanes:
    """What a variable's error in this step is measured against."""
    old = block.state[variable]
    new = old + block.rise[(STAGES - 1) * block.system.size + variable]
    size: Lanes = larger(abs(new), larger(abs(old), block.floor[variable]))
    return size


@inlined
def _replace_rise(block: Block, variable: int, new: tuple[Lanes, ...], active: Mask) -> Lanes:
    """Adopt new stages in the active lanes, and return their relative change."""
    size, frame_size, rise, frames = block.system.size, block.system.frame_size, block.rise, block.frames
    inverse_size = 1.0 / size_of(block, variable)
    old = stages_of(rise, variable, size)
    state = block.state[variable]
    for stage in range(STAGES):
        kept = where(active, new[stage], old[stage])
        rise[stage * size + variable] = kept
        frames[stage * frame_size + 1 + variable] = state + kept
    change: Lanes = larger(larger(abs(new[1] - old[1]), abs(new[2] - old[2])), abs(new[4] - old[4]))
    return change * inverse_size


@inlined
def iterate(block: Block, lanes: Mask) -> Mask:
    """Fixed-point iteration. Returns the lanes that failed to settle.

    A lane is frozen once it has settled, so its result does not depend on its neighbours.
    """
    goal = SETTLED * block.tolerance
    last = before_last = splat(1.0)
    sweeps = splat(0.0)
    active = lanes
    for sweep in range(MAX_SWEEPS):
        evaluate(block, active)
        change = splat(0.0)
        for variable in range(block.system.size):
            change = larger(change, _replace_rise(block, variable, _implied_rise(block, variable), active))
        before_last, last = where(active, last, before_last), where(active, change, last)
        sweeps = where(active, sweeps + 1.0, sweeps)
        if sweep >= 1:
            active = active & (change > goal)
            if not some(active):
                break
    block.sweeps = sweeps
    # Changes at the level of rounding say nothing about contraction.
    block.contraction = last / (before_last + 1e-15)
    return active


@kernel
def _store_residual(block: Block, residual: LaneArray, active: Mask) -> None:
    evaluate(block, active)
    size = block.system.size
    for variable in range(size):
        implied = _implied_rise(block, variable)
        for stage in range(STAGES):
            residual[stage * size + variable] = implied[stage] - block.rise[stage * size + variable]


@kernel
def _factor_newton_matrix(block: Block, active: Mask) -> None:
    """Differences of the residual take in every coupling: short delays and integrals too.

    Lanes cannot pivot separately. A poor factorisation only fails the step, and a shorter step
    brings the matrix nearer to the identity.
    """
    system, matrix = block.system, block.newton_matrix
    unknowns = STAGES * system.size
    for column in range(unknowns):
        stage, variable = column // system.size, column % system.size
        entry = stage * system.frame_size + 1 + variable
        rise, value = block.rise[column], block.frames[entry]
        nudge = 1e-7 * size_of(block, variable)
        block.rise[column], block.frames[entry] = rise + nudge, value + nudge
        _store_residual(block, block.newton_column, active)
        block.rise[column], block.frames[entry] = rise, value
        inverse = 1.0 / nudge
        for row in range(unknowns):
            matrix[row * unknowns + column] = (block.newton_residual[row] - block.newton_column[row]) * inverse
    for pivot in range(unknowns):
        inverse = 1.0 / matrix[pivot * unknowns + pivot]
        matrix[pivot * unknowns + pivot] = inverse
        for row in range(pivot + 1, unknowns):
            multiplier = matrix[row * unknowns + pivot] * inverse
            matrix[row * unknowns + pivot] = multiplier
            for column in range(pivot + 1, unknowns):
                matrix[row * unknowns + column] -= multiplier * matrix[pivot * unknowns + column]


@kernel
def _solve_newton(block: Block) -> None:
    matrix, vector = block.newton_matrix, block.newton_residual
    unknowns = STAGES * block.system.size
    for row in range(unknowns):
        value = vector[row]
        for column in range(row):
            value -= matrix[row * unknowns + column] * vector[column]
        vector[row] = value
    for row in range(unknowns - 1, -1, -1):
        value = vector[row]
        for column in range(row + 1, unknowns):
            value -= matrix[row * unknowns + column] * vector[column]
        vector[row] = value * matrix[row * unknowns + row]


@kernel
def iterate_newton(block: Block, lanes: Mask) -> Mask:
    """Simplified Newton iteration, whose step is not limited by the model's fastest rate."""
    size = block.system.size
    active = lanes
    for sweep in range(MAX_NEWTON_SWEEPS):
        _store_residual(block, block.newton_residual, active)
        if sweep == 0:
            _factor_newton_matrix(block, active)
        _solve_newton(block)
        change = splat(0.0)
        for variable in range(size):
            old, add = stages_of(block.rise, variable, size), stages_of(block.newton_residual, variable, size)
            new = (old[0] + add[0], old[1] + add[1], old[2] + add[2], old[3] + add[3], old[4] + add[4])
            change = larger(change, _replace_rise(block, variable, new, active))
        if sweep >= 1:
            active = active & (change > SETTLED * block.tolerance)
            if not some(active):
                break
    return active
