"""A lane's state: where it starts, and the changes made to it between steps."""

import math

from ..compiler.fields import Lanes, Mask
from ..compiler.jit import inlined, kernel
from ..compiler.simd import larger, put, splat, where
from ..layout.batch import Batch
from ..layout.radau import TERMS
from ..layout.step import Clock, Step
from ..layout.system import System
from .breakpoints import pass_breakpoints, shortest_step
from .pulses import find_next_pulse

FIRST_PATIENCE = 20.0
EXHAUSTED_WITHIN = 1e-3  # tolerances of the time so far
CANCELLING_PEAK = 1e-3  # of the largest start: rounding in a difference is as large as its terms'


@kernel
def start_state(system: System, batch: Batch, clock: Clock, step: Step, lane: int) -> None:
    index, largest = system.points[lane], 0.0
    point = batch.points[index]
    for variable in range(system.size):
        largest = max(largest, abs(batch.start[index * system.size + variable]))
    for variable in range(system.size):
        kind, start = system.variables[variable], batch.start[index * system.size + variable]
        is_balance = kind.cancels and not (kind.infection or kind.signed)
        step.state[variable, lane], step.slope[variable, lane] = start, 0.0
        step.peak[variable, lane] = max(abs(start), CANCELLING_PEAK * largest if is_balance else 0.0)
        step.seed_floor[variable, lane] = batch.seed_floor[index * system.size + variable]
        step.last_terms[variable * TERMS + 1, lane] = math.inf
    clock.t, clock.steps = put(clock.t, lane, 0.0), put(clock.steps, lane, 0.0)
    clock.tolerance, step.longest = put(clock.tolerance, lane, point.tolerance), put(step.longest, lane, point.max_step)
    step.rejected, step.forced = put(step.rejected, lane, 0.0), put(step.forced, lane, 0.0)
    step.implicit, step.stiffness = put(step.implicit, lane, 0.0), put(step.stiffness, lane, 0.0)
    step.patience = put(step.patience, lane, FIRST_PATIENCE)
    clock.next_breakpoint[lane], clock.next_repeat[lane] = 0, 0.0
    clock.next_section[lane] = point.forcing_period if point.forcing_period > 0.0 else math.inf
    clock.next_switch = put(clock.next_switch, lane, math.inf)
    for switch in range(system.switch_count):
        step.crossing[switch, lane] = 0.0
    find_next_pulse(system, batch, clock, lane, -1.0)
    restart(clock, lane)
    pass_breakpoints(system, batch, clock, lane)


@inlined
def restart(clock: Clock, lane: int) -> None:
    """The last step says nothing about the next."""
    clock.probing, clock.last_length = put(clock.probing, lane, 1.0), put(clock.last_length, lane, 0.0)


@kernel
def zero_infection(system: System, clock: Clock, step: Step, lane: int) -> None:
    for variable in range(system.size):
        if system.variables[variable].infection or variable == system.infected:
            step.state[variable, lane] = step.slope[variable, lane] = 0.0
    restart(clock, lane)


@kernel
def scale_infection(system: System, step: Step, lane: int, factor: float) -> None:
    for variable in range(system.size):
        if system.variables[variable].infection:
            step.state[variable, lane] *= factor
            step.slope[variable, lane] *= factor
            step.carried.error[variable, lane] *= factor
            for term in range(TERMS):
                step.last_terms[variable * TERMS + term, lane] *= factor


@inlined
def largest_infection(system: System, step: Step) -> Lanes:
    largest: Lanes = splat(0.0)
    for variable in range(system.size):
        if system.variables[variable].infection:
            largest = larger(abs(step.state[variable]), largest)
    return largest


@kernel
def empty_exhausted(system: System, clock: Clock, step: Step, accepted: Mask) -> Mask:
    """Steps would close in for ever on the moment at which a variable runs out, so the last instant is skipped."""
    emptied = accepted & ~accepted
    instant = larger(EXHAUSTED_WITHIN * clock.tolerance * clock.t, 4.0 * shortest_step(clock))
    for variable in range(system.size):
        if system.variables[variable].exhaustible:
            state, slope = step.state[variable], step.slope[variable]
            empty = accepted & (state > 0.0) & (state + instant * slope < 0.0)
            empty |= accepted & (state < 0.0) & (slope >= 0.0)
            step.state[variable] = where(empty, 0.0, state)
            emptied |= empty
    clock.probing, clock.last_length = where(emptied, 1.0, clock.probing), where(emptied, 0.0, clock.last_length)
    return emptied
