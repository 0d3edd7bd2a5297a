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
def _slope_in_trough(system: System, step: Step, newton: Newton, history: History, link: Link, stage: int) -> Lanes:
    """Between stages that are tilted and shifted."""
    coupling, at = system.couplings[link.coupling], stage * system.coupling_count + link.coupling
    slope = newton.slopes[at]
    if not system.variables[coupling.variable].infection:
        slope = where(history.shift > 0.0, newton.slopes[STAGES * system.coupling_count + at], slope)
        if system.variables[newton.squares[link.square].column].infection:
            slope = times_power_of_two(slope, -history.shift)
    if some(is_tilted(history)):
        factors = from_row(step.untilting, stage * system.frame_size)
        slope *= factors[coupling.place] / factors[1 + coupling.variable]
    return slope


@inlined
def _subtract_multiple(target: LaneArray, multiple: Lanes, weights: LaneArray) -> None:
    w = stages_of(weights, 0, 1)
    for column in range(STAGES):
        target[column] -= multiple * w[column]


@inlined
def _add_link(
    system: System, clock: Clock, step: Step, newton: Newton, history: History, link: Link, deep: bool
) -> None:
    coupling, square = system.couplings[link.coupling], newton.squares[link.square]
    entries, delay = from_row(newton.matrix, square.start), coupling.place - 1 - system.size
    scale = splat(1.0) if system.variables[coupling.variable].algebraic else clock.length
    for stage in range(STAGES):
        if 0 <= delay < system.delay_count and not history.overlaps[delay * STAGES + stage]:
            continue
        slope = newton.slopes[stage * system.coupling_count + link.coupling]
        if deep:
            slope = _slope_in_trough(system, step, newton, history, link, stage)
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
    shifted = some(history.shift > 0.0)
    for view in range(1 + shifted):
        slopes = from_row(newton.slopes, view * STAGES * system.coupling_count)
        call_on_view(system, step, history, view, system.slopes, slopes)
    if newton.probe_count:
        _probe_integrals(system, clock, step, newton, history, integrals, lanes)
    for number in range(newton.size):
        _start_row(system, clock, newton, history, number)
    deep = shifted or some(is_tilted(history))
    for index in range(newton.link_count):
        _add_link(system, clock, step, newton, history, newton.links[index], deep)
