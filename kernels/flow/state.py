"""Reads a lane's state, and its dense output, in true units."""

import math

from ..compiler.fields import Lanes
from ..compiler.jit import inlined
from ..compiler.simd import larger, splat, times_power_of_two
from ..layout.batch import Point
from ..layout.flow import Flow
from ..layout.polynomial import lane_polynomial, value_at

LN2 = math.log(2.0)


@inlined
def point_of(flow: Flow, lane: int) -> Point:
    return flow.batch.points[flow.system.points[lane]]


@inlined
def unscaled(flow: Flow, lane: int, variable: int, scaled: float) -> float:
    if flow.history.shift[lane] > 0.0 and flow.system.variables[variable].infection:
        return times_power_of_two(splat(scaled), -flow.history.shift)[lane]
    return scaled


@inlined
def true_state(flow: Flow, lane: int, variable: int) -> float:
    return unscaled(flow, lane, variable, flow.state.scaled[variable, lane])


@inlined
def true_log(scaled: float, shift: float) -> float:
    """Minus infinity unless the value is positive."""
    return math.log(scaled) - LN2 * shift if scaled > 0.0 else -math.inf


@inlined
def scaled_infection(flow: Flow) -> Lanes:
    """The largest of its variables."""
    largest: Lanes = splat(0.0)
    for variable in range(flow.system.size):
        if flow.system.variables[variable].infection:
            largest = larger(abs(flow.state.scaled[variable]), largest)
    return largest


@inlined
def log_infection(flow: Flow, lane: int) -> float:
    return true_log(scaled_infection(flow)[lane], flow.history.shift[lane])


@inlined
def true_within_step(flow: Flow, lane: int, variable: int, u: float) -> float:
    """In the step last accepted. At its end the state counts, which a jump may have changed."""
    if u == 0.0:
        return true_state(flow, lane, variable)
    scaled = value_at(lane_polynomial(flow.step.scaled, variable, lane), u)
    if flow.step.tilt[lane] != 0.0 and flow.system.variables[variable].infection:
        scaled *= math.exp(flow.step.tilt[lane] * flow.step.length[lane] * u)
    return unscaled(flow, lane, variable, scaled)
