"""Discrete delays: each variable's value a fixed time before each stage."""

import math

from .extension import inlined, kernel
from .fields import Lanes, Mask
from .polynomial import Stages, stages_of, value_at
from .radau import BASIS_SCALE, NODES, STAGES, START_SCALE
from .records import Block
from .ring import read_slots, shifts_at
from .simd import smaller, some, times_power_of_two, where

# A step may not pass over more of the past than this, or it could miss a brief event there.
MAX_SLOTS_PASSED = 24.0


@inlined
def longest_safe_step(block: Block) -> Lanes:
    longest = block.max_step
    for tap in range(block.system.tap_count):
        ahead = block.ring.cursors[tap] + MAX_SLOTS_PASSED
        crowded = ahead < block.ring.head
        if some(crowded):
            limit = read_slots(block, ahead, 0)[0] + block.lags[tap] - block.t
            longest = where(crowded, smaller(limit, longest), longest)
    return longest


@inlined
def _store_overlap_weights(block: Block, at: int, theta: Lanes, inside: Mask) -> Lanes:
    """The Lagrange weights of the step's stages at the fraction `theta` of it. Returns that of its start."""
    d0, d1, d2, d3, d4 = theta - NODES[0], theta - NODES[1], theta - NODES[2], theta - NODES[3], theta - 1.0
    theta01, d34 = theta * d0 * d1, d3 * d4
    theta234 = theta * d2 * d34
    weights = (theta234 * d1, theta234 * d0, theta01 * d34, theta01 * d2 * d4, theta01 * d2 * d3)
    for stage in range(STAGES):
        block.overlap_weights[at * STAGES + stage] = where(inside, weights[stage] * BASIS_SCALE[stage], 0.0)
    return d0 * d1 * d2 * d34 * START_SCALE


@inlined
def _is_within_step(theta: Lanes, time: Lanes, end_of_past: Lanes) -> Mask:
    # The margin keeps a step of exactly one delay on the past's side of a jump.
    return (theta > 0.0) & ((time > end_of_past) | (theta > 1e-6))


@kernel
def _undo_shifts(block: Block, tap: int, end_of_past: Lanes, live: Mask) -> None:
    """Express the values read from the ring in both views, whatever shift they were stored under."""
    system, ring, lag = block.system, block.ring, block.lags[tap]
    slots, inverse_step = ring.cursors[tap], 1.0 / block.step
    for stage in range(STAGES):
        at, time = tap * STAGES + stage, block.frames[stage * system.frame_size] - lag
        shifted = true = block.overlap_base[at]
        if system.variables[system.taps[tap].variable].infection:
            behind = live
            while some(behind):
                behind &= (slots < ring.trial_cursors[tap]) & (time > read_slots(block, slots, 0)[0])
                slots = where(behind, slots + 1.0, slots)
            stored = where(block.ever_shifted > 0.0, shifts_at(block, slots), 0.0)
            stored = where(_is_within_step(NODES[stage] - lag * inverse_step, time, end_of_past), block.shift, stored)
            true = times_power_of_two(shifted, -stored)
            shifted = times_power_of_two(shifted, block.shift - stored)
        entry = stage * system.frame_size + 1 + system.size + tap
        block.overlap_base[at] = block.frames[entry] = shifted
        block.overlap_base[system.tap_count * STAGES + at] = block.frames[STAGES * system.frame_size + entry] = true


@inlined
def _value_in(row: tuple[Lanes, ...], time: Lanes) -> Lanes:
    value: Lanes = value_at((row[2], row[3], row[4], row[5], row[6], row[7]), (time - row[0]) * row[1])
    return value


@inlined
def _read_past(block: Block, tap: int, times: Stages, live: Mask) -> tuple[Stages, Lanes, Lanes]:
    """A tap's values at ascending times, and the last slot read with its end.

    Each slot is loaded once and offered to all the stages, so that no load waits for a comparison.
    """
    track, slots, newest = block.system.taps[tap].track, block.ring.cursors[tap], block.ring.head - 1.0
    row = read_slots(block, slots, track)
    v0, v1, v2 = _value_in(row, times[0]), _value_in(row, times[1]), _value_in(row, times[2])
    v3, v4 = _value_in(row, times[3]), _value_in(row, times[4])
    end, last, moving = row[0], slots, live & (times[4] > row[0]) & (slots < newest)
    while some(moving):
        slots += 1.0
        row, start = read_slots(block, slots, track), where(moving, end, math.inf)
        v0 = where(times[0] > start, _value_in(row, times[0]), v0)
        v1 = where(times[1] > start, _value_in(row, times[1]), v1)
        v2 = where(times[2] > start, _value_in(row, times[2]), v2)
        v3 = where(times[3] > start, _value_in(row, times[3]), v3)
        v4 = where(moving, _value_in(row, times[4]), v4)
        end, last = where(moving, row[0], end), where(moving, slots, last)
        moving &= (times[4] > end) & (slots < newest)
    return (v0, v1, v2, v3, v4), last, end


@inlined
def read_taps(block: Block, live: Mask) -> None:
    """Fill in the taps that lie in the past, and prepare those that lie within the step itself."""
    system, now = block.system, stages_of(block.frames, 0, block.system.frame_size)
    inverse_step = 1.0 / block.step
    for tap in range(system.tap_count):
        lag = block.lags[tap]
        times = (now[0] - lag, now[1] - lag, now[2] - lag, now[3] - lag, now[4] - lag)
        values, block.ring.trial_cursors[tap], end = _read_past(block, tap, times, live)
        for stage in range(STAGES):
            at, value = tap * STAGES + stage, values[stage]
            theta = NODES[stage] - lag * inverse_step
            inside = _is_within_step(theta, times[stage], end)
            block.overlaps[at] = some(inside & live)
            if block.overlaps[at]:
                start_weight = _store_overlap_weights(block, at, theta, inside)
                value = where(inside, start_weight * block.state[system.taps[tap].variable], value)
            block.overlap_base[at] = block.frames[stage * system.frame_size + 1 + system.size + tap] = value
        if some(block.ever_shifted > 0.0):
            _undo_shifts(block, tap, end, live)


@inlined
def update_overlapping_taps(block: Block, view: int) -> None:
    """Taps whose delay is shorter than the step read the step's own polynomial, as it stands."""
    system = block.system
    for tap in range(system.tap_count):
        if not block.overlaps[tap * STAGES + STAGES - 1]:
            continue
        variable = system.taps[tap].variable
        y = stages_of(block.frames, view * STAGES * system.frame_size + 1 + variable, system.frame_size)
        for stage in range(STAGES):
            at = tap * STAGES + stage
            if block.overlaps[at]:
                w = stages_of(block.overlap_weights, at * STAGES, 1)
                early = block.overlap_base[view * system.tap_count * STAGES + at] + w[0] * y[0] + w[1] * y[1]
                entry = (view * STAGES + stage) * system.frame_size + 1 + system.size + tap
                block.frames[entry] = early + w[2] * y[2] + w[3] * y[3] + w[4] * y[4]
