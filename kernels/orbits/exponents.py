"""Lyapunov exponents, from the copies of the tangent equation that a system carries.

The copies are kept orthonormal, as in Benettin et al., Meccanica 15 (1980) 9.
Their growth is averaged over blocks of windows, each block twice as long as the last. Weights that fade smoothly at a
block's ends make that converge very fast on a cycle or a torus (Das and Yorke, Nonlinearity 31 (2018) 491).
In chaos it cannot, and the scatter gives a standard error.
"""

import math

from .. import thresholds as th
from ..compiler.fields import Floats
from ..compiler.jit import entry, inlined, kernel
from ..compiler.simd import from_index, total
from ..flow.editing import combine_variables, set_tolerance, start_straight
from ..flow.events import set_section_level, set_section_time
from ..flow.snapshots import cut_past, first_past_row, take_snapshot
from ..flow.state import point_of
from ..layout.codes import RESTLESS, Classification
from ..layout.evidence import Evidence
from ..layout.flow import Flow
from ..layout.orbits import END, GROWTH_SUMS, WEIGHTS, Orbit
from ..layout.quadrature import POINTS
from ..layout.system import System
from .snapshots import arbitrary, snapshot

# For each copy: its growth in this window, batch and block; the batches' squares; the weighted sum; and estimates.
IN_WINDOW, IN_BATCH, IN_BLOCK, SQUARES, WEIGHTED, WEIGHT, ESTIMATE, LAST_ESTIMATE = range(GROWTH_SUMS)
LEAST_SHARE, LEAST_SQUARE = 1e-15, 1e-300  # of a copy's squared length, which rounding could leave negative


@inlined
def _variable(system: System, copy_number: int, place: int) -> int:
    return system.size - (system.copies - copy_number) * system.copy_size + place


@inlined
def _sums(orbit: Orbit, copy_number: int) -> Floats:
    sums: Floats = from_index(orbit.growth, copy_number * GROWTH_SUMS)
    return sums


@kernel
def _seed(flow: Flow, orbit: Orbit, lane: int, memory: float) -> None:
    """The first copy is positive, as an invasion is."""
    system, state = flow.system, flow.state
    for variable in range(_variable(system, 0, 0), system.size):
        base, size, extent = system.variables[variable].base, 1.0, 1.0
        if base >= 0 and state.peak[base, lane] > 0.0:
            extent = state.peak[base, lane]
            size = abs(state.scaled[base, lane]) if state.scaled[base, lane] != 0.0 else extent
        size *= 0.5 + arbitrary(variable) if variable < _variable(system, 1, 0) else arbitrary(variable) - 0.5
        snapshot(orbit, WEIGHTS)[1, variable] = 1.0 / extent
        slope = size * arbitrary(variable + system.size) / memory if memory > 0.0 and base >= 0 else 0.0
        start_straight(flow, lane, variable, size, slope)


@kernel
def _inner_product(flow: Flow, orbit: Orbit, lane: int, first: int, second: int) -> float:
    end, track_of, value = snapshot(orbit, END), flow.history.track_of, 0.0
    for place in range(flow.system.copy_size):
        a, b = _variable(flow.system, first, place), _variable(flow.system, second, place)
        weight = snapshot(orbit, WEIGHTS)[1, a]
        value += (weight * end[1, a]) * (weight * end[1, b])
        if track_of[a] >= 0 and flow.pieces[lane].count:
            x, y = end[first_past_row(flow, lane, track_of[a])], end[first_past_row(flow, lane, track_of[b])]
            value += total((weight * x) * (weight * y)) / POINTS
    return value


@kernel
def _combine(flow: Flow, lane: int, target: int, own: float, other: int, share: float) -> None:
    for place in range(flow.system.copy_size):
        a, b = _variable(flow.system, target, place), _variable(flow.system, other, place)
        combine_variables(flow, lane, a, own, b, share)


@entry
def orthonormalise(flow: Flow, orbit: Orbit, lane: int) -> None:
    factor, copies = orbit.factor, flow.system.copies
    take_snapshot(flow, lane, snapshot(orbit, END))
    for i in range(copies):
        for j in range(i + 1):
            value = whole = _inner_product(flow, orbit, lane, i, j)
            for k in range(j):
                value -= factor[i * copies + k] * factor[j * copies + k]
            least = max(LEAST_SHARE * whole, LEAST_SQUARE)
            factor[i * copies + j] = value / factor[j * copies + j] if j < i else math.sqrt(max(value, least))
        for j in range(i):
            _combine(flow, lane, i, 1.0, j, -factor[i * copies + j])
        _combine(flow, lane, i, 1.0 / factor[i * copies + i], i, 0.0)
        _sums(orbit, i)[IN_WINDOW] += math.log(factor[i * copies + i])


