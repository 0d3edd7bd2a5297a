"""What a caller may ask of a lane between steps, beyond a new start."""

from ..compiler.jit import entry, inlined
from ..compiler.simd import put
from ..layout.flow import Flow
from ..layout.polynomial import about, lane_polynomial
from ..layout.quadrature import COEFFICIENTS
from .control import shortest_step
from .history.editing import combine_tracks, set_straight_past, shorten_newest_step
from .starting import forget_sums, restart


@inlined
def set_tolerance(flow: Flow, lane: int, tolerance: float) -> None:
    flow.clock.tolerance = put(flow.clock.tolerance, lane, tolerance)


@entry
def stop_on_section(flow: Flow, lane: int) -> None:
    """Go back to where the step just accepted met it."""
    clock, length, u = flow.clock, flow.step.length[lane], max(flow.events.section[lane], 1e-6 - 1.0)
    for variable in range(flow.system.size):
        c = about(lane_polynomial(flow.step.scaled, variable, lane), u)
        flow.state.scaled[variable, lane] = c[0]
        if not flow.system.variables[variable].algebraic:
            flow.state.scaled_slope[variable, lane] = c[1] / length
        for power in range(COEFFICIENTS):
            flow.step.scaled[variable * COEFFICIENTS + power, lane] = c[power]
    clock.t = put(clock.t, lane, clock.t[lane] + u * length)
    clock.shortest = shortest_step(clock.t)
    shorten_newest_step(flow.system, flow.history, lane, u, clock.t[lane])


@entry
def start_straight(flow: Flow, lane: int, variable: int, value: float, slope: float) -> None:
    """Give a variable a value, and a straight line for its past."""
    flow.state.scaled[variable, lane], track = value, flow.history.track_of[variable]
    if track >= 0:
        set_straight_past(flow.system, flow.history, lane, track, flow.clock.t[lane], value, slope)
    forget_sums(flow, lane)
    restart(flow, lane)


@entry
def combine_variables(flow: Flow, lane: int, target: int, own: float, other: int, share: float) -> None:
    """Make one variable, with its past, `own` times itself plus `share` times another."""
    for array in (flow.state.scaled, flow.state.scaled_slope):
        array[target, lane] = own * array[target, lane] + share * array[other, lane]
    for power in range(COEFFICIENTS):
        at, c = target * COEFFICIENTS + power, flow.step.scaled
        c[at, lane] = own * c[at, lane] + share * c[other * COEFFICIENTS + power, lane]
    track_of = flow.history.track_of
    if track_of[target] >= 0:
        combine_tracks(flow.system, flow.history, lane, track_of[target], own, track_of[other], share)
    forget_sums(flow, lane)
