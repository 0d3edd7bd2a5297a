"""A lane's snapshots as vectors, with a norm in which every variable counts relative to its size."""

import math

from .. import thresholds as th
from ..compiler.fields import Floats, LaneArray, Lanes
from ..compiler.jit import inlined, kernel
from ..compiler.simd import as_floats, from_row, larger, splat, total
from ..flow.snapshots import first_past_row
from ..flow.state import scaled_infection
from ..layout.evidence import Evidence
from ..layout.flow import Flow
from ..layout.orbits import END, WEIGHTS, Orbit
from ..layout.quadrature import POINTS


@inlined
def snapshot(orbit: Orbit, number: int) -> LaneArray:
    rows: LaneArray = from_row(orbit.snapshots, number * orbit.capacity)
    return rows


@inlined
def header(orbit: Orbit, number: int) -> Floats:
    """Its period and range, laid out as a return's."""
    record: Floats = as_floats(snapshot(orbit, number))
    return record


@kernel
def mix(orbit: Orbit, target: int, a: float, first: int, b: float, second: int) -> None:
    """Make one snapshot a times a first plus b times a second."""
    into, x, y = snapshot(orbit, target), snapshot(orbit, first), snapshot(orbit, second)
    for row in range(orbit.rows):
        into[row] = a * x[row] + b * y[row]


@inlined
def copy(orbit: Orbit, target: int, source: int) -> None:
    mix(orbit, target, 1.0, source, 0.0, source)


@kernel
def dot(orbit: Orbit, first: int, second: int) -> float:
    x, y, weights = snapshot(orbit, first), snapshot(orbit, second), snapshot(orbit, WEIGHTS)
    running: Lanes = splat(0.0)
    for row in range(1, orbit.rows):
        running += (weights[row] * x[row]) * (weights[row] * y[row])
    return total(running)


@inlined
def norm(orbit: Orbit, number: int) -> float:
    return math.sqrt(dot(orbit, number, number))


@inlined
def arbitrary(number: int) -> float:
    """Between 0 and 1, with no pattern that a model could share."""
    value = (number + 1) ** 2 * (math.sqrt(5.0) - 1.0) / 2.0
    return value - int(value)


@kernel
def weigh(flow: Flow, seen: Evidence, orbit: Orbit, lane: int) -> None:
    """Make distances relative to END. Only the core counts, and each track's past as much as one variable."""
    pieces, end, weights = flow.pieces[lane].count, snapshot(orbit, END), snapshot(orbit, WEIGHTS)
    for variable in range(flow.system.size):
        kind, size, peak = flow.system.variables[variable], abs(end[1, variable]), flow.state.peak[variable, lane]
        # Such as a strain that has lost. It is left to its own equation.
        spent = size <= th.SPENT * scaled_infection(flow)[lane]
        spent = spent if kind.infection else max(size, abs(seen.means[variable])) <= th.GONE * peak
        least = kind.floor_share * scaled_infection(flow)[lane] if kind.oldest else 0.0
        size = max(size, th.CANCELLING_WEIGHT * peak if kind.cancels else least)
        counts, track = kind.core != 0 and size > 0.0 and not spent, flow.history.track_of[variable]
        weights[1, variable], first, highest = 1.0 / size if counts else 0.0, first_past_row(flow, lane, track), size
        for row in range(first, first + pieces * (track >= 0)):
            highest = max(highest, total(abs(end[row])) / POINTS)
        for row in range(first, first + pieces * (track >= 0)):
            floor = highest * (1.0 if kind.cancels else th.FAINT_PAST)
            weights[row] = 1.0 / math.sqrt(POINTS * pieces) / larger(abs(end[row]), floor) if counts else splat(0.0)


@kernel
def has_outgrown_weights(flow: Flow, orbit: Orbit, lane: int, factor: float) -> bool:
    """Whether some variable has changed by this factor."""
    for variable in range(flow.system.size):
        kind = flow.system.variables[variable]
        size = snapshot(orbit, WEIGHTS)[1, variable] * abs(flow.state.scaled[variable, lane])
        if size > factor or (size * factor < 1.0 and not (kind.cancels or kind.oldest or size == 0.0)):
            return True
    return False
