"""Changes to a lane's remembered past."""

from ...compiler.fields import Lanes
from ...compiler.jit import inlined, kernel
from ...compiler.simd import put, splat
from ...layout.history import History
from ...layout.polynomial import about
from ...layout.quadrature import COEFFICIENTS
from ...layout.system import System
from .ring import end_of, oldest_steps, row_of, row_polynomial


@kernel
def shorten_newest_step(system: System, history: History, lane: int, u: float, t: float) -> None:
    """End it at `u`, which is the time `t`."""
    past, share = int(history.head[lane]) - 1, 1.0 + u
    for track in range(history.track_count):
        row = row_of(history, lane, past, track)
        coefficients, scale = about(row_polynomial(history, row), u), 1.0
        history.rows[row, 0], history.rows[row, 1] = t, history.rows[row, 1] / share
        for power in range(COEFFICIENTS):
            history.rows[row, 2 + power], scale = coefficients[power] * scale, scale * share
    for delay in range(system.delay_count):
        past = int(history.cursors[delay, lane])
        while (
            not system.delays[delay].varies
            and past > 0
            and end_of(history, lane, past - 1) >= t - system.lags[delay, lane]
        ):
            past -= 1
        history.cursors[delay, lane] = past
    past = int(history.tail[lane])
    while history.reach[lane] > 0.0 and past > 0 and end_of(history, lane, past - 1) >= t - history.reach[lane]:
        past -= 1
    history.tail = put(history.tail, lane, past)


@inlined
def add_to_row(history: History, row: int, change: Lanes) -> None:
    """To its polynomial only."""
    history.rows[row] += put(put(change, 0, 0.0), 1, 0.0)


@kernel
def combine_tracks(
    system: System, history: History, lane: int, target: int, own: float, other: int, share: float
) -> None:
    """Make one track's past `own` times itself, plus `share` times another's."""
    for past in range(int(oldest_steps(system, history)[lane]), int(history.head[lane])):
        row = row_of(history, lane, past, target)
        mixed = own * history.rows[row] + share * history.rows[row_of(history, lane, past, other)]
        history.rows[row] = put(put(mixed, 0, history.rows[row, 0]), 1, history.rows[row, 1])


@kernel
def set_straight_past(
    system: System, history: History, lane: int, track: int, now: float, value: float, slope: float
) -> None:
    for past in range(int(oldest_steps(system, history)[lane]), int(history.head[lane])):
        row = row_of(history, lane, past, track)
        end, inverse = history.rows[row, 0], history.rows[row, 1]
        history.rows[row] = put(put(splat(0.0), 0, end), 1, inverse)
        history.rows[row, 2] = value + slope * (end - now)
        history.rows[row, 3] = slope / inverse if inverse > 0.0 else 0.0


@kernel
def is_unshifted(system: System, history: History, lane: int) -> bool:
    if history.ever_shifted[lane] > 0.0:
        for past in range(int(oldest_steps(system, history)[lane]), int(history.head[lane])):
            if history.shifts[past & history.wrap, lane] > 0.0 or history.tilts[past & history.wrap, lane] != 0.0:
                return False
    return history.shift[lane] == 0.0 and history.tilt[lane] == 0.0
