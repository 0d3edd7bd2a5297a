"""The path at the times that were asked for, and the past there."""

import math

from ..compiler.jit import entry
from ..compiler.simd import put
from ..flow.history.ring import end_of, true_value
from ..flow.state import true_within_step
from ..layout.evidence import Gathered
from ..layout.flow import Flow


@entry
def sample_past(flow: Flow, lane: int, output: int, time: float) -> None:
    batch, history = flow.batch, flow.history
    first = (flow.system.points[lane] * (batch.time_count + 1) + output) * batch.sample_count
    past, oldest = int(history.head[lane]) - 1, max(0, int(history.head[lane]) - history.wrap)
    for sample in range(batch.sample_count):
        then = time - batch.sample_lags[sample]
        while past > oldest and end_of(history, lane, past - 1) > then:
            past -= 1
        batch.samples[first + sample] = true_value(history, lane, past, batch.sample_tracks[sample], then)


@entry
def keep_path(flow: Flow, gathered: Gathered, lane: int, jumps_here: bool) -> None:
    """Within the step just accepted. At the time of a jump, the values after it are waited for."""
    batch, size, seen, t = flow.batch, flow.system.size, gathered.lanes[lane], flow.clock.t[lane]
    just_before = t - 2.0 * flow.clock.shortest[lane]
    while seen.next_output < batch.time_count and batch.times[seen.next_output] <= (just_before if jumps_here else t):
        time = batch.times[seen.next_output]
        first = (flow.system.points[lane] * batch.time_count + seen.next_output) * size
        u = (time - t) / flow.step.length[lane] if time < just_before else 0.0
        for variable in range(size):
            batch.path[first + variable] = true_within_step(flow, lane, variable, u)
        sample_past(flow, lane, seen.next_output, time)
        seen.next_output += 1
    upcoming = batch.times[seen.next_output] if seen.next_output < batch.time_count else math.inf
    gathered.output_time = put(gathered.output_time, lane, upcoming)
