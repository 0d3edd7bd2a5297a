"""The model's residual and Jacobian at a constant state, and its characteristic matrix there."""

import math

from ..compiler.fields import Records
from ..compiler.jit import entry, inlined
from ..compiler.simd import call, splat
from ..integrals.at_rest import value_at_rest
from ..layout.integrals import Integral
from ..layout.linear import Linear
from ..layout.system import System
from ..step.collocation import work_out_forcings
from .complex_numbers import exponential, reciprocal
from .integral_terms import linearise_integrals
from .transforms import laplace_transform

PIVOT_ADVANTAGE = 4.0


@inlined
def _is_exhausted_host(system: System, linear: Linear, place: int) -> bool:
    """Whether a frame entry is a host that has run out, where a fractional power has no slope."""
    variable = place - 1
    if system.size <= variable < system.size + system.delay_count:
        variable = system.delays[variable - system.size].variable
    return 0 <= variable < system.size and linear.state[variable] == 0.0 and not system.variables[variable].infection


@inlined
def _fill_jacobian(system: System, linear: Linear, lane: int) -> None:
    call(system.slopes, linear.frame, system.constants, linear.outputs, 1)
    for at in range(system.size * system.frame_size):
        linear.jacobian[at] = 0.0
    for index in range(system.coupling_count):
        variable, place = system.couplings[index].variable, system.couplings[index].place
        slope = linear.outputs[index, lane]
        if not math.isfinite(slope) and _is_exhausted_host(system, linear, place):
            slope = 0.0
        linear.jacobian[variable * system.frame_size + place] = slope
        if linear.frame[place, 0] != 0.0:
            linear.gross[variable] += abs(slope * linear.frame[place, 0])


@entry
def linearise(system: System, integrals: Records[Integral], linear: Linear, lane: int, time: float) -> None:
    """Evaluate everything at `linear.state`, held for all past time."""
    frame, size = linear.frame, system.size
    frame[0] = splat(time)
    for variable in range(size):
        frame[1 + variable] = splat(linear.state[variable])
    for delay in range(system.delay_count):
        frame[1 + size + delay] = frame[1 + system.delays[delay].variable]
        linear.lags[delay] = system.lags[delay, lane]
    if system.has_varying_lags:
        call(system.stage_lags, frame, system.constants, linear.outputs, 1)
        for delay in range(system.delay_count):
            linear.lags[delay] = linear.outputs[delay, lane]
    for index in range(system.integral_count):
        frame[1 + size + system.delay_count + index] = splat(value_at_rest(integrals[index], lane, frame, 0))
    if system.forcing_count:
        work_out_forcings(system, frame, linear.outputs, 1)
    call(system.rates, frame, system.constants, linear.outputs, 1)
    for variable in range(size):
        own = linear.state[variable] if system.variables[variable].algebraic else 0.0
        linear.residual[variable], linear.gross[variable] = linear.outputs[variable, lane] - own, 0.0
    _fill_jacobian(system, linear, lane)
    if system.integral_count:
        linearise_integrals(system, integrals, linear, lane)


@inlined
def _subtract_column(system: System, linear: Linear, place: int, variable: int, value: complex, slope: complex) -> None:
    count, column = linear.member_count, linear.position[variable]
    for row in range(count):
        coupling = linear.jacobian[linear.members[row] * system.frame_size + place]
        if coupling != 0.0:
            linear.matrix[2 * count * row + column] -= coupling * value
            linear.matrix[2 * count * row + count + column] -= coupling * slope


