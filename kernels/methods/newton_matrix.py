"""Fills in the matrix of a Newton step, from the model's Jacobian at the stages as they stand."""

import math

from ..compiler.fields import LaneArray, Lanes, Mask
from ..compiler.jit import inlined, kernel
from ..compiler.simd import from_row, splat, where
from ..layout.flow import Flow
from ..layout.radau import Link
from .collocation import size_of
from .overlap import Evaluate, evaluate_stages
from .stages import stages_of
from .tableau import RATES_FROM_RISE, STAGES

PERTURBATION = 1e-4  # at a threshold, rounding in a derivative limits the step long before curvature does
SQUARE = STAGES * STAGES


@kernel
def evaluate_apart(flow: Flow, evaluate: Evaluate, active: Mask) -> None:
    """One copy of `evaluate_stages`, for all of Newton's method."""
    evaluate_stages(flow, evaluate, active)


@kernel
def _probe_integrals(flow: Flow, evaluate: Evaluate, lanes: Mask) -> None:
    """By differences, which serve for every kind of sum."""
    system, newton, frames = flow.system, flow.radau.newton, flow.stages.scaled_frames
    sums, count = from_row(frames, 1 + system.size + system.delay_count), system.integral_count
    for at in range(count * STAGES):
        newton.unprobed[at] = sums[at % STAGES * system.frame_size + at // STAGES]
    for probe in range(newton.probe_count):
        for stage in range(STAGES):
            place = stage * system.frame_size + 1 + newton.probes[probe]
            value = frames[place]
            perturbation = PERTURBATION * size_of(flow, newton.probes[probe], value)
            frames[place] = value + perturbation
            evaluate_apart(flow, evaluate, lanes)
            frames[place], inverse = value, 1.0 / perturbation
            for at in range(count * STAGES):
                change = sums[at % STAGES * system.frame_size + at // STAGES] - newton.unprobed[at]
                newton.reach[probe * count * SQUARE + at * STAGES + stage] = change * inverse


@inlined
def _start_row(flow: Flow, number: int) -> None:
    """As it would be if no rate depended on anything."""
    newton = flow.radau.newton
    row = newton.rows[number]
    kind, pivot = flow.system.variables[row.variable], from_row(newton.matrix, newton.squares[row.pivot].start)
    for index in range(row.first, row.end):
        entries = from_row(newton.matrix, newton.squares[index].start)
        if index == row.pivot and not kind.algebraic:
            for at in range(SQUARE):
                entries[at] = splat(RATES_FROM_RISE[at // STAGES, at % STAGES])
        else:
            for at in range(SQUARE if newton.squares[index].full else STAGES):
                entries[at] = splat(0.0)
    if kind.algebraic or kind.infection:
        for at in range(0, SQUARE, STAGES + 1):
            pivot[at] += splat(1.0) if kind.algebraic else flow.clock.length * flow.history.tilt


@inlined
def _subtract_multiple(target: LaneArray, multiple: Lanes, weights: LaneArray) -> None:
    w = stages_of(weights, 0, 1)
    for column in range(STAGES):
        target[column] -= multiple * w[column]


@inlined
def _add_link(flow: Flow, link: Link) -> None:
    system, radau, newton = flow.system, flow.radau, flow.radau.newton
    coupling, square = system.couplings[link.coupling], newton.squares[link.square]
    entries, delay = from_row(newton.matrix, square.start), coupling.place - 1 - system.size
    scale = splat(1.0) if system.variables[coupling.variable].algebraic else flow.clock.length
    for stage in range(STAGES):
        is_delayed = 0 <= delay < system.delay_count
        if is_delayed and not (flow.history.overlapping and radau.overlaps[delay * STAGES + stage]):
            continue
        entry = newton.jacobian[stage * system.coupling_count + link.coupling]
        entry = where(abs(entry) < math.inf, scale * entry, 0.0)  # a fractional power has no derivative at zero
        if delay < 0:
            entries[stage * (STAGES + 1) if square.full else stage] -= entry
        elif delay < system.delay_count:
            weights = from_row(radau.overlap_weights, delay * SQUARE + stage * STAGES)
            _subtract_multiple(from_row(entries, stage * STAGES), entry, weights)
        else:
            weights = from_row(newton.reach, link.reach * SQUARE + stage * STAGES)
            _subtract_multiple(from_row(entries, stage * STAGES), entry, weights)


@kernel
def fill_newton_matrix(flow: Flow, evaluate: Evaluate, lanes: Mask) -> None:
    """The stages must just have been evaluated, and must be again before their rates are read."""
    newton = flow.radau.newton
    if newton.probe_count:
        _probe_integrals(flow, evaluate, lanes)
    for number in range(newton.size):
        _start_row(flow, number)
    for index in range(newton.link_count):
        _add_link(flow, newton.links[index])
