"""Fills in the matrix of a Newton step, from the model's slopes at the stages as they stand."""

import math

from ..compiler.fields import LaneArray, Lanes, Mask, Records
from ..compiler.jit import inlined, kernel
from ..compiler.simd import from_row, some, splat, times_power_of_two, where
from ..layout.history import History
from ..layout.integrals import Integral
from ..layout.newton import Link, Newton
from ..layout.polynomial import stages_of
from ..layout.radau import RATES_FROM_RISE, STAGES
from ..layout.step import Clock, Step
from ..layout.system import System
from .collocation import call_on_view, evaluate, size_of
from .tilt import is_tilted

NUDGE = 1e-4  # at a threshold, rounding in a slope limits the step long before curvature does
SQUARE = STAGES * STAGES


@kernel
def evaluate_apart(
    system: System, clock: Clock, step: Step, history: History, integrals: Records[Integral], active: Mask
) -> None:
    """One copy of `evaluate`, for all of Newton's method."""
    evaluate(system, clock, step, history, integrals, active)


@kernel
def _probe_integrals(
    system: System,
    clock: Clock,
    step: Step,
    newton: Newton,
    history: History,
    integrals: Records[Integral],
    lanes: Mask,
) -> None:
    """By differences, which serve for every kind of sum."""
    sums, count = from_row(step.frames, 1 + system.size + system.delay_count), system.integral_count
    for at in range(count * STAGES):
        newton.unprobed[at] = sums[at % STAGES * system.frame_size + at // STAGES]
    for probe in range(newton.probe_count):
        for stage in range(STAGES):
            place = stage * system.frame_size + 1 + newton.probes[probe]
            value = step.frames[place]
            nudge = NUDGE * size_of(step, newton.probes[probe], value)
            step.frames[place] = value + nudge
            evaluate_apart(system, clock, step, history, integrals, lanes)
            step.frames[place], inverse = value, 1.0 / nudge
            for at in range(count * STAGES):
                change = sums[at % STAGES * system.frame_size + at // STAGES] - newton.unprobed[at]
                newton.reach[probe * count * SQUARE + at * STAGES + stage] = change * inverse


@inlined
def _start_row(system: System, clock: Clock, newton: Newton, history: History, number: int) -> None:
    """As it would be if no rate depended on anything."""
    row = newton.rows[number]
    for index in range(row.first, row.end):
        entries = from_row(newton.matrix, newton.squares[index].start)
        if index == row.pivot and not system.variables[row.variable].algebraic:
            for at in range(SQUARE):
                entries[at] = splat(RATES_FROM_RISE[at // STAGES, at % STAGES])
        else:
            for at in range(SQUARE if newton.squares[index].full else STAGES):
                entries[at] = splat(0.0)
    kind, pivot = system.variables[row.variable], from_row(newton.matrix, newton.squares[row.pivot].start)
    if kind.algebraic or kind.infection:
        for at in range(0, SQUARE, STAGES + 1):
            pivot[at] += splat(1.0) if kind.algebraic else clock.length * history.tilt


@kernel
def _find_slopes_in_trough(system: System, step: Step, newton: Newton, history: History) -> None:
    """Between stages that are tilted and shifted."""
    shifted, tilted = some(history.shift > 0.0), some(is_tilted(history))
    true_slopes = from_row(newton.slopes, STAGES * system.coupling_count)
    if shifted:
        call_on_view(system, step, history, 1, system.slopes, true_slopes)
    for index in range(system.coupling_count):
        coupling = system.couplings[index]
        for stage in range(STAGES):
            at, factors = stage * system.coupling_count + index, from_row(step.untilting, stage * system.frame_size)
            if shifted and not system.variables[coupling.variable].infection:
                slope = times_power_of_two(true_slopes[at], -history.shift if coupling.reads_infection else splat(0.0))
                newton.slopes[at] = where(history.shift > 0.0, slope, newton.slopes[at])
            if tilted:
                newton.slopes[at] *= factors[coupling.place] / factors[1 + coupling.variable]


@inlined
def find_slopes(system: System, step: Step, newton: Newton, history: History) -> None:
    call_on_view(system, step, history, 0, system.slopes, newton.slopes)
    if some((history.shift > 0.0) | is_tilted(history)):
        _find_slopes_in_trough(system, step, newton, history)


@inlined
def _subtract_multiple(target: LaneArray, multiple: Lanes, weights: LaneArray) -> None:
    w = stages_of(weights, 0, 1)
    for column in range(STAGES):
        target[column] -= multiple * w[column]


@inlined
def _add_link(system: System, clock: Clock, newton: Newton, history: History, link: Link) -> None:
    coupling, square = system.couplings[link.coupling], newton.squares[link.square]
    entries, delay = from_row(newton.matrix, square.start), coupling.place - 1 - system.size
    scale = splat(1.0) if system.variables[coupling.variable].algebraic else clock.length
    for stage in range(STAGES):
        if 0 <= delay < system.delay_count and not history.overlaps[delay * STAGES + stage]:
            continue
        slope = newton.slopes[stage * system.coupling_count + link.coupling]
        slope = where(abs(slope) < math.inf, scale * slope, 0.0)  # a fractional power has none at zero
        if delay < 0:
            entries[stage * (STAGES + 1) if square.full else stage] -= slope
        elif delay < system.delay_count:
            weights = from_row(history.overlap_weights, delay * SQUARE + stage * STAGES)
            _subtract_multiple(from_row(entries, stage * STAGES), slope, weights)
        else:
            weights = from_row(newton.reach, link.reach * SQUARE + stage * STAGES)
            _subtract_multiple(from_row(entries, stage * STAGES), slope, weights)


@kernel
def fill_newton_matrix(
    system: System,
    clock: Clock,
    step: Step,
    newton: Newton,
    history: History,
    integrals: Records[Integral],
    lanes: Mask,
) -> None:
    """The stages must just have been evaluated, and must be again before their rates are read."""
    find_slopes(system, step, newton, history)
    if newton.probe_count:
        _probe_integrals(system, clock, step, newton, history, integrals, lanes)
    for number in range(newton.size):
        _start_row(system, clock, newton, history, number)
    for index in range(newton.link_count):
        _add_link(system, clock, newton, history, newton.links[index])
