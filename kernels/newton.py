"""Newton's method on a step's collocation equations, for lanes whose fastest rate would limit iteration."""

from .collocation import evaluate, size_of
from .extension import inlined, kernel
from .fields import LaneArray, Mask
from .polynomial import combine, stages_of
from .radau import RISE_FROM_RATES, STAGES, TERMS, TERMS_FROM_RISE
from .records import Block
from .simd import larger, some, splat, where

SETTLED = 0.05  # iteration ends when the stages change by less than this share of the tolerance
MAX_SWEEPS = 7


@inlined
def _entry(block: Block, unknown: int) -> int:
    """Where in the frames an unknown is. Unknowns are numbered by stage, then by variable."""
    return unknown // block.system.size * block.system.frame_size + 1 + unknown % block.system.size


@kernel
def _store_residual(block: Block, residual: LaneArray, active: Mask) -> None:
    evaluate(block, active)
    size = block.system.size
    for variable in range(size):
        rates = stages_of(block.rates, variable, size)
        for stage in range(STAGES):
            if block.system.variables[variable].algebraic:
                rise = rates[stage] - block.state[variable]
            else:
                rise = block.step * combine(RISE_FROM_RATES, stage, rates)
            residual[stage * size + variable] = rise - block.rise[stage * size + variable]


@kernel
def _factor_newton_matrix(block: Block, active: Mask) -> None:
    """Differences of the residual take in every coupling: short delays and integrals too.

    Lanes cannot pivot separately. A poor factorisation only fails the step, and a shorter step
    brings the matrix nearer to the identity.
    """
    system, matrix = block.system, block.newton_matrix
    unknowns = STAGES * system.size
    for column in range(unknowns):
        entry = _entry(block, column)
        rise, value = block.rise[column], block.frames[entry]
        nudge = 1e-7 * size_of(block, column % system.size, value)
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
    """Fills in the terms of `lanes`, and returns those that failed to settle."""
    size = block.system.size
    for unknown in range(STAGES * size):
        block.rise[unknown] = block.frames[_entry(block, unknown)] - block.state[unknown % size]
    active = lanes
    for sweep in range(MAX_SWEEPS):
        _store_residual(block, block.newton_residual, active)
        if sweep == 0:
            _factor_newton_matrix(block, active)
        _solve_newton(block)
        change = splat(0.0)
        for stage in range(STAGES):
            for variable in range(size):
                unknown = stage * size + variable
                correction = where(active, block.newton_residual[unknown], 0.0)
                block.rise[unknown] += correction
                value = block.state[variable] + block.rise[unknown]
                block.frames[stage * block.system.frame_size + 1 + variable] = value
                change = larger(change, abs(correction) / size_of(block, variable, value))
        if sweep >= 1:
            active = active & (change > SETTLED * block.tolerance)
            if not some(active):
                break
    for variable in range(size):
        rise, at = stages_of(block.rise, variable, size), variable * TERMS
        block.terms[at] = where(lanes, block.state[variable] + rise[STAGES - 1], block.terms[at])
        for term in range(1, TERMS):
            block.terms[at + term] = where(lanes, combine(TERMS_FROM_RISE, term, rise), block.terms[at + term])
    return active
