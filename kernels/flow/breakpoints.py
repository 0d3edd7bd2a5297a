"""The times that a lane's steps must land on."""

import math

from ..compiler.fields import Lanes, Mask
from ..compiler.jit import inlined, kernel
from ..compiler.simd import put
from ..layout.batch import Batch
from ..layout.flow import Flow


@inlined
def is_due(flow: Flow, time: Lanes) -> Mask:
    """Times closer together than a step can be are one."""
    return flow.clock.t + 2.0 * flow.clock.shortest >= time


@kernel
def _next_repeat(batch: Batch, index: int, after: float) -> float:
    period = batch.points[index].repeat_period
    if batch.repeat_count and batch.repeats[index * batch.repeat_count] < math.inf:
        for cycle in range(int(after / period), int(after / period) + 3):
            for repeat in range(index * batch.repeat_count, (index + 1) * batch.repeat_count):
                if after < cycle * period + batch.repeats[repeat] < math.inf:
                    return cycle * period + batch.repeats[repeat]
    return math.inf


@kernel
def pass_breakpoints(flow: Flow, lane: int) -> None:
    """Aim at the next breakpoint, and probe the rates afresh if they may have jumped at this one."""
    batch, clock, events, index = flow.batch, flow.clock, flow.events, flow.system.points[lane]
    first, reached = index * batch.breakpoint_count, clock.t[lane] + 2.0 * clock.shortest[lane]
    jumped = events.next_repeat[lane] <= reached
    if jumped:
        events.next_repeat[lane] = _next_repeat(batch, index, reached)
    while batch.breakpoints[first + events.next_listed[lane]] <= reached:
        jumped = jumped or batch.breakpoint_jumps[first + events.next_listed[lane]] != 0
        events.next_listed[lane] += 1
    if jumped:
        clock.probing = put(clock.probing, lane, 1.0)
    listed = min(batch.breakpoints[first + events.next_listed[lane]], batch.points[index].t_end)
    upcoming = min(listed, events.next_repeat[lane], events.next_pulse[lane], events.next_section[lane])
    events.breakpoint = put(events.breakpoint, lane, upcoming)
