"""Starts a lane from its point's history, and frees it."""

import math

from ..compiler.jit import entry, inlined, kernel
from ..compiler.simd import put
from ..layout.flow import Flow
from ..layout.quadrature import COEFFICIENTS
from ..layout.system import AS_WRITTEN
from ..methods.radau import start_method
from .breakpoints import pass_breakpoints
from .control import shortest_step
from .history.ring import clear_shift, erase_infection, start_history
from .integrals.recurrence import forget_moments
from .integrals.sums import start_integrals
from .pulses import find_next_pulse

CANCELLING_PEAK = 1e-3  # of the largest start: rounding in a difference is as large as its terms'


@kernel
def load_parameters(flow: Flow, lane: int, index: int) -> None:
    system, batch = flow.system, flow.batch
    system.points[lane] = index
    for constant in range(system.constant_count):
        system.constants[constant, lane] = batch.constants[index * system.constant_count + constant]
    for switch in range(system.switch_count):
        system.constants[system.constant_count + switch, lane] = AS_WRITTEN
    for delay in range(system.delay_count):
        system.lags[delay, lane] = batch.lags[index * system.delay_count + delay]
    if system.integral_count:
        start_integrals(flow, lane)


@inlined
def forget_sums(flow: Flow, lane: int) -> None:
    """The past has been changed."""
    for index in range(flow.system.integral_count):
        forget_moments(flow.integrals[index], lane)


@inlined
def restart(flow: Flow, lane: int) -> None:
    """The last step says nothing about the next."""
    flow.clock.probing, flow.step.length = put(flow.clock.probing, lane, 1.0), put(flow.step.length, lane, 0.0)


@kernel
def _start_state(flow: Flow, lane: int, first: int) -> None:
    system, state, largest = flow.system, flow.state, 0.0
    for variable in range(system.size):
        largest = max(largest, abs(flow.batch.start[first + variable]))
    for variable in range(system.size):
        kind, start = system.variables[variable], flow.batch.start[first + variable]
        is_balance = kind.cancels and not (kind.infection or kind.signed)
        state.scaled[variable, lane], state.scaled_slope[variable, lane] = start, 0.0
        state.peak[variable, lane] = max(abs(start), CANCELLING_PEAK * largest if is_balance else 0.0)
        state.seed_floor[variable, lane] = flow.batch.seed_floor[first + variable]
        flow.step.scaled[variable * COEFFICIENTS + 1, lane] = math.inf  # so that no step yet does not pass for rest


@entry
def start_from_history(flow: Flow, lane: int, index: int) -> None:
    clock, events, point = flow.clock, flow.events, flow.batch.points[index]
    load_parameters(flow, lane, index)
    start_history(flow.system, flow.batch, flow.history, lane, point)
    _start_state(flow, lane, index * flow.system.size)
    start_method(flow, lane)
    clock.t, clock.steps = put(clock.t, lane, 0.0), put(clock.steps, lane, 0.0)
    clock.tolerance = put(clock.tolerance, lane, point.tolerance)
    clock.longest = put(clock.longest, lane, point.max_step)
    clock.rejected, clock.forced = put(clock.rejected, lane, 0.0), put(clock.forced, lane, 0.0)
    clock.shortest, events.next_listed[lane], events.next_repeat[lane] = shortest_step(clock.t), 0, 0.0
    first_section = point.forcing_period if point.forcing_period > 0.0 else math.inf
    events.next_section = put(events.next_section, lane, first_section)
    events.level, events.deaf_until = put(events.level, lane, point.level), put(events.deaf_until, lane, 0.0)
    events.next_switch = put(events.next_switch, lane, math.inf)
    for switch in range(flow.system.switch_count):
        events.crossing[switch, lane] = 0.0
    find_next_pulse(flow, lane, -1.0)
    restart(flow, lane)
    pass_breakpoints(flow, lane)


@entry
def remove_infection(flow: Flow, lane: int) -> None:
    """From the state and from its past."""
    for variable in range(flow.system.size):
        if flow.system.variables[variable].infection or variable == flow.system.infected:
            flow.state.scaled[variable, lane] = flow.state.scaled_slope[variable, lane] = 0.0
    erase_infection(flow.system, flow.history, lane)
    clear_shift(flow.history, lane)
    forget_sums(flow, lane)
    restart(flow, lane)


@inlined
def release(flow: Flow, lane: int) -> None:
    """An idle lane must not keep the others on the slow way through a trough."""
    clear_shift(flow.history, lane)
