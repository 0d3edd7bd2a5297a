"""Switches on the state: a step that crosses one is tried again so as to end on it.

There the lane changes sides, or slides where both sides push towards the switch (Filippov, Differential Equations with
Discontinuous Righthand Sides, 1988). A *margin* is how far a lane is from having to change: positive while all is well.
"""

import math

from ..compiler.fields import WIDTH, LaneArray, Lanes, Mask
from ..compiler.jit import entry, inlined, kernel
from ..compiler.simd import call, from_row, larger, put, smaller, some, splat, where
from ..layout.history import History
from ..layout.polynomial import combine, fit_through, terms_of, value_at
from ..layout.radau import STAGES, START_FROM_STAGES
from ..layout.step import Clock, Step
from ..layout.system import (
    ABOVE,
    ARGUMENT,
    ARGUMENT_SIZE,
    AS_WRITTEN,
    BELOW,
    GUARD_SIZE,
    PIVOT_SLOPE,
    RISE_ABOVE,
    RISE_BELOW,
    SLIDING,
    System,
)
from .breakpoints import shortest_step

SAMPLES = 8  # of a step's polynomial, in looking for a crossing
SLIDES_WITHIN = 1e-3  # of the argument's size: a lane that is moved farther has left the switch


@inlined
def _side(system: System, switch: int) -> Lanes:
    return system.constants[system.constant_count + switch]


@inlined
def _guard(system: System, step: Step, stage: int, switch: int) -> LaneArray:
    guard: LaneArray = from_row(step.guards, (stage * system.switch_count + switch) * GUARD_SIZE)
    return guard


@kernel
def _evaluate_guards(system: System, step: Step, history: History) -> None:
    call(system.guards, step.frames, system.constants, step.guards, STAGES)
    if some(history.shift > 0.0):
        count = STAGES * system.switch_count * GUARD_SIZE
        call(
            system.guards,
            from_row(step.frames, STAGES * system.frame_size),
            system.constants,
            from_row(step.guards, count),
            STAGES,
        )
        for at in range(count):
            step.guards[at] = where(history.shift > 0.0, step.guards[count + at], step.guards[at])


@inlined
def _margin(system: System, step: Step, stage: int, switch: int) -> Lanes:
    guard, side = _guard(system, step, stage, switch), _side(system, switch)
    # Of the two pushes, the one that is weaker at the step's end is followed, so that the margin is smooth.
    last = _guard(system, step, STAGES - 1, switch)
    push = where(last[RISE_BELOW] < -last[RISE_ABOVE], guard[RISE_BELOW], -guard[RISE_ABOVE])
    margin: Lanes = where(side > ABOVE, push, where(side > BELOW, guard[ARGUMENT], -guard[ARGUMENT]))
    return margin


@inlined
def _argument_size(system: System, step: Step, switch: int) -> Lanes:
    guard, pivot = _guard(system, step, STAGES - 1, switch), system.switch_pivots[switch]
    return guard[ARGUMENT_SIZE] + abs(guard[PIVOT_SLOPE]) * step.floor[pivot] if pivot >= 0 else guard[ARGUMENT_SIZE]


@kernel
def _first_crossing(system: System, clock: Clock, step: Step, switch: int, lanes: Mask) -> Lanes:
    """Where in the step the margin runs out; infinity if it does not."""
    margins = (
        _margin(system, step, 0, switch),
        _margin(system, step, 1, switch),
        _margin(system, step, 2, switch),
        _margin(system, step, 3, switch),
        _margin(system, step, 4, switch),
    )
    sliding, last = _side(system, switch) > ABOVE, _guard(system, step, STAGES - 1, switch)
    # A slide's margin is known only at the stages, and is carried back to the start.
    start = where(sliding, combine(START_FROM_STAGES, 0, margins), step.margins[switch])
    size = where(sliding, last[RISE_BELOW] - last[RISE_ABOVE], _argument_size(system, step, switch))
    fit_through(step.forcings, 0, start, margins)
    c, least = terms_of(step.forcings, 0), smaller(start, 0.0) - 0.01 * clock.tolerance * size
    right = splat(math.inf)
    for sample in range(SAMPLES):
        right = where(lanes & (value_at(c, -sample / SAMPLES) < least), -sample / SAMPLES, right)
    left = right - 1.0 / SAMPLES
    for _ in range(48 if some(right < math.inf) else 0):
        middle = 0.5 * (left + right)
        crossed = value_at(c, middle) < smaller(start, 0.0)
        left, right = where(crossed, left, middle), where(crossed, middle, right)
    return where(right <= 0.0, right, math.inf)


