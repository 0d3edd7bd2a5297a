"""Discrete delays: each delayed term's value at each stage, which goes into the stage's frame.

See Bellen and Zennaro, Numerical Methods for Delay Differential Equations, chapter 4.
"""

import math

from ...compiler.fields import WIDTH, Lanes, Mask
from ...compiler.jit import inlined, kernel
from ...compiler.simd import call, from_row, larger, put, smaller, some, splat, times_power_of_two, where
from ...layout.flow import Flow
from ...layout.polynomial import value_at
from .reading import in_scaled_view
from .ring import end_of, read_steps

# A step may not pass over more past steps than this, or it could miss a brief event there.
MAX_STEPS_PASSED = 24.0


@inlined
def longest_safe_step(flow: Flow, longest: Lanes) -> Lanes:
    system, history = flow.system, flow.history
    for delay in range(system.delay_count):
        ahead = history.cursors[delay] + MAX_STEPS_PASSED
        crowded = ahead < history.head
        if some(crowded):
            behind = flow.clock.t - system.lags[delay]
            if system.delays[delay].varies:
                behind = read_steps(history, history.cursors[delay], 0)[0]
            longest = where(crowded, smaller(read_steps(history, ahead, 0)[0] - behind, longest), longest)
    return longest


@inlined
def _lag_at(flow: Flow, delay: int, stage: int) -> Lanes:
    if flow.system.delays[delay].varies:
        return flow.history.stage_lags[stage * flow.system.delay_count + delay]
    return flow.system.lags[delay]


@kernel
def _seek(flow: Flow, delay: int, past: Lanes, time: Lanes, live: Mask) -> Lanes:
    """The past step that holds `time`, from one nearby. A lag that changes can move it back."""
    history, moving = flow.history, live
    while flow.system.delays[delay].varies and some(moving):
        moving &= (past > history.tail) & (time <= read_steps(history, larger(past - 1.0, 0.0), 0)[0])
        past = where(moving, past - 1.0, past)
    moving = live
    while some(moving):
        moving &= (past < history.head - 1.0) & (time > read_steps(history, past, 0)[0])
        past = where(moving, past + 1.0, past)
    return past


@kernel
def _undo_shifts(flow: Flow, delay: int, live: Mask) -> None:
    """Express the values read from the ring in both views, whatever shift and tilt they were stored under."""
    system, history, stages, past = flow.system, flow.history, flow.stages, flow.history.cursors[delay]
    for stage in range(stages.count):
        entry = stage * system.frame_size + 1 + system.size + delay
        time = stages.times[stage] - _lag_at(flow, delay, stage)
        scaled = true = stages.scaled_frames[entry]
        if history.track_is_infection[system.delays[delay].track]:
            past, shifts = _seek(flow, delay, past, time, live), splat(0.0)
            for lane in range(WIDTH):
                if live[lane] and history.ever_shifted[lane] > 0.0:
                    place, since = int(past[lane]) & history.wrap, time[lane] - end_of(history, lane, int(past[lane]))
                    shifts, tilt = put(shifts, lane, history.shifts[place, lane]), history.tilts[place, lane]
                    if tilt != 0.0 and history.within[stage * system.delay_count + delay, lane] == 0.0:
                        scaled = put(scaled, lane, scaled[lane] * math.exp(tilt * since))
            true = times_power_of_two(scaled, -shifts)
            scaled = in_scaled_view(times_power_of_two(scaled, history.shift - shifts), true)
        stages.scaled_frames[entry], stages.true_frames[entry] = scaled, true


@inlined
def _value_in(row: tuple[Lanes, ...], time: Lanes) -> Lanes:
    value: Lanes = value_at((row[2], row[3], row[4], row[5], row[6], row[7]), (time - row[0]) * row[1])
    return value


@inlined
def _read_fixed_term(flow: Flow, delay: int, count: int, live: Mask) -> tuple[Lanes, Lanes]:
    """Returns the last past step read, and its end.

    Each past step is loaded once and offered to all the stages, so that no load waits for a comparison.
    """
    system, history, times = flow.system, flow.history, flow.stages.times
    values, stride = from_row(flow.stages.scaled_frames, 1 + system.size + delay), system.frame_size
    track, lag = system.delays[delay].track, system.lags[delay]
    past, newest = history.cursors[delay], history.head - 1.0
    row, latest = read_steps(history, past, track), times[count - 1] - lag
    for stage in range(count):
        values[stage * stride] = _value_in(row, times[stage] - lag)
    end, last, moving = row[0], past, live & (latest > row[0]) & (past < newest)
    while some(moving):
        past += 1.0
        row, start = read_steps(history, past, track), where(moving, end, math.inf)
        for stage in range(count):
            time = times[stage] - lag
            values[stage * stride] = where(time > start, _value_in(row, time), values[stage * stride])
        end, last = where(moving, row[0], end), where(moving, past, last)
        moving &= (latest > end) & (past < newest)
    return last, end


@kernel
def _read_varying_term(flow: Flow, delay: int, live: Mask) -> tuple[Lanes, Lanes]:
    system, past = flow.system, flow.history.cursors[delay]
    for stage in range(flow.stages.count):
        time = flow.stages.times[stage] - _lag_at(flow, delay, stage)
        past = _seek(flow, delay, past, time, live)
        value = _value_in(read_steps(flow.history, past, system.delays[delay].track), time)
        flow.stages.scaled_frames[stage * system.frame_size + 1 + system.size + delay] = value
    return past, flow.clock.t


@inlined
def read_delayed_terms(flow: Flow, count: int, live: Mask) -> None:
    """Fill in those that lie in the past, and mark those that lie within the step itself."""
    system, history, stages = flow.system, flow.history, flow.stages
    overlapping, inverse_length = False, 1.0 / flow.clock.length
    if system.has_varying_lags:
        call(system.stage_lags, stages.scaled_frames, system.constants, history.stage_lags, stages.count)
    for delay in range(system.delay_count):
        if system.delays[delay].varies:
            history.trial_cursors[delay], end = _read_varying_term(flow, delay, live)
        else:
            history.trial_cursors[delay], end = _read_fixed_term(flow, delay, count, live)
        may_overlap = system.delays[delay].varies != 0 or some(live & (system.lags[delay] < flow.clock.length))
        for stage in range(count):
            within = splat(0.0)
            if may_overlap:
                lag = _lag_at(flow, delay, stage)
                fraction = stages.nodes[stage] - lag * inverse_length
                # The margin keeps a step of exactly one delay on the past's side of a jump.
                inside = live & (fraction > 0.0) & ((stages.times[stage] - lag > end) | (fraction > 1e-6))
                within, overlapping = where(inside, fraction, 0.0), overlapping or some(inside)
            history.within[stage * system.delay_count + delay] = within
        if some(history.ever_shifted > 0.0):
            _undo_shifts(flow, delay, live)
    history.overlapping = overlapping


@kernel
def has_negative_lag(flow: Flow) -> Mask:
    negative = splat(0.0) < 0.0
    for delay in range(flow.system.delay_count):
        for stage in range(flow.stages.count):
            negative |= _lag_at(flow, delay, stage) < -1e-12 * flow.system.lags[delay]
    return negative
