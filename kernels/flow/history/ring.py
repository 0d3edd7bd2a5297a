"""The ring buffer that holds each lane's past steps."""

import math

from ...compiler.fields import WIDTH, Lanes, Mask
from ...compiler.jit import inlined, kernel
from ...compiler.simd import from_row, load_rows, put, smaller, some, splat, store_rows, times_power_of_two, where
from ...layout.batch import Batch, Point
from ...layout.flow import Flow
from ...layout.history import ROW, History
from ...layout.polynomial import LanePolynomial, polynomial_of, value_at
from ...layout.quadrature import COEFFICIENTS
from ...layout.system import System


@inlined
def row_of(history: History, lane: int, past: int, track: int) -> int:
    return ((past & history.wrap) * history.track_count + track) * WIDTH + lane


@inlined
def end_of(history: History, lane: int, past: int) -> float:
    return history.rows[row_of(history, lane, past, 0), 0]


@inlined
def step_holding(history: History, lane: int, now: float, lag: float, past: int, oldest: int) -> int:
    """The newest past step, from `past` back, that reaches beyond `lag`. Most are near, so strides start short."""
    stride = 1
    while past - stride >= oldest and now - end_of(history, lane, past - stride) <= lag:
        past, stride = past - stride, 2 * stride
    while stride > 1:
        stride >>= 1
        earlier = max(past - stride, oldest)
        past = earlier if now - end_of(history, lane, earlier) <= lag else past
    return past


@inlined
def row_polynomial(history: History, row: int) -> LanePolynomial:
    rows = history.rows
    return rows[row, 2], rows[row, 3], rows[row, 4], rows[row, 5], rows[row, 6], rows[row, 7]


@inlined
def read_steps(history: History, past: Lanes, track: int) -> tuple[Lanes, ...]:
    columns: tuple[Lanes, ...] = load_rows(
        from_row(history.rows, track * WIDTH), past, history.wrap, history.track_count * WIDTH
    )
    return columns


@kernel
def _record_shifts(history: History) -> None:
    for lane in range(WIDTH):
        history.shifts[int(history.head[lane]) & history.wrap, lane] = history.shift[lane]
        history.tilts[int(history.head[lane]) & history.wrap, lane] = history.tilt[lane]


@kernel
def _move_tails(history: History, t: Lanes) -> None:
    for lane in range(WIDTH):
        past = int(history.tail[lane])
        while past < history.head[lane] - 1 and end_of(history, lane, past) < t[lane] - history.reach[lane]:
            past += 1
        history.tail = put(history.tail, lane, past)


@inlined
def remember_step(flow: Flow, accepted: Mask) -> None:
    """Every lane's step is written at its head, and stays there only if the head moves on."""
    system, clock, history = flow.system, flow.clock, flow.history
    inverse, stride = 1.0 / clock.length, history.track_count * WIDTH
    for track in range(history.track_count):
        c = polynomial_of(flow.step.scaled, history.track_variables[track])
        columns = (clock.t_new, inverse, c[0], c[1], c[2], c[3], c[4], c[5])
        store_rows(from_row(history.rows, track * WIDTH), history.head, history.wrap, stride, columns)
    if some(history.ever_shifted > 0.0):
        _record_shifts(history)
    for delay in range(system.delay_count):
        history.cursors[delay] = where(accepted, history.trial_cursors[delay], history.cursors[delay])
    history.head = where(accepted, history.head + 1.0, history.head)
    if system.integral_count or system.has_varying_lags:
        _move_tails(history, where(accepted, clock.t_new, clock.t))
    else:
        history.tail = history.head


@inlined
def oldest_steps(system: System, history: History) -> Lanes:
    """The oldest past step that each lane can still read."""
    oldest = history.tail
    for delay in range(system.delay_count):
        oldest = smaller(oldest, history.cursors[delay])
    return oldest


@kernel
def true_value(history: History, lane: int, past: int, track: int, time: float) -> float:
    """A track's value within one past step, with the shift undone."""
    row = row_of(history, lane, past, track)
    value: float = value_at(row_polynomial(history, row), (time - history.rows[row, 0]) * history.rows[row, 1])
    if history.ever_shifted[lane] > 0.0 and history.track_is_infection[track]:
        value *= math.exp(history.tilts[past & history.wrap, lane] * (time - history.rows[row, 0]))
        return times_power_of_two(splat(value), splat(-history.shifts[past & history.wrap, lane]))[0]
    return value


@inlined
def add_to_shift(history: History, lane: int, change: float) -> None:
    if history.ever_shifted[lane] == 0.0:
        for place in range(history.wrap + 1):
            history.shifts[place, lane] = history.tilts[place, lane] = 0.0
        history.ever_shifted = put(history.ever_shifted, lane, 1.0)
    history.shift = put(history.shift, lane, history.shift[lane] + change)


@kernel
def set_tilts(history: History, tilts: Lanes) -> None:
    for lane in range(WIDTH):
        if tilts[lane] != 0.0:
            add_to_shift(history, lane, 0.0)
    history.tilt = tilts


@inlined
def clear_shift(history: History, lane: int) -> None:
    history.shift, history.ever_shifted = put(history.shift, lane, 0.0), put(history.ever_shifted, lane, 0.0)


@kernel
def holds_infection(system: System, history: History, lane: int) -> bool:
    for track in range(history.track_count):
        if history.track_is_infection[track]:
            for past in range(int(oldest_steps(system, history)[lane]), int(history.head[lane])):
                for column in range(2, 2 + COEFFICIENTS):
                    if history.rows[row_of(history, lane, past, track), column] != 0.0:
                        return True
    return False


@kernel
def erase_infection(system: System, history: History, lane: int) -> None:
    for track in range(history.track_count):
        if history.track_is_infection[track]:
            for past in range(int(oldest_steps(system, history)[lane]), int(history.head[lane])):
                for column in range(2, 2 + COEFFICIENTS):
                    history.rows[row_of(history, lane, past, track), column] = 0.0


@kernel
def start_history(system: System, batch: Batch, history: History, lane: int, point: Point) -> None:
    for past in range(point.piece_count):
        for track in range(history.track_count):
            source = ((point.first_piece + past) * history.track_count + track) * ROW
            for column in range(ROW):
                history.rows[row_of(history, lane, past, track), column] = batch.pieces[source + column]
    history.head, history.tail = put(history.head, lane, point.piece_count), put(history.tail, lane, 0.0)
    history.reach = put(history.reach, lane, point.reach)
    for delay in range(system.delay_count):
        past = 0
        while past < point.piece_count - 1 and end_of(history, lane, past) < -system.lags[delay, lane]:
            past += 1
        history.cursors[delay, lane] = past
