"""What is added to the evidence at every step, for all lanes at once."""

import math

from ..compiler.fields import WIDTH, Mask
from ..compiler.jit import inlined, kernel
from ..compiler.simd import larger, put, some, where
from ..flow.state import point_of, scaled_infection
from ..layout.evidence import Gathered
from ..layout.flow import Flow
from .epochs import add_areas, start_means
from .extremes import follow_infected
from .path import keep_path
from .ranges import clear, flush_range


@kernel
def start_evidence(flow: Flow, gathered: Gathered, lane: int) -> None:
    seen, point = gathered.lanes[lane], point_of(flow, lane)
    seen.return_count = seen.rising = seen.next_output = point.peaks_seen = 0
    seen.epoch_start = seen.epoch_log = seen.section_since = seen.extreme_time = 0.0
    seen.extreme = 1e300
    for span in (seen.whole, seen.since_section, seen.epoch, seen.last_epoch):
        clear(span)
    for variable in range(flow.system.size):
        seen.means[variable] = flow.state.scaled[variable, lane]
    start_means(flow, gathered, lane)
    gathered.last_present = put(gathered.last_present, lane, point.last_source)
    gathered.incubation = put(gathered.incubation, lane, point.incubation)
    gathered.shift = put(gathered.shift, lane, 0.0)
    gathered.output_time = put(gathered.output_time, lane, 0.0 if flow.batch.time_count else math.inf)
    gathered.scaled_low = put(gathered.scaled_low, lane, math.inf)
    gathered.scaled_high = put(gathered.scaled_high, lane, -math.inf)


@inlined
def observe_step(flow: Flow, gathered: Gathered, stepped: Mask, moved: Mask, arrived: Mask, settled: Mask) -> None:
    """Lanes have `moved` by a step or a probe, `arrived` if that was sound, and `settled` if no jump is due there."""
    batch, clock, rescaled = flow.batch, flow.clock, moved & (abs(gathered.shift - flow.history.shift) > 0.0)
    for lane in range(WIDTH if some(rescaled) else 0):
        if rescaled[lane]:
            flush_range(flow, gathered, lane)
    if batch.classify:
        add_areas(flow, gathered, stepped)
    follow_infected(flow, gathered, stepped, moved)
    wanted = arrived & (clock.t >= gathered.output_time)
    for lane in range(WIDTH if some(wanted) or batch.step_capacity else 0):
        if wanted[lane]:
            keep_path(flow, gathered, lane, not settled[lane])
        if stepped[lane] and clock.steps[lane] < batch.step_capacity:
            batch.step_ends[flow.system.points[lane] * batch.step_capacity + int(clock.steps[lane])] = clock.t[lane]


@inlined
def below_floor(flow: Flow, gathered: Gathered) -> Mask:
    """Lanes whose infection has been under the extinction floor for as long as any of it can linger."""
    t, amount = flow.clock.t, larger(scaled_infection(flow), abs(flow.state.scaled[flow.system.infected]))
    present = (amount >= flow.batch.extinction_floor) & (flow.history.shift <= 0.0)
    gathered.last_present = where(present, larger(t, gathered.last_present), gathered.last_present)
    return ~present & (t >= gathered.last_present + gathered.incubation)


@inlined
def note_removal(flow: Flow, gathered: Gathered, lane: int) -> None:
    """The infection is about to be taken away, and cannot fall below the floor again."""
    flush_range(flow, gathered, lane)
    gathered.last_present = put(gathered.last_present, lane, math.inf)
