"""Discrete delays: each delayed term's value at each stage, which goes into the stage's frame."""

import math

from ..compiler.fields import WIDTH, LaneArray, Lanes, Mask
from ..compiler.jit import inlined, kernel
from ..compiler.simd import call, larger, put, smaller, some, splat, times_power_of_two, where
from ..layout.history import History
from ..layout.polynomial import Stages, stages_of, value_at
from ..layout.radau import BASIS_SCALE, NODES, STAGES, START_SCALE
from ..layout.step import Clock
from ..layout.system import System
from .ring import end_of, in_shifted_view, read_steps

# A step may not pass over more past steps than this, or it could miss a brief event there.
MAX_STEPS_PASSED = 24.0


@inlined
def longest_safe_step(system: System, clock: Clock, history: History, longest: Lanes) -> Lanes:
    for delay in range(system.delay_count):
        ahead = history.cursors[delay] + MAX_STEPS_PASSED
        crowded = ahead < history.head
        if some(crowded):
            ends = read_steps(history, ahead, 0)[0]
            behind = (
                read_steps(history, history.cursors[delay], 0)[0]
                if system.delays[delay].varies
                else clock.t - system.lags[delay]
            )
            limit = ends - behind
            longest = where(crowded, smaller(limit, longest), longest)
    return longest


@inlined
def _store_overlap_weights(history: History, at: int, theta: Lanes, inside: Mask) -> Lanes:
    """The Lagrange weights of the step's stages at the fraction `theta` of it. Returns that of its start."""
    d0, d1, d2, d3, d4 = theta - NODES[0], theta - NODES[1], theta - NODES[2], theta - NODES[3], theta - 1.0
    theta01, d34 = theta * d0 * d1, d3 * d4
    theta234 = theta * d2 * d34
    weights = (theta234 * d1, theta234 * d0, theta01 * d34, theta01 * d2 * d4, theta01 * d2 * d3)
    for stage in range(STAGES):
        history.overlap_weights[at * STAGES + stage] = where(inside, weights[stage] * BASIS_SCALE[stage], 0.0)
    return d0 * d1 * d2 * d34 * START_SCALE


@inlined
def _is_within_step(theta: Lanes, time: Lanes, end_of_past: Lanes) -> Mask:
    # The margin keeps a step of exactly one delay on the past's side of a jump.
    return (theta > 0.0) & ((time > end_of_past) | (theta > 1e-6))


@kernel
def _shifts_at(history: History, past: Lanes) -> Lanes:
    shifts: Lanes = splat(0.0)
    for lane in range(WIDTH):
        shifts = put(shifts, lane, history.shifts[int(past[lane]) & history.wrap, lane])
    return shifts


@inlined
def lag_at(system: System, history: History, delay: int, stage: int) -> Lanes:
    return history.stage_lags[stage * system.delay_count + delay] if system.delays[delay].varies else system.lags[delay]


@kernel
def _seek(system: System, history: History, delay: int, past: Lanes, time: Lanes, live: Mask) -> Lanes:
    """The past step that holds `time`, from one nearby. A lag that changes can move it back."""
    moving = live
    while system.delays[delay].varies and some(moving):
        moving &= (past > history.tail) & (time <= read_steps(history, larger(past - 1.0, 0.0), 0)[0])
        past = where(moving, past - 1.0, past)
    moving = live
    while some(moving):
        moving &= (past < history.head - 1.0) & (time > read_steps(history, past, 0)[0])
        past = where(moving, past + 1.0, past)
    return past


@inlined
def _untilting(history: History, past: Lanes, time: Lanes, lanes: Mask) -> Lanes:
    factors: Lanes = splat(1.0)
    for lane in range(WIDTH):
        tilt = history.tilts[int(past[lane]) & history.wrap, lane]
        if tilt != 0.0 and lanes[lane] and history.ever_shifted[lane] > 0.0:
            factors = put(factors, lane, math.exp(tilt * (time[lane] - end_of(history, lane, int(past[lane])))))
    return factors


@kernel
def _undo_shifts(
    system: System, clock: Clock, history: History, frames: LaneArray, delay: int, end_of_past: Lanes, live: Mask
) -> None:
    """Express the values read from the ring in both views, whatever shift they were stored under."""
    past, inverse_length = history.cursors[delay], 1.0 / clock.length
    for stage in range(STAGES):
        lag = lag_at(system, history, delay, stage)
        at, time = delay * STAGES + stage, clock.stage_times[stage] - lag
        shifted = true = history.overlap_base[at]
        if history.track_is_infection[system.delays[delay].track]:
            past = _seek(system, history, delay, past, time, live)
            stored = where(history.ever_shifted > 0.0, _shifts_at(history, past), 0.0)
            inside = _is_within_step(NODES[stage] - lag * inverse_length, time, end_of_past)
            stored = where(inside, history.shift, stored)
            shifted *= _untilting(history, past, time, live & ~inside)
            true = times_power_of_two(shifted, -stored)
            shifted = in_shifted_view(times_power_of_two(shifted, history.shift - stored), true)
        entry = stage * system.frame_size + 1 + system.size + delay
        history.overlap_base[at] = frames[entry] = shifted
        history.overlap_base[system.delay_count * STAGES + at] = frames[STAGES * system.frame_size + entry] = true


