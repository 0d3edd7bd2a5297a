"""Solves one step's collocation equations by iteration."""

from .extension import inlined, kernel
from .fields import Lanes, Mask
from .polynomial import combine, fit_through, stages_of, terms_of, value_at
from .radau import NODES, RISE_FROM_RATES, STAGES, TERMS, TERMS_FROM_RATES
from .records import Block
from .simd import call, call_with_block, from_row, larger, smaller, some, splat, times_power_of_two, where
from .taps import update_overlapping_taps

SETTLED = 0.15  # iteration ends when the change still to come is this share of the tolerance
MAX_SWEEPS = 14
MAX_EXTRAPOLATION = 3.0  # in lengths of the last step


@inlined
def predict(block: Block) -> None:
    """Start from the last step's polynomial, or from a straight line where that is too far away."""
    system = block.system
    ratio = block.step / block.last_step
    near = ratio < MAX_EXTRAPOLATION
    ratio = where(near, ratio, 1.0)
    straight = where(block.implicit > 0.0, 0.0, block.step)
    for variable in range(system.size):
        c = terms_of(block.last_terms, variable)
        c = (
            block.state[variable],
            where(near, c[1], straight * block.slope[variable]),
            where(near, c[2], 0.0),
            where(near, c[3], 0.0),
            where(near, c[4], 0.0),
            where(near, c[5], 0.0),
        )
        for stage in range(STAGES):
            u = ratio * NODES[stage]
            block.frames[stage * system.frame_size + 1 + variable] = value_at(c, u)


@kernel
def _evaluate_unshifted(block: Block) -> None:
    """The variables that are not infection must see its true size, however small."""
    system = block.system
    frames, rates = from_row(block.frames, STAGES * system.frame_size), from_row(block.rates, STAGES * system.size)
    unshift = -block.shift
    for stage in range(STAGES):
        frames[stage * system.frame_size] = block.frames[stage * system.frame_size]
    for variable in range(system.size):
        infection = system.variables[variable].infection
        for stage in range(STAGES):
            at = stage * system.frame_size + 1 + variable
            frames[at] = times_power_of_two(block.frames[at], unshift) if infection else block.frames[at]
    update_overlapping_taps(block, 1)
    if system.window_count:
        call_with_block(system.integrate_windows, block, 1, 0)
    call(system.rates, frames, block.constants, rates, STAGES)
    for variable in range(system.size):
        if not system.variables[variable].infection:
            for stage in range(STAGES):
                at = stage * system.size + variable
                block.rates[at] = where(unshift < 0.0, rates[at], block.rates[at])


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
def size_of(block: Block, variable: int, new: Lanes) -> Lanes:
    """What a variable's error in this step is measured against."""
    return larger(abs(new), block.floor[variable])


@inlined
def _sweep_variable(block: Block, variable: int, active: Mask, rescale: bool) -> Lanes:
    """Move one variable's stages to where its rates put them, and return their relative change."""
    system, frames = block.system, block.frames
    new = stages_of(block.rates, variable, system.size)
    if not system.variables[variable].algebraic:
        state, step, rates = block.state[variable], block.step, new
        new = (
            state + step * combine(RISE_FROM_RATES, 0, rates),
            state + step * combine(RISE_FROM_RATES, 1, rates),
            state + step * combine(RISE_FROM_RATES, 2, rates),
            state + step * combine(RISE_FROM_RATES, 3, rates),
            state + step * combine(RISE_FROM_RATES, 4, rates),
        )
    frame_size = system.frame_size
    old = stages_of(frames, 1 + variable, frame_size)
    for stage in range(STAGES):
        frames[stage * frame_size + 1 + variable] = where(active, new[stage], old[stage])
    if rescale:
        block.inverse_size[variable] = 1.0 / size_of(block, variable, new[STAGES - 1])
    return larger(abs(new[2] - old[2]), abs(new[4] - old[4])) * block.inverse_size[variable]


@inlined
def _fit_terms(block: Block, variable: int) -> None:
    """From the rates rather than the stages, which keeps every digit however short the step."""
    rates, at = stages_of(block.rates, variable, block.system.size), variable * TERMS
    if block.system.variables[variable].algebraic:
        fit_through(block, block.terms, variable, rates)
        return
    step = block.step
    block.terms[at] = block.state[variable] + step * combine(RISE_FROM_RATES, STAGES - 1, rates)
    block.terms[at + 1] = step * rates[STAGES - 1]
    for term in range(2, TERMS):
        block.terms[at + term] = step * combine(TERMS_FROM_RATES, term, rates)


@inlined
def iterate(block: Block, lanes: Mask) -> Mask:
    """Fixed-point iteration. Fills in the terms, and returns the lanes that failed to settle.

    A lane is frozen once it has settled, so its result does not depend on its neighbours.
    """
    goal = SETTLED * block.tolerance
    last = before_last = splat(1.0)
    sweeps = splat(0.0)
    active = changed = lanes
    for sweep in range(MAX_SWEEPS + 1):
        evaluate(block, changed)
        changed = active
        if sweep == MAX_SWEEPS or not some(active):
            break
        change = splat(0.0)
        for variable in range(block.system.size):
            change = larger(change, _sweep_variable(block, variable, active, sweep % 4 == 0))
        before_last, last = where(active, last, before_last), where(active, change, last)
        sweeps = where(active, sweeps + 1.0, sweeps)
        if sweep >= 1:
            # The terms are one sweep further on, so what counts is the change still to come.
            active = active & (last * smaller(2.0 * last, before_last) > goal * before_last)
    for variable in range(block.system.size):
        _fit_terms(block, variable)
    block.sweeps = sweeps
    # Changes at the level of rounding say nothing about contraction.
    block.contraction = last / (before_last + 1e-14)
    return active
