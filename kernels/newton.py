"""Newton's method on a step's collocation equations, for lanes whose fastest rate would limit iteration."""

from .collocation import evaluate, size_of
from .coupling import couple, factor, reset_to_identity, solve
from .extension import inlined, kernel
from .fields import Lanes, Mask
from .polynomial import Stages, combine, stages_of
from .radau import RISE_FROM_RATES, STAGES, TERMS, TERMS_FROM_RISE
from .records import Block
from .simd import larger, some, splat, where

SETTLED = 0.05  # iteration ends when the stages change by less than this share of the tolerance
MAX_SWEEPS = 7
NUDGE = 1e-7


@inlined
def _entry(block: Block, variable: int, stage: int) -> int:
    return stage * block.system.frame_size + 1 + variable


@kernel
def _evaluate(block: Block, active: Mask) -> None:
    evaluate(block, active)


@inlined
def _store_residual(block: Block, variable: int) -> None:
    rates = stages_of(block.rates, variable, block.system.size)
    for stage in range(STAGES):
        if block.system.variables[variable].algebraic:
            rise = rates[stage] - block.state[variable]
        else:
            rise = block.step * combine(RISE_FROM_RATES, stage, rates)
        block.newton_residual[variable * STAGES + stage] = rise - block.rise[variable * STAGES + stage]


@inlined
def _rate_changes(block: Block, variable: int, active: Mask) -> tuple[Stages, bool]:
    """Since before the nudge; and whether there are any."""
    new = stages_of(block.rates, variable, block.system.size)
    old = stages_of(block.unnudged_rates, variable, block.system.size)
    d = (new[0] - old[0], new[1] - old[1], new[2] - old[2], new[3] - old[3], new[4] - old[4])
    return d, some(active & ~(abs(d[0]) + abs(d[1]) + abs(d[2]) + abs(d[3]) + abs(d[4]) <= 0.0))


@inlined
def _nudge_of(block: Block, variable: int, value: Lanes) -> Lanes:
    return NUDGE * size_of(block, variable, value)


@kernel
def _probe_one_stage(block: Block, variable: int, stage: int, active: Mask) -> None:
    """A variable whose past is read can reach the other stages, through short delays and integrals."""
    entry = _entry(block, variable, stage)
    value = block.frames[entry]
    nudge = _nudge_of(block, variable, value)
    block.frames[entry] = value + nudge
    _evaluate(block, active)
    block.frames[entry] = value
    inverse = 1.0 / nudge
    for other in range(block.system.size):
        changes, felt = _rate_changes(block, other, active)
        if felt:
            square, algebraic = couple(block, other, variable), block.system.variables[other].algebraic
            for row in range(STAGES):
                rise = changes[row] if algebraic else block.step * combine(RISE_FROM_RATES, row, changes)
                square[stage * STAGES + row] -= rise * inverse


@kernel
def _probe_all_stages(block: Block, variable: int, active: Mask) -> None:
    """Any other variable moves only the rates at its own stage, so one evaluation serves for all five."""
    values = stages_of(block.frames, 1 + variable, block.system.frame_size)
    for stage in range(STAGES):
        block.frames[_entry(block, variable, stage)] = values[stage] + _nudge_of(block, variable, values[stage])
    _evaluate(block, active)
    for stage in range(STAGES):
        block.frames[_entry(block, variable, stage)] = values[stage]
    for other in range(block.system.size):
        changes, felt = _rate_changes(block, other, active)
        if not felt:
            continue
        square = couple(block, other, variable)
        for stage in range(STAGES):
            slope = changes[stage] / _nudge_of(block, variable, values[stage])
            if block.system.variables[other].algebraic:
                square[stage * STAGES + stage] -= slope
            else:
                for row in range(STAGES):
                    square[stage * STAGES + row] -= block.step * slope * RISE_FROM_RATES[row, stage]


@inlined
def _is_tracked(block: Block, variable: int) -> bool:
    tracked = False
    for track in range(block.system.track_count):
        tracked |= block.system.track_variables[track] == variable
    return tracked


@kernel
def _factor_newton_matrix(block: Block, active: Mask) -> None:
    """From differences of the rates, which must be those of the stages as they stand."""
    for at in range(STAGES * block.system.size):
        block.unnudged_rates[at] = block.rates[at]
    reset_to_identity(block)
    for variable in range(block.system.size):
        if _is_tracked(block, variable):
            for stage in range(STAGES):
                _probe_one_stage(block, variable, stage, active)
        else:
            _probe_all_stages(block, variable, active)
    factor(block)


@kernel
def iterate_newton(block: Block, lanes: Mask) -> Mask:
    """Fills in the terms, and returns the lanes that failed to settle."""
    size = block.system.size
    for variable in range(size):
        for stage in range(STAGES):
            block.rise[variable * STAGES + stage] = block.frames[_entry(block, variable, stage)] - block.state[variable]
    active = lanes
    for sweep in range(MAX_SWEEPS):
        _evaluate(block, active)
        for variable in range(size):
            _store_residual(block, variable)
        if sweep == 0:
            _factor_newton_matrix(block, active)
        solve(block, block.newton_residual)
        change = splat(0.0)
        for variable in range(size):
            for stage in range(STAGES):
                unknown = variable * STAGES + stage
                correction = where(active, block.newton_residual[unknown], 0.0)
                block.rise[unknown] += correction
                block.frames[_entry(block, variable, stage)] = value = block.state[variable] + block.rise[unknown]
                change = larger(change, abs(correction) / size_of(block, variable, value))
        if sweep >= 1:
            active = active & (change > SETTLED * block.tolerance)
            if not some(active):
                break
    for variable in range(size):
        rise, at = stages_of(block.rise, variable * STAGES, 1), variable * TERMS
        block.terms[at] = block.state[variable] + rise[STAGES - 1]
        for term in range(1, TERMS):
            block.terms[at + term] = combine(TERMS_FROM_RISE, term, rise)
    return active
