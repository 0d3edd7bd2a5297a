"""Jumps in the state at set times."""

import math

from ..compiler.fields import Floats, LaneArray
from ..compiler.jit import entry, inlined, kernel
from ..compiler.simd import call, from_index, from_row, put
from ..layout.flow import SCALED, TRUE, Flow
from .history.ring import add_to_shift
from .state import unscaled

LARGEST_HIDDEN = 2.0**-300  # infection above this, after a pulse, is no longer in a trough


@inlined
def _next_time(pulse: Floats, after: float) -> float:
    if after < pulse[0] or pulse[1] == math.inf:
        return pulse[0] if after < pulse[0] else math.inf
    return pulse[0] + (int((after - pulse[0]) / pulse[1]) + 1) * pulse[1]


@inlined
def _pulse(flow: Flow, lane: int, number: int) -> Floats:
    pulse: Floats = from_index(flow.batch.pulses, 3 * (flow.system.points[lane] * flow.batch.pulse_count + number))
    return pulse


@entry
def find_next_pulse(flow: Flow, lane: int, after: float) -> None:
    time = math.inf
    for number in range(flow.batch.pulse_count):
        time = min(time, _next_time(_pulse(flow, lane, number), after))
    flow.events.next_pulse = put(flow.events.next_pulse, lane, time)


@kernel
def _values_after(flow: Flow, lane: int, view: int, kind: int) -> LaneArray:
    """The step's last sample has the delayed terms and integrals of the moment just before."""
    system, stages = flow.system, flow.stages
    frames = stages.true_frames if view == TRUE else stages.scaled_frames
    frame = from_row(frames, (stages.count - 1) * system.frame_size)
    for variable in range(system.size):
        scaled = flow.state.scaled[variable, lane]
        frame[1 + variable, lane] = unscaled(flow, lane, variable, scaled) if view == TRUE else scaled
    outputs = from_row(flow.events.after_pulses, view * system.pulse_kinds * system.size)
    call(system.pulses, frame, system.constants, outputs, 1)
    values: LaneArray = from_row(outputs, kind * system.size)
    return values


@kernel
def _jump(flow: Flow, lane: int, kind: int) -> None:
    system, state, history = flow.system, flow.state, flow.history
    scaled = true = _values_after(flow, lane, SCALED, kind)
    if history.shift[lane] > 0.0:
        true = _values_after(flow, lane, TRUE, kind)
        for variable in range(system.size):
            if system.variables[variable].infection and abs(true[variable, lane]) > LARGEST_HIDDEN:
                scaled = true
                add_to_shift(history, lane, -history.shift[lane])
    for variable in range(system.size):
        infection = system.variables[variable].infection
        state.scaled[variable, lane] = value = scaled[variable, lane] if infection else true[variable, lane]
        if not (infection and history.shift[lane] > 0.0):
            state.peak[variable, lane] = max(state.peak[variable, lane], abs(value))


@entry
def apply_pulses(flow: Flow, lane: int) -> None:
    """Those that fall together act in the order listed. One of no kind only marks where a delay brings a jump back."""
    t, margin = flow.clock.t[lane], 2.0 * flow.clock.shortest[lane]
    for number in range(flow.batch.pulse_count):
        pulse = _pulse(flow, lane, number)
        if pulse[2] >= 0.0 and _next_time(pulse, flow.events.next_pulse[lane] - margin) <= t + margin:
            _jump(flow, lane, int(pulse[2]))
    find_next_pulse(flow, lane, t + margin)
    flow.clock.probing = put(flow.clock.probing, lane, 1.0)
