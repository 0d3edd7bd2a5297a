"""Each variable's mean, and the infected one's range and decay, over each doubling of time."""

import math

from .. import thresholds as th
from ..compiler.fields import Mask
from ..compiler.jit import inlined, kernel
from ..compiler.simd import larger, smaller, where
from ..flow.state import log_infection, point_of
from ..layout.evidence import Gathered
from ..layout.flow import Flow
from ..layout.polynomial import polynomial_of
from .ranges import clear, lasting_change, set_range


@inlined
def add_areas(flow: Flow, gathered: Gathered, stepped: Mask) -> None:
    """In a deep trough the infection adds nothing."""
    plain = stepped & (flow.history.shift <= 0.0) & (abs(flow.step.tilt) <= 0.0)
    for variable in range(flow.system.size):
        c, area = polynomial_of(flow.step.scaled, variable), gathered.area[variable]
        mean = c[0] - c[1] * (1 / 2) + c[2] * (1 / 3) - c[3] * (1 / 4) + c[4] * (1 / 5) - c[5] * (1 / 6)
        if flow.system.variables[variable].infection:
            gathered.area[variable] = where(plain, area + flow.step.length * mean, area)
        else:
            gathered.area[variable] = where(stepped, area + flow.step.length * mean, area)
            gathered.lowest[variable] = smaller(flow.state.scaled[variable], gathered.lowest[variable])
            gathered.highest[variable] = larger(flow.state.scaled[variable], gathered.highest[variable])


@inlined
def start_means(flow: Flow, gathered: Gathered, lane: int) -> None:
    for variable in range(flow.system.size):
        gathered.area[variable, lane] = 0.0
        gathered.lowest[variable, lane], gathered.highest[variable, lane] = math.inf, -math.inf


@kernel
def close_epoch(flow: Flow, gathered: Gathered, lane: int) -> bool:
    """If the time since the last event has doubled, and two seasons and the whole memory have passed."""
    seen, point, t = gathered.lanes[lane], point_of(flow, lane), flow.clock.t[lane]
    span, has_doubled = t - seen.epoch_start, t - point.last_event >= 2.0 * (seen.epoch_start - point.last_event)
    if not (has_doubled and span > max(2.0 * point.season, point.memory)):
        return False
    seen.mean_change, seen.means_hold, seen.means_grow = 0.0, 1, 0
    for variable in range(flow.system.size):
        mean, old = gathered.area[variable, lane] / span, seen.means[variable]
        change = 0.0 if flow.system.variables[variable].infection else lasting_change(flow, lane, variable, mean, old)
        if change > 0.0:
            spread = gathered.highest[variable, lane] - gathered.lowest[variable, lane]
            seen.mean_change = max(seen.mean_change, change)
            seen.means_hold &= change <= th.STEADY_MEAN or abs(mean - old) <= th.MEAN_BESIDE_SWING * spread
            seen.means_grow |= abs(mean) > th.STEADY_GROWTH * abs(old)
        seen.means[variable] = mean
    start_means(flow, gathered, lane)
    seen.fall, seen.epoch_log = seen.epoch_log - log_infection(flow, lane), log_infection(flow, lane)
    seen.decay_rate, seen.epoch_start = seen.fall / span, t
    set_range(seen.earlier_epoch, seen.last_epoch.low, seen.last_epoch.high, seen.last_epoch.log_low)
    set_range(seen.last_epoch, seen.epoch.low, seen.epoch.high, seen.epoch.log_low)
    clear(seen.epoch)
    return True
