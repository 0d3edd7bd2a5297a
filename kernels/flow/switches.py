"""Switches on the state.

At one, a lane changes sides, or slides where both sides push towards the switch (Filippov, Differential Equations with
Discontinuous Righthand Sides, 1988). A *margin* is how far a lane is from having to change: positive while all is well.
"""

from ..compiler.fields import WIDTH, LaneArray, Lanes, Mask
from ..compiler.jit import inlined, kernel
from ..compiler.simd import call, from_row, put, smaller, some, splat, where
from ..layout.flow import Flow
from ..layout.polynomial import Polynomial
from ..layout.quadrature import DEGREE, POLYNOMIAL_FROM_SAMPLES, START_FROM_SAMPLES
from ..layout.system import ABOVE, AS_WRITTEN, BELOW, GUARD_SIZE, SLIDING

# A switch's guards: its argument, that one's rate on each side, its slope by the pivot, and the size of its terms.
ARGUMENT, RISE_BELOW, RISE_ABOVE, PIVOT_SLOPE, ARGUMENT_SIZE = range(GUARD_SIZE)
LAST = DEGREE - 1  # of a step's samples
SLIDES_WITHIN = 1e-3  # of the argument's size: a lane that is moved farther has left the switch


@inlined
def _side(flow: Flow, switch: int) -> Lanes:
    return flow.system.constants[flow.system.constant_count + switch]


@inlined
def _guard(flow: Flow, sample: int, switch: int) -> LaneArray:
    guard: LaneArray = from_row(flow.events.guards, (sample * flow.system.switch_count + switch) * GUARD_SIZE)
    return guard


@kernel
def evaluate_guards(flow: Flow) -> None:
    system, guards, count = flow.system, flow.events.guards, DEGREE * flow.system.switch_count * GUARD_SIZE
    call(system.guards, flow.stages.scaled_frames, system.constants, guards, DEGREE)
    if some(flow.history.shift > 0.0):
        call(system.guards, flow.stages.true_frames, system.constants, from_row(guards, count), DEGREE)
        for at in range(count):
            guards[at] = where(flow.history.shift > 0.0, guards[count + at], guards[at])


@inlined
def _margin(flow: Flow, sample: int, switch: int) -> Lanes:
    guard, last, side = _guard(flow, sample, switch), _guard(flow, LAST, switch), _side(flow, switch)
    # Of the two pushes, the one that is weaker at the step's end is followed, so that the margin is smooth.
    push = where(last[RISE_BELOW] < -last[RISE_ABOVE], guard[RISE_BELOW], -guard[RISE_ABOVE])
    margin: Lanes = where(side > ABOVE, push, where(side > BELOW, guard[ARGUMENT], -guard[ARGUMENT]))
    return margin


@inlined
def margin_at_end(flow: Flow, switch: int) -> Lanes:
    return _margin(flow, LAST, switch)


@inlined
def _argument_size(flow: Flow, switch: int) -> Lanes:
    guard, pivot = _guard(flow, LAST, switch), flow.system.switch_pivots[switch]
    floor = flow.state.scaled_floor[pivot] if pivot >= 0 else splat(0.0)
    return guard[ARGUMENT_SIZE] + abs(guard[PIVOT_SLOPE]) * floor


@inlined
def _coefficient(flow: Flow, switch: int, start: Lanes, power: int) -> Lanes:
    value: Lanes = splat(0.0)
    for sample in range(DEGREE):
        value += POLYNOMIAL_FROM_SAMPLES[power, 1 + sample] * (_margin(flow, sample, switch) - start)
    return value


@kernel
def margin_over_step(flow: Flow, s: int) -> tuple[Polynomial, Lanes, Lanes]:
    """A switch's test, with its value at the start and its noise. One that starts a little beyond counts from there."""
    sliding, last, start = _side(flow, s) > ABOVE, _guard(flow, LAST, s), splat(0.0)
    for sample in range(DEGREE):  # a slide's margin is known only at the samples, and is carried back to the start
        start += START_FROM_SAMPLES[sample] * _margin(flow, sample, s)
    start = where(sliding, start, flow.events.margins[s])
    size, beyond = where(sliding, last[RISE_BELOW] - last[RISE_ABOVE], _argument_size(flow, s)), smaller(start, 0.0)
    low = margin_at_end(flow, s) - beyond, _coefficient(flow, s, start, 1), _coefficient(flow, s, start, 2)
    high = _coefficient(flow, s, start, 3), _coefficient(flow, s, start, 4), _coefficient(flow, s, start, 5)
    return (low[0], low[1], low[2], high[0], high[1], high[2]), start - beyond, 0.01 * flow.clock.tolerance * abs(size)


@kernel
def _next_side(flow: Flow, switch: int, lane: int) -> float:
    guard, side = _guard(flow, LAST, switch), _side(flow, switch)[lane]
    argument, below, above = guard[ARGUMENT, lane], guard[RISE_BELOW, lane], guard[RISE_ABOVE, lane]
    share = SLIDES_WITHIN if side == SLIDING else 30.0 * flow.clock.tolerance[lane]
    # The probe itself moves the argument. Taking that for a side would flip between the two for ever.
    unresolved = 4.0 * flow.clock.shortest[lane] * (abs(below) + abs(above))
    if side == AS_WRITTEN or abs(argument) > max(share * _argument_size(flow, switch)[lane], unresolved):
        return ABOVE if argument >= 0.0 else BELOW
    attracts, crossing = below >= 0.0 > above, flow.events.crossing[switch, lane] > 0.0
    if side == SLIDING:
        return SLIDING if attracts and not crossing else BELOW if below < -above else ABOVE
    return side if not crossing else SLIDING if attracts else ABOVE - side


@kernel
def choose_sides(flow: Flow, probed: Mask) -> Mask:
    """Returns the lanes that changed sides, whose rates must be probed again."""
    system, changed = flow.system, splat(0.0)
    for lane in range(WIDTH):
        for switch in range(system.switch_count if probed[lane] else 0):
            side, pivot = _next_side(flow, switch, lane), system.switch_pivots[switch]
            guard = _guard(flow, LAST, switch)
            if side != _side(flow, switch)[lane]:
                changed = put(changed, lane, 1.0)
            system.constants[system.constant_count + switch, lane], flow.events.crossing[switch, lane] = side, 0.0
            if side == SLIDING and pivot >= 0 and flow.history.shift[lane] == 0.0 and guard[PIVOT_SLOPE, lane] != 0.0:
                value = flow.stages.scaled_frames[LAST * system.frame_size + 1 + pivot, lane]
                flow.state.scaled[pivot, lane] = value - guard[ARGUMENT, lane] / guard[PIVOT_SLOPE, lane]
            flow.events.margins[switch, lane] = margin_at_end(flow, switch)[lane]
    return changed > 0.0


@inlined
def is_sliding(flow: Flow, lane: int) -> bool:
    sliding = False
    for switch in range(flow.system.switch_count):
        sliding |= _side(flow, switch)[lane] == SLIDING
    return sliding