@inlined
def _value_in(row: tuple[Lanes, ...], time: Lanes) -> Lanes:
    value: Lanes = value_at((row[2], row[3], row[4], row[5], row[6], row[7]), (time - row[0]) * row[1])
    return value


@inlined
def read_past(history: History, track: int, past: Lanes, times: Stages, live: Mask) -> tuple[Stages, Lanes, Lanes]:
    """A track's values at ascending times, and the last past step read with its end.

    Each past step is loaded once and offered to all the stages, so that no load waits for a comparison.
    """
    row, newest = read_steps(history, past, track), history.head - 1.0
    v0, v1, v2 = _value_in(row, times[0]), _value_in(row, times[1]), _value_in(row, times[2])
    v3, v4 = _value_in(row, times[3]), _value_in(row, times[4])
    end, last, moving = row[0], past, live & (times[4] > row[0]) & (past < newest)
    while some(moving):
        past += 1.0
        row, start = read_steps(history, past, track), where(moving, end, math.inf)
        v0 = where(times[0] > start, _value_in(row, times[0]), v0)
        v1 = where(times[1] > start, _value_in(row, times[1]), v1)
        v2 = where(times[2] > start, _value_in(row, times[2]), v2)
        v3 = where(times[3] > start, _value_in(row, times[3]), v3)
        v4 = where(moving, _value_in(row, times[4]), v4)
        end, last = where(moving, row[0], end), where(moving, past, last)
        moving &= (times[4] > end) & (past < newest)
    return (v0, v1, v2, v3, v4), last, end


@inlined
def _place_value(
    system: System,
    clock: Clock,
    history: History,
    state: LaneArray,
    frames: LaneArray,
    delay: int,
    stage: int,
    theta: Lanes,
    inside: Mask,
    value: Lanes,
) -> None:
    at = delay * STAGES + stage
    history.overlaps[at], history.inside[at] = some(inside), where(inside, 1.0, 0.0)
    if history.overlaps[at]:
        history.overlapping = 1
        value = where(
            inside, _store_overlap_weights(history, at, theta, inside) * state[system.delays[delay].variable], value
        )
    history.overlap_base[at] = frames[stage * system.frame_size + 1 + system.size + delay] = value


@kernel
def _read_varying_term(
    system: System, clock: Clock, history: History, state: LaneArray, frames: LaneArray, delay: int, live: Mask
) -> None:
    past = history.cursors[delay]
    for stage in range(STAGES):
        lag = lag_at(system, history, delay, stage)
        time, theta = clock.stage_times[stage] - lag, NODES[stage] - lag / clock.length
        past = _seek(system, history, delay, past, time, live)
        value = _value_in(read_steps(history, past, system.delays[delay].track), time)
        _place_value(
            system,
            clock,
            history,
            state,
            frames,
            delay,
            stage,
            theta,
            live & _is_within_step(theta, time, clock.t),
            value,
        )
    history.trial_cursors[delay] = past


@inlined
def read_delayed_terms(
    system: System, clock: Clock, history: History, state: LaneArray, frames: LaneArray, live: Mask
) -> None:
    """Fill in those that lie in the past, and prepare those that lie within the step itself."""
    now, inverse_length = stages_of(clock.stage_times, 0, 1), 1.0 / clock.length
    history.overlapping = 0
    if system.has_varying_lags:
        call(system.stage_lags, frames, system.constants, history.stage_lags, STAGES)
    for delay in range(system.delay_count):
        term, lag, end = system.delays[delay], system.lags[delay], clock.t
        if term.varies:
            _read_varying_term(system, clock, history, state, frames, delay, live)
        else:
            times = (now[0] - lag, now[1] - lag, now[2] - lag, now[3] - lag, now[4] - lag)
            values, history.trial_cursors[delay], end = read_past(
                history, term.track, history.cursors[delay], times, live
            )
            for stage in range(STAGES):
                theta = NODES[stage] - lag * inverse_length
                inside = live & _is_within_step(theta, times[stage], end)
                _place_value(system, clock, history, state, frames, delay, stage, theta, inside, values[stage])
        if some(history.ever_shifted > 0.0):
            _undo_shifts(system, clock, history, frames, delay, end, live)


@kernel
def has_negative_lag(system: System, history: History) -> Mask:
    negative = splat(0.0) < 0.0
    for delay in range(system.delay_count):
        for stage in range(STAGES):
            negative |= lag_at(system, history, delay, stage) < -1e-12 * system.lags[delay]
    return negative


@inlined
def update_overlapping_terms(system: System, history: History, frames: LaneArray, view: int) -> None:
    """Terms whose delay is shorter than the step read the step's own polynomial, as it stands."""
    for delay in range(system.delay_count):
        if not (history.overlaps[delay * STAGES + STAGES - 1] or system.delays[delay].varies):
            continue
        variable = system.delays[delay].variable
        y = stages_of(frames, view * STAGES * system.frame_size + 1 + variable, system.frame_size)
        for stage in range(STAGES):
            at = delay * STAGES + stage
            if history.overlaps[at]:
                w = stages_of(history.overlap_weights, at * STAGES, 1)
                early = history.overlap_base[view * system.delay_count * STAGES + at] + w[0] * y[0] + w[1] * y[1]
                entry = (view * STAGES + stage) * system.frame_size + 1 + system.size + delay
                frames[entry] = early + w[2] * y[2] + w[3] * y[3] + w[4] * y[4]
