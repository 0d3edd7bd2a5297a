"""The model's residual and Jacobian at a constant state, and its characteristic matrix there."""

import math

from ..compiler.jit import entry, inlined
from ..compiler.simd import call, splat
from ..flow.integrals.at_rest import value_at_rest
from ..flow.rates import work_out_forcings
from ..layout.flow import Flow
from ..layout.linear import Linear
from ..layout.system import System
from .complex_numbers import exponential
from .integral_terms import linearise_integrals
from .sparse import add, clear
from .transforms import laplace_transform


@inlined
def _is_exhausted_host(system: System, linear: Linear, place: int) -> bool:
    """Whether a frame entry is a host that has run out, where a fractional power has no slope."""
    variable = place - 1
    if system.size <= variable < system.size + system.delay_count:
        variable = system.delays[variable - system.size].variable
    return 0 <= variable < system.size and linear.state[variable] == 0.0 and not system.variables[variable].infection


@inlined
def _fill_jacobian(system: System, linear: Linear, lane: int) -> None:
    call(system.jacobian, linear.frame, system.constants, linear.outputs, 1)
    for index in range(linear.slope_count):
        linear.jacobian[linear.slopes[index].variable * system.frame_size + linear.slopes[index].place] = 0.0
    for index in range(system.coupling_count):
        variable, place = system.couplings[index].variable, system.couplings[index].place
        slope = linear.outputs[index, lane]
        if not math.isfinite(slope) and _is_exhausted_host(system, linear, place):
            slope = 0.0
        linear.jacobian[variable * system.frame_size + place] = slope
        if linear.frame[place, 0] != 0.0:
            linear.gross[variable] += abs(slope * linear.frame[place, 0])


@entry
def linearise(flow: Flow, linear: Linear, lane: int, time: float) -> None:
    """Evaluate everything at `linear.state`, held for all past time."""
    system = flow.system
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
        frame[1 + size + system.delay_count + index] = splat(value_at_rest(flow.integrals[index], lane, frame, 0))
    if system.forcing_count:
        work_out_forcings(system, frame, linear.outputs, 1)
    call(system.rates, frame, system.constants, linear.outputs, 1)
    for variable in range(size):
        own = linear.state[variable] if system.variables[variable].algebraic else 0.0
        linear.residual[variable], linear.gross[variable] = linear.outputs[variable, lane] - own, 0.0
    _fill_jacobian(system, linear, lane)
    if system.integral_count:
        linearise_integrals(system, flow.integrals, linear, lane)


@inlined
def slope_at(system: System, linear: Linear, index: int) -> float:
    return linear.jacobian[linear.slopes[index].variable * system.frame_size + linear.slopes[index].place]


@inlined
def subtract_column(system: System, linear: Linear, place: int, variable: int, value: complex, slope: complex) -> None:
    """From the members' matrix: a frame entry's slopes, times its response to one variable."""
    column = linear.position[variable]
    for index in range(linear.first_slope[place], linear.first_slope[place + 1] if column >= 0 else 0):
        row, coupling = linear.position[linear.slopes[index].variable], -slope_at(system, linear, index)
        if row >= 0 and coupling != 0.0:
            add(linear.matrix, row, column, coupling * value, coupling * slope)


@entry
def fill_matrix(system: System, linear: Linear, z: complex) -> None:
    """The members' characteristic matrix at `z`, with its derivative."""
    clear(linear.matrix, linear.member_count, linear.member_count + 1)
    for row in range(linear.member_count):
        variable = linear.members[row]
        algebraic = system.variables[variable].algebraic
        add(linear.matrix, row, row, 1.0 + 0j if algebraic else z, 0j if algebraic else 1.0 + 0j)
        subtract_column(system, linear, 1 + variable, variable, 1.0 + 0j, 0j)
    for delay in range(system.delay_count):
        variable, lag = system.delays[delay].variable, linear.lags[delay]
        if linear.position[variable] >= 0:
            decay = exponential(-z * lag)
            subtract_column(system, linear, 1 + system.size + delay, variable, decay, -lag * decay)
    for index in range(linear.pack_count):
        pack = linear.packs[index]
        if linear.position[pack.variable] >= 0:
            value, slope = laplace_transform(linear, index, z)
            place = 1 + system.size + system.delay_count + pack.integral
            subtract_column(system, linear, place, pack.variable, value, slope)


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