@kernel
def _choose_window(flow: Flow, seen: Evidence, lane: int) -> float:
    """A whole number of periods where there are any, and no shorter than the memory."""
    point, t, steps = point_of(flow, lane), flow.clock.t[lane], flow.clock.steps[lane]
    window = t / (seen.return_count + th.FEWEST_WINDOWS)
    if point.forcing_period > 0.0:
        window = point.forcing_period * max(point.returns, 1)
    elif point.season > 0.0:
        window = point.repeat_period if point.repeat_period > 0.0 else point.season
    elif point.period > 0.0:
        window = point.period
    elif steps > th.STEPS_TO_AVERAGE:
        window = th.STEPS_IN_A_WINDOW * t / steps
    return window * (int(point.memory / window) + 1)


@entry
def start_measuring(flow: Flow, seen: Evidence, orbit: Orbit, lane: int) -> None:
    orbit.window, orbit.block_steps = _choose_window(flow, seen, lane), flow.clock.steps[lane]
    orbit.block, orbit.windows_done = 1, 0
    cut_past(flow, lane, False)
    set_section_level(flow, lane, math.nan)
    set_section_time(flow, lane, flow.clock.t[lane] + orbit.window)
    set_tolerance(flow, lane, point_of(flow, lane).tolerance)
    _seed(flow, orbit, lane, point_of(flow, lane).memory)
    orthonormalise(flow, orbit, lane)
    for at in range(flow.system.copies * GROWTH_SUMS):
        orbit.growth[at] = 0.0 if at % GROWTH_SUMS < ESTIMATE else math.nan


@kernel
def _largest_that_counts(system: System, orbit: Orbit, zeros: int) -> int:
    """The copy with the largest exponent, once the `zeros` nearest to zero are left out."""
    best, copies = 0, min(system.copies, zeros + 1)
    for number in range(copies):
        estimate, nearer = _sums(orbit, number)[ESTIMATE], 0
        for other in range(copies):
            nearer += abs(_sums(orbit, other)[ESTIMATE]) < abs(estimate)
        if nearer >= copies - 1:
            best = number
    return best


@kernel
def _close_block(flow: Flow, orbit: Orbit, lane: int) -> bool:
    system, batch, point, block = flow.system, flow.batch, point_of(flow, lane), orbit.block
    for number in range(system.copies):
        sums = _sums(orbit, number)
        sums[LAST_ESTIMATE], sums[ESTIMATE] = sums[ESTIMATE], sums[WEIGHTED] / sums[WEIGHT]
    swings = point.classification == Classification.OSCILLATING.value
    moves_freely = not system.forced and (swings or point.rule in RESTLESS)
    zeros = point.zero_exponents + moves_freely if point.zero_exponents >= 0 else 0
    sums = _sums(orbit, _largest_that_counts(system, orbit, zeros))
    growth, error = sums[ESTIMATE], abs(sums[ESTIMATE] - sums[LAST_ESTIMATE])
    floor = batch.exponent_floor * (flow.clock.steps[lane] - orbit.block_steps) / block
    long_enough = block >= (th.SHORTEST_SCATTERED_BLOCK if swings and point.returns == 0 else 2)
    done = long_enough and error <= batch.exponent_tolerance * abs(growth) + floor
    if not done and block >= th.SHORTEST_SCATTERED_BLOCK and point.returns == 0:
        variance = max(sums[SQUARES] - sums[IN_BLOCK] ** 2 / th.BATCHES, 0.0) * th.BATCHES / (th.BATCHES - 1)
        scatter = math.sqrt(variance) / block
        if error > th.NOT_CONVERGING * scatter:
            growth, error = sums[IN_BLOCK] / block, max(scatter, th.MOVEMENT_SHARE * error)
            done = error <= batch.chaos_tolerance * abs(growth)
    orbit.exponent, orbit.exponent_error = growth / orbit.window, error / orbit.window
    orbit.exponent_time = block * orbit.window
    for at in range(system.copies * GROWTH_SUMS):
        orbit.growth[at] = 0.0 if at % GROWTH_SUMS < ESTIMATE else orbit.growth[at]
    orbit.block, orbit.windows_done, orbit.block_steps = 2 * block, 0, flow.clock.steps[lane]
    return done or orbit.block > th.LONGEST_BLOCK or math.isnan(growth)


@entry
def close_window(flow: Flow, orbit: Orbit, lane: int) -> bool:
    """Call just after `orthonormalise`. Returns whether the measurement is over."""
    place = (orbit.windows_done + 0.5) / orbit.block
    weight = math.exp(-1.0 / (place * (1.0 - place)))
    orbit.windows_done += 1
    for number in range(flow.system.copies):
        sums = _sums(orbit, number)
        sums[IN_BATCH] += sums[IN_WINDOW]
        sums[IN_BLOCK] += sums[IN_WINDOW]
        sums[WEIGHTED] += weight * sums[IN_WINDOW]
        sums[WEIGHT], sums[IN_WINDOW] = sums[WEIGHT] + weight, 0.0
        if orbit.windows_done * th.BATCHES % orbit.block == 0:
            sums[SQUARES], sums[IN_BATCH] = sums[SQUARES] + sums[IN_BATCH] ** 2, 0.0
    set_section_time(flow, lane, flow.events.next_section[lane] + orbit.window)
    return orbit.windows_done == orbit.block and _close_block(flow, orbit, lane)
