"""Solves one step's collocation equations by iteration."""

from ..compiler.fields import Function, LaneArray, Lanes, Mask, Records
from ..compiler.jit import inlined, kernel
from ..compiler.simd import call, from_row, larger, smaller, some, splat, times_power_of_two, where
from ..history.delays import update_overlapping_terms
from ..history.ring import in_shifted_view
from ..integrals.sums import sum_integrals
from ..layout.history import History
from ..layout.integrals import Integral
from ..layout.polynomial import combine, fit_through, stages_of, terms_of, value_at
from ..layout.radau import NODES, RISE_FROM_RATES, STAGES, TERMS, TERMS_FROM_RATES
from ..layout.step import MAX_EXTRAPOLATION, Clock, Step
from ..layout.system import System
from .tilt import is_tilted, tilt_rates

SETTLED = 0.15  # iteration ends when the change still to come is this share of the tolerance
MAX_ITERATIONS = 14


@inlined
def predict(system: System, clock: Clock, step: Step) -> None:
    """Start from the last step's polynomial, or from a straight line where that is too far away."""
    ratio = clock.length / clock.last_length
    near = clock.length < MAX_EXTRAPOLATION * clock.last_length
    ratio = where(near, ratio, 1.0)
    straight = where(step.implicit > 0.0, 0.0, clock.length)
    for variable in range(system.size):
        c = terms_of(step.last_terms, variable)
        c = (
            step.state[variable],
            where(near, c[1], straight * step.slope[variable]),
            where(near, c[2], 0.0),
            where(near, c[3], 0.0),
            where(near, c[4], 0.0),
            where(near, c[5], 0.0),
        )
        for stage in range(STAGES):
            u = ratio * NODES[stage]
            step.frames[stage * system.frame_size + 1 + variable] = value_at(c, u)


@inlined
def work_out_forcings(system: System, frames: LaneArray, scratch: LaneArray, count: int) -> None:
    call(system.forcings, frames, system.constants, scratch, count)
    for frame in range(count):
        for forcing in range(system.forcing_count):
            place = (frame + 1) * system.frame_size - system.forcing_count + forcing
            frames[place] = scratch[frame * system.forcing_count + forcing]


@kernel
def call_on_view(
    system: System, step: Step, history: History, view: int, function: Function, outputs: LaneArray
) -> None:
    """One of the model's functions, at the stages' real values."""
    frames = from_row(step.frames, view * STAGES * system.frame_size)
    if some(is_tilted(history)):
        for at in range(STAGES * system.frame_size):
            step.real_frames[at] = frames[at] * step.untilting[at]
        frames = step.real_frames
    if system.forcings_read_past:
        work_out_forcings(system, frames, step.forcings, STAGES)
    call(function, frames, system.constants, outputs, STAGES)


@kernel
def _evaluate_both_views(
    system: System, clock: Clock, step: Step, history: History, integrals: Records[Integral], active: Mask
) -> None:
    """The variables that are not infection must see its true size, however small."""
    frames, rates = from_row(step.frames, STAGES * system.frame_size), from_row(step.rates, STAGES * system.size)
    unshift, first_forcing = -history.shift, system.frame_size - system.forcing_count
    for first in range(0, STAGES * system.frame_size, system.frame_size):
        frames[first] = step.frames[first]
        for at in range(first + first_forcing, first + system.frame_size):
            frames[at] = step.frames[at]
    for variable in range(system.size):
        infection = system.variables[variable].infection
        for stage in range(STAGES):
            at = stage * system.frame_size + 1 + variable
            frames[at] = times_power_of_two(step.frames[at], unshift) if infection else step.frames[at]
    update_overlapping_terms(system, history, step.frames, 1)
    if system.integral_count:
        sum_integrals(system, clock, history, integrals, step.state, step.frames, active, 1)
    for place in range(first_forcing - system.integral_count, first_forcing):
        for at in range(place, STAGES * system.frame_size, system.frame_size):
            step.frames[at] = where(unshift < 0.0, in_shifted_view(step.frames[at], frames[at]), step.frames[at])
    call_on_view(system, step, history, 0, system.rates, step.rates)
    call_on_view(system, step, history, 1, system.rates, rates)
    for variable in range(system.size):
        if not system.variables[variable].infection:
            for stage in range(STAGES):
                at = stage * system.size + variable
                step.rates[at] = where(unshift < 0.0, rates[at], step.rates[at])