@entry
def fill_matrix(system: System, linear: Linear, z: complex) -> None:
    """The members' characteristic matrix at `z`, with its derivative to the right of it."""
    count = linear.member_count
    for row in range(count):
        variable = linear.members[row]
        for column in range(count):
            linear.matrix[2 * count * row + column] = -linear.jacobian[
                variable * system.frame_size + 1 + linear.members[column]
            ]
            linear.matrix[2 * count * row + count + column] = 0.0
        if system.variables[variable].algebraic:
            linear.matrix[2 * count * row + row] += 1.0
        else:
            linear.matrix[2 * count * row + row] += z
            linear.matrix[2 * count * row + count + row] = 1.0
    for delay in range(system.delay_count):
        if linear.position[system.delays[delay].variable] >= 0:
            decay = exponential(-z * linear.lags[delay])
            _subtract_column(
                system,
                linear,
                1 + system.size + delay,
                system.delays[delay].variable,
                decay,
                -linear.lags[delay] * decay,
            )
    for index in range(linear.pack_count):
        pack = linear.packs[index]
        if linear.position[pack.variable] >= 0:
            value, slope = laplace_transform(linear, index, z)
            _subtract_column(
                system, linear, 1 + system.size + system.delay_count + pack.integral, pack.variable, value, slope
            )


@entry
def eliminate(linear: Linear, with_derivative: bool) -> tuple[complex, complex]:
    """Make the matrix triangular, skipping its zeros. Returns the determinant's direction and logarithmic derivative.

    Either the matrix's derivative is carried along, or else one right-hand side, which stands in its first column.
    """
    matrix, count, in_use = linear.matrix, linear.member_count, linear.columns_in_use
    stride, direction, slope = 2 * count, 1.0 + 0j, 0j
    for pivot in range(count):
        best, best_size, top = pivot, -1.0, stride * pivot
        for row in range(pivot, count):
            size = abs(matrix[stride * row + pivot].real) + abs(matrix[stride * row + pivot].imag)
            # A row that is far larger has earned the fill that swapping it in may bring.
            if size > PIVOT_ADVANTAGE * best_size:
                best, best_size = row, size
        if best != pivot:
            direction = -direction
            for column in range(pivot, stride):
                matrix[top + column], matrix[stride * best + column] = (
                    matrix[stride * best + column],
                    matrix[top + column],
                )
        direction *= matrix[top + pivot] * (1.0 / best_size)
        direction *= 1.0 / (abs(direction.real) + abs(direction.imag))
        inverse, used = reciprocal(matrix[top + pivot]), 0
        growth = matrix[top + count + pivot] * inverse if with_derivative else 0j
        slope += growth
        for column in range(pivot + 1, count):
            in_use[used] = column
            used += matrix[top + column] != 0.0 or (with_derivative and matrix[top + count + column] != 0.0)
        for at in range(top + stride, stride * count, stride):
            below = matrix[at + count + pivot] if with_derivative else 0j
            if matrix[at + pivot] == 0.0 and below == 0.0:
                continue
            multiplier = matrix[at + pivot] * inverse
            change = below * inverse - multiplier * growth
            for index in range(used):
                column = in_use[index]
                matrix[at + column] -= multiplier * matrix[top + column]
                if with_derivative:
                    matrix[at + count + column] -= (
                        multiplier * matrix[top + count + column] + change * matrix[top + column]
                    )
            if not with_derivative:
                matrix[at + count] -= multiplier * matrix[top + count]
    return direction, slope


@entry
def fastest_rate(system: System, linear: Linear) -> float:
    """A rate typical of the members' quickest dynamics. It does not depend on the variables' units."""
    fastest = 0.0
    for row in range(linear.member_count):
        variable = linear.members[row]
        kind = system.variables[variable]
        if not kind.algebraic:
            fastest = max(fastest, abs(linear.jacobian[variable * system.frame_size + 1 + variable]))
            if linear.state[variable] != 0.0 and not (kind.cancels or kind.signed):
                fastest = max(fastest, linear.gross[variable] / abs(linear.state[variable]))
    for delay in range(system.delay_count):
        variable = system.delays[delay].variable
        if linear.position[variable] >= 0 and not system.variables[variable].algebraic:
            fastest = max(fastest, abs(linear.jacobian[variable * system.frame_size + 1 + system.size + delay]))
    if fastest > 0.0:
        return fastest
    # A renewal equation has no rate but that of its generations.
    mass = moment = 0.0
    for index in range(linear.term_count):
        term = linear.terms[index]
        if linear.position[term.variable] >= 0:
            mass, moment = mass + term.mass, moment + term.mass * term.middle
    return mass / moment if moment > 0.0 else 0.0