@entry
def locate_switches(system: System, clock: Clock, step: Step, history: History, good: Mask) -> Mask:
    """Of good steps, returns those that must be tried again. Those that end on a switch are marked as crossing it."""
    _evaluate_guards(system, step, history)
    slack, first = larger(clock.tolerance, 4.0 * shortest_step(clock) / clock.length), splat(math.inf)
    for switch in range(system.switch_count):
        step.crossing[switch] = where(good, _first_crossing(system, clock, step, switch, good), step.crossing[switch])
        first = smaller(step.crossing[switch], first)
    again = good & (first < -slack)
    for switch in range(system.switch_count):
        margin = _margin(system, step, STAGES - 1, switch)
        # A delayed kink spoils the fit over a long step, so the short one aimed by it may only just get across.
        aimed_across = (clock.t_new >= clock.next_switch) & (margin < smaller(step.margins[switch], 0.0))
        reached = ~again & ((step.crossing[switch] <= 0.0) | aimed_across)
        step.crossing[switch] = where(good, where(reached, 1.0, 0.0), step.crossing[switch])
        step.margins[switch] = where(good & ~again, margin, step.margins[switch])
    aim = clock.t + larger((1.0 + first) * clock.length * (1.0 + 0.5 * clock.tolerance), 2.0 * shortest_step(clock))
    clock.next_switch = where(again, aim, where(good, math.inf, clock.next_switch))
    return again


@kernel
def _next_side(system: System, clock: Clock, step: Step, switch: int, lane: int) -> float:
    guard, side = _guard(system, step, STAGES - 1, switch), _side(system, switch)[lane]
    argument, below, above = guard[ARGUMENT, lane], guard[RISE_BELOW, lane], guard[RISE_ABOVE, lane]
    share = SLIDES_WITHIN if side == SLIDING else 30.0 * clock.tolerance[lane]
    # The probe itself moves the argument. Taking that for a side would flip between the two for ever.
    unresolved = 4.0 * shortest_step(clock)[lane] * (abs(below) + abs(above))
    band = max(share * _argument_size(system, step, switch)[lane], unresolved)
    if side == AS_WRITTEN or abs(argument) > band:
        return ABOVE if argument >= 0.0 else BELOW
    attracts, crossing = below >= 0.0 > above, step.crossing[switch, lane] > 0.0
    if side == SLIDING:
        return SLIDING if attracts and not crossing else BELOW if below < -above else ABOVE
    return side if not crossing else SLIDING if attracts else ABOVE - side


@entry
def choose_sides(system: System, clock: Clock, step: Step, history: History, probed: Mask) -> Mask:
    """After a probe. Returns the lanes that changed sides, whose rates must be probed again."""
    _evaluate_guards(system, step, history)
    changed = splat(0.0)
    for lane in range(WIDTH):
        for switch in range(system.switch_count if probed[lane] else 0):
            side, pivot = _next_side(system, clock, step, switch, lane), system.switch_pivots[switch]
            if side != _side(system, switch)[lane]:
                changed = put(changed, lane, 1.0)
            system.constants[system.constant_count + switch, lane], step.crossing[switch, lane] = side, 0.0
            guard = _guard(system, step, STAGES - 1, switch)
            if side == SLIDING and pivot >= 0 and history.shift[lane] == 0.0 and guard[PIVOT_SLOPE, lane] != 0.0:
                onto = (
                    step.frames[(STAGES - 1) * system.frame_size + 1 + pivot, lane]
                    - guard[ARGUMENT, lane] / guard[PIVOT_SLOPE, lane]
                )
                step.state[pivot, lane] = onto
            step.margins[switch, lane] = _margin(system, step, STAGES - 1, switch)[lane]
    return changed > 0.0


@inlined
def probe_again(clock: Clock, lanes: Mask) -> None:
    clock.probing = where(lanes, 1.0, clock.probing)


@inlined
def has_reached_switch(system: System, step: Step) -> Mask:
    reached = splat(0.0) > 0.0
    for switch in range(system.switch_count):
        reached |= step.crossing[switch] > 0.0
    return reached


@inlined
def is_sliding(system: System, lane: int) -> bool:
    sliding = False
    for switch in range(system.switch_count):
        sliding |= _side(system, switch)[lane] == SLIDING
    return sliding