@kernel
def _evaluate_in_trough(
    system: System, clock: Clock, step: Step, history: History, integrals: Records[Integral], active: Mask
) -> None:
    if some(history.shift > 0.0):
        _evaluate_both_views(system, clock, step, history, integrals, active)
    else:
        call_on_view(system, step, history, 0, system.rates, step.rates)
    if some(is_tilted(history)):
        tilt_rates(system, step, history)


@inlined
def evaluate(
    system: System, clock: Clock, step: Step, history: History, integrals: Records[Integral], active: Mask
) -> None:
    """The model's rates at the five stages, as they stand."""
    if history.overlapping:
        update_overlapping_terms(system, history, step.frames, 0)
    if system.integral_count:
        sum_integrals(system, clock, history, integrals, step.state, step.frames, active, 0)
    if some((history.shift > 0.0) | is_tilted(history)):
        _evaluate_in_trough(system, clock, step, history, integrals, active)
        return
    if history.overlapping and system.forcings_read_past:
        work_out_forcings(system, step.frames, step.forcings, STAGES)
    call(system.rates, step.frames, system.constants, step.rates, STAGES)


@inlined
def size_of(step: Step, variable: int, new: Lanes) -> Lanes:
    """What a variable's error in this step is measured against."""
    return larger(abs(new), step.floor[variable])


@inlined
def _iterate_variable(system: System, clock: Clock, step: Step, variable: int, active: Mask, rescale: bool) -> Lanes:
    """Move one variable's stages to where its rates put them, and return their relative change."""
    frames = step.frames
    new = stages_of(step.rates, variable, system.size)
    if not system.variables[variable].algebraic:
        state, length, rates = step.state[variable], clock.length, new
        new = (
            state + length * combine(RISE_FROM_RATES, 0, rates),
            state + length * combine(RISE_FROM_RATES, 1, rates),
            state + length * combine(RISE_FROM_RATES, 2, rates),
            state + length * combine(RISE_FROM_RATES, 3, rates),
            state + length * combine(RISE_FROM_RATES, 4, rates),
        )
    frame_size = system.frame_size
    old = stages_of(frames, 1 + variable, frame_size)
    for stage in range(STAGES):
        frames[stage * frame_size + 1 + variable] = where(active, new[stage], old[stage])
    if rescale:
        step.inverse_size[variable] = 1.0 / size_of(step, variable, new[STAGES - 1])
    return larger(abs(new[2] - old[2]), abs(new[4] - old[4])) * step.inverse_size[variable]


@inlined
def _fit_terms(system: System, clock: Clock, step: Step, variable: int) -> None:
    """From the rates rather than the stages, which keeps every digit however short the step."""
    rates, at = stages_of(step.rates, variable, system.size), variable * TERMS
    if system.variables[variable].algebraic:
        fit_through(step.terms, variable, step.state[variable], rates)
        return
    length = clock.length
    step.terms[at] = step.state[variable] + length * combine(RISE_FROM_RATES, STAGES - 1, rates)
    step.terms[at + 1] = length * rates[STAGES - 1]
    for term in range(2, TERMS):
        step.terms[at + term] = length * combine(TERMS_FROM_RATES, term, rates)


@inlined
def iterate(
    system: System, clock: Clock, step: Step, history: History, integrals: Records[Integral], lanes: Mask
) -> Mask:
    """Fixed-point iteration. Fills in the terms, and returns the lanes that failed to settle.

    A lane is frozen once it has settled, so its result does not depend on its neighbours.
    """
    goal = SETTLED * clock.tolerance
    last = before_last = splat(1.0)
    iterations = splat(0.0)
    active = changed = lanes
    for iteration in range(MAX_ITERATIONS + 1):
        evaluate(system, clock, step, history, integrals, changed)
        changed = active
        if iteration == MAX_ITERATIONS or not some(active):
            break
        change = splat(0.0)
        for variable in range(system.size):
            change = larger(change, _iterate_variable(system, clock, step, variable, active, iteration % 4 == 0))
        before_last, last = where(active, last, before_last), where(active, change, last)
        iterations = where(active, iterations + 1.0, iterations)
        if iteration >= 1:
            # The terms are one iteration further on, so what counts is the change still to come.
            active = active & (last * smaller(2.0 * last, before_last) > goal * before_last)
    for variable in range(system.size):
        _fit_terms(system, clock, step, variable)
    step.iterations = iterations
    # Changes at the level of rounding say nothing about contraction.
    step.contraction = last / (before_last + 1e-14)
    return active
