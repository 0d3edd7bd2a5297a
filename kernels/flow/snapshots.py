"""Takes a lane's whole state, past included, and starts it from any other. `layout.orbits` describes a snapshot."""

from ..compiler.fields import WIDTH, LaneArray, Lanes
from ..compiler.jit import entry, inlined, kernel
from ..compiler.simd import from_row, put, smaller, splat, where
from ..layout.flow import NEARBY, Flow, Pieces
from ..layout.quadrature import COEFFICIENTS, POINTS
from .history.editing import add_to_row, is_unshifted
from .history.reading import values_at_lags
from .history.ring import end_of, oldest_steps, row_of, step_holding
from .starting import forget_sums
from .state import point_of, true_state

STEPS_IN_A_PIECE = 4


@entry
def first_past_row(flow: Flow, lane: int, track: int) -> int:
    """In a snapshot. One track beyond the last gives its length."""
    return 1 + (flow.system.size + WIDTH - 1) // WIDTH + track * flow.pieces[lane].count


@entry
def is_out_of_trough(flow: Flow, lane: int) -> bool:
    """Only then can it be started from a snapshot."""
    if point_of(flow, lane).memory > 0.0:
        return is_unshifted(flow.system, flow.history, lane)
    return flow.history.shift[lane] == 0.0


@entry
def cut_past(flow: Flow, lane: int, finely: bool) -> bool:
    """Into pieces that follow the steps, or else into one. Returns False if there are too many to keep."""
    history, pieces, now, memory = flow.history, flow.pieces[lane], flow.clock.t[lane], point_of(flow, lane).memory
    past, oldest = int(history.head[lane]) - 1 - STEPS_IN_A_PIECE, int(oldest_steps(flow.system, history)[lane])
    pieces.count = 0
    if finely and (past - oldest) // STEPS_IN_A_PIECE + 2 > pieces.most and memory > 0.0:
        return False
    while finely and past >= oldest + STEPS_IN_A_PIECE // 2 and now - end_of(history, lane, past) < memory:
        pieces.count += 1
        pieces.edges[pieces.count], past = now - end_of(history, lane, past), past - STEPS_IN_A_PIECE
    pieces.count += memory > 0.0
    pieces.edges[pieces.count] = memory
    return True


@entry
def take_snapshot(flow: Flow, lane: int, into: LaneArray) -> None:
    """In true units."""
    history, pieces, now = flow.history, flow.pieces[lane], flow.clock.t[lane]
    for variable in range(flow.system.size):
        into[1, variable] = true_state(flow, lane, variable)
    past, oldest = int(history.head[lane]) - 1, int(oldest_steps(flow.system, history)[lane])
    for piece in range(pieces.count):
        near, half = pieces.edges[piece], 0.5 * (pieces.edges[piece + 1] - pieces.edges[piece])
        past, lags = step_holding(history, lane, now, near, past, oldest), near + half + half * pieces.nodes[0]
        for track in range(history.track_count):
            row = first_past_row(flow, lane, track) + piece
            into[row] = values_at_lags(history, lane, track, now, lags, past, oldest)


@inlined
def _piece_at(pieces: Pieces, powers: LaneArray, piece: int, lags: Lanes) -> Lanes:
    x = smaller((lags - pieces.edges[piece]) * (2.0 / (pieces.edges[piece + 1] - pieces.edges[piece])) - 1.0, 3.0)
    value: Lanes = splat(powers[piece, POINTS - 1])
    for power in range(POINTS - 2, -1, -1):
        value = value * x + powers[piece, power]
    return value


@kernel
def _add_to_past(flow: Flow, lane: int, track: int, change: LaneArray) -> None:
    """The change's values become polynomials, in place."""
    history, pieces, piece = flow.history, flow.pieces[lane], 0
    for row in range(pieces.count):
        powers: Lanes = splat(0.0)
        for node in range(POINTS):
            powers += change[row, node] * pieces.powers_from_nodes[node]
        change[row] = powers
    for past in range(int(history.head[lane]) - 1, int(oldest_steps(flow.system, history)[lane]) - 1, -1):
        row = row_of(history, lane, past, track)
        near = flow.clock.t[lane] - history.rows[row, 0]
        lags = near + (1.0 - pieces.nodes[1]) / history.rows[row, 1]
        while piece < pieces.count - 1 and pieces.edges[piece + 1] <= near:
            piece += 1
        values = _piece_at(pieces, change, piece, lags)
        while piece < pieces.count - 1 and pieces.edges[piece + 1] < lags[0]:
            piece += 1
            values = where(lags > pieces.edges[piece], _piece_at(pieces, change, piece, lags), values)
        powers = splat(0.0)
        for node in range(COEFFICIENTS):
            powers += values[node] * pieces.row_from_nodes[node]
        add_to_row(history, row, powers)


@entry
def start_from_snapshot(flow: Flow, lane: int, start: LaneArray, change: LaneArray, weights: LaneArray) -> None:
    """`change` is from the lane's own snapshot, and is used up. Only it is interpolated, so the past stays accurate.

    A variable of the core that has no weight is left to its own equation.
    """
    for variable in range(flow.system.size):
        kind, track = flow.system.variables[variable], flow.history.track_of[variable]
        if not (kind.dormant or (kind.core and weights[1, variable] == 0.0)):
            flow.state.scaled[variable, lane] = start[1, variable] if kind.signed else max(start[1, variable], 0.0)
            if track >= 0 and flow.pieces[lane].count:
                _add_to_past(flow, lane, track, from_row(change, first_past_row(flow, lane, track)))
    forget_sums(flow, lane)
    flow.clock.probing = put(flow.clock.probing, lane, NEARBY)  # the last step still predicts the next
