"""Keeps a carried error's past in a ring of its own, which shares the history's cursors."""

import math

from ..compiler.fields import WIDTH, Lanes, Mask
from ..compiler.jit import inlined, kernel
from ..compiler.simd import from_row, load_rows, some, splat, store_rows, where
from ..history.delays import read_past
from ..layout.carried import Carried
from ..layout.history import History
from ..layout.polynomial import Stages, Terms, combine, stages_of
from ..layout.radau import QUARTIC_FROM_RISE, RIPPLE, STAGES
from ..layout.step import Clock, Step
from ..layout.system import System


@inlined
def error_within_step(c: Terms, u: Lanes) -> Lanes:
    """From the terms of a quartic, then the ripple."""
    ripple = c[5]
    high = c[4] + ripple * RIPPLE[4] + u * (ripple * RIPPLE[5] + u * (ripple * RIPPLE[6]))
    error: Lanes = c[0] + u * (c[1] + u * (c[2] + ripple * RIPPLE[2] + u * (c[3] + ripple * RIPPLE[3] + u * high)))
    return error


@inlined
def rise_of_error(carried: Carried, variable: int) -> Stages:
    a, b = stages_of(carried.inputs, variable * STAGES, 1), stages_of(carried.fixed, variable * STAGES, 1)
    return a[0] - b[0], a[1] - b[1], a[2] - b[2], a[3] - b[3], a[4] - b[4]


@inlined
def remember_error(clock: Clock, history: History, carried: Carried, track: int, untilting: Lanes) -> None:
    variable = history.track_variables[track]
    rise = rise_of_error(carried, variable)
    row = (
        clock.t_new,
        1.0 / clock.length,
        carried.error[variable],
        untilting * combine(QUARTIC_FROM_RISE, 1, rise),
        untilting * combine(QUARTIC_FROM_RISE, 2, rise),
        untilting * combine(QUARTIC_FROM_RISE, 3, rise),
        untilting * combine(QUARTIC_FROM_RISE, 4, rise),
        untilting * carried.ripple[variable],
    )
    store_rows(from_row(carried.rows, track * WIDTH), history.head, carried.wrap, history.track_count * WIDTH, row)


@inlined
def _delayed_times(system: System, clock: Clock, delay: int) -> Stages:
    now, lag = stages_of(clock.stage_times, 0, 1), system.lags[delay]
    return now[0] - lag, now[1] - lag, now[2] - lag, now[3] - lag, now[4] - lag


@inlined
def _error_in(row: tuple[Lanes, ...], time: Lanes, start: Lanes, earlier: Lanes) -> Lanes:
    error = error_within_step((row[2], row[3], row[4], row[5], row[6], row[7]), (time - row[0]) * row[1])
    chosen: Lanes = where(time > start, error, earlier)
    return chosen


@inlined
def _read_ring(system: System, clock: Clock, history: History, carried: Carried, delay: int, lanes: Mask) -> Stages:
    rows, times = from_row(carried.rows, system.delays[delay].track * WIDTH), _delayed_times(system, clock, delay)
    past, start, moving = history.cursors[delay], splat(-math.inf), lanes
    e0 = e1 = e2 = e3 = e4 = splat(0.0)
    while some(moving):
        row = load_rows(rows, past, carried.wrap, history.track_count * WIDTH)
        e0, e1 = _error_in(row, times[0], start, e0), _error_in(row, times[1], start, e1)
        e2, e3 = _error_in(row, times[2], start, e2), _error_in(row, times[3], start, e3)
        e4 = _error_in(row, times[4], start, e4)
        moving &= past < history.trial_cursors[delay]
        past, start = past + 1.0, where(moving, row[0], math.inf)
    return e0, e1, e2, e3, e4


@inlined
def _rescaled(history: History, error: Lanes, stored: Lanes, value: Lanes) -> Lanes:
    scaled: Lanes = where((history.ever_shifted > 0.0) & (abs(stored) > 0.0), error / stored * value, error)
    return scaled


@kernel
def _undo_shifts(
    system: System, clock: Clock, step: Step, history: History, delay: int, errors: Stages, lanes: Mask
) -> Stages:
    """An error in the ring is scaled as the value beside it is."""
    times = _delayed_times(system, clock, delay)
    stored = read_past(history, system.delays[delay].track, history.cursors[delay], times, lanes)[0]
    values = stages_of(step.frames, 1 + system.size + delay, system.frame_size)
    return (
        _rescaled(history, errors[0], stored[0], values[0]),
        _rescaled(history, errors[1], stored[1], values[1]),
        _rescaled(history, errors[2], stored[2], values[2]),
        _rescaled(history, errors[3], stored[3], values[3]),
        _rescaled(history, errors[4], stored[4], values[4]),
    )


@inlined
def delayed_errors(system: System, clock: Clock, step: Step, history: History, delay: int, lanes: Mask) -> Stages:
    errors = _read_ring(system, clock, history, step.carried, delay, lanes)
    if some(history.ever_shifted > 0.0) and system.variables[system.delays[delay].variable].infection:
        errors = _undo_shifts(system, clock, step, history, delay, errors, lanes)
    return errors
