"""The infected variable's turns within a step, which give its range and its successive maxima."""

import math

from .. import thresholds as th
from ..compiler.fields import WIDTH, Lanes, Mask
from ..compiler.jit import inlined, kernel
from ..compiler.simd import larger, smaller, some, splat, where
from ..flow.state import point_of, unscaled
from ..flow.tilt import exponentials
from ..layout.evidence import Gathered
from ..layout.flow import Flow
from ..layout.polynomial import derivative, next_turn, polynomial_of, value_at
from .sections import note_return


@kernel
def _follow_peaks(flow: Flow, gathered: Gathered, u: Lanes, scaled: Lanes, lanes: Mask) -> None:
    """A maximum counts once the variable has fallen from it by more than noise."""
    for lane in range(WIDTH):
        if lanes[lane]:
            seen, point, batch = gathered.lanes[lane], point_of(flow, lane), flow.batch
            value, moved = unscaled(flow, lane, flow.system.infected, scaled[lane]), math.isnan(seen.extreme_time)
            excess = value - seen.extreme if seen.rising else seen.extreme - value
            turned = excess < -th.NOISE * flow.clock.tolerance[lane] * abs(seen.extreme) and not moved
            if turned and seen.rising and not seen.extreme_time >= point.peaks_until:
                at = 2 * (flow.system.points[lane] * batch.peak_capacity + point.peaks_seen % batch.peak_capacity)
                batch.peaks[at], batch.peaks[at + 1] = seen.extreme_time, seen.extreme
                point.peaks_seen = point.peaks_seen + 1
            if turned or moved or excess > 0.0:
                seen.extreme, seen.rising = value, seen.rising ^ turned
                seen.extreme_time = flow.clock.t[lane] + u[lane] * flow.step.length[lane]


@inlined
def _pass_through(flow: Flow, gathered: Gathered, u: Lanes, scaled: Lanes, lanes: Mask) -> None:
    gathered.scaled_low = where(lanes, smaller(scaled, gathered.scaled_low), gathered.scaled_low)
    gathered.scaled_high = where(lanes, larger(scaled, gathered.scaled_high), gathered.scaled_high)
    if flow.batch.peak_capacity:
        _follow_peaks(flow, gathered, u, scaled, lanes)


@inlined
def _note_returns(flow: Flow, gathered: Gathered, lanes: Mask) -> None:
    for lane in range(WIDTH if some(lanes) else 0):
        if lanes[lane]:
            note_return(flow, gathered, lane, flow.events.section[lane])


@inlined
def follow_infected(flow: Flow, gathered: Gathered, stepped: Mask, moved: Mask) -> None:
    """Through its turns and its section, in their order, to its present value."""
    c, folds = polynomial_of(flow.step.scaled, flow.system.infected), flow.step.tilt * flow.step.length
    slope, returning = derivative(c, folds), stepped & (flow.events.section <= 0.0)
    u, turning = splat(-math.inf), stepped
    while True:
        u = next_turn(slope, u, turning)
        turning = u <= 0.0
        if not some(turning):
            break
        earlier = returning & turning & (flow.events.section < u)
        _note_returns(flow, gathered, earlier)
        growth = exponentials(where(turning, folds * u, 0.0)) if some(abs(folds) > 0.0) else splat(1.0)
        _pass_through(flow, gathered, u, growth * value_at(c, u), turning)
        returning &= ~earlier
    _note_returns(flow, gathered, returning)
    _pass_through(flow, gathered, splat(0.0), flow.state.scaled[flow.system.infected], moved)
