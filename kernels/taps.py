"""Discrete delays: each variable's value a fixed time before each stage."""

from .extension import inlined, kernel
from .fields import Lanes, Mask
from .polynomial import stages_of, value_at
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


@kernel
def _undo_shifts(block: Block, tap: int, stage: int, slots: Lanes, inside: Mask) -> None:
    """Express a value read from the ring in both views, whatever shift it was stored under."""
    system = block.system
    at = tap * STAGES + stage
    shifted = true = block.overlap_base[at]
    if system.variables[system.taps[tap].variable].infection:
        stored = where(inside, block.shift, where(block.ever_shifted > 0.0, shifts_at(block, slots), 0.0))
        true = times_power_of_two(shifted, -stored)
        shifted = times_power_of_two(shifted, block.shift - stored)
    entry = stage * system.frame_size + 1 + system.size + tap
    block.overlap_base[at] = block.frames[entry] = shifted
    block.overlap_base[system.tap_count * STAGES + at] = block.frames[STAGES * system.frame_size + entry] = true


@inlined
def read_taps(block: Block, live: Mask) -> None:
    """Fill in the taps that lie in the past, and prepare those that lie within the step itself."""
    system, ring = block.system, block.ring
    newest = ring.head - 1.0
    shifted = some(block.ever_shifted > 0.0)
    inverse_step = 1.0 / block.step
    for tap in range(system.tap_count):
        lag, track = block.lags[tap], system.taps[tap].track
        slots = ring.cursors[tap]
        end = read_slots(block, slots, track)[0]
        for stage in range(STAGES):
            time = block.frames[stage * system.frame_size] - lag
            while True:
                slots = where((time > end) & (slots < newest), slots + 1.0, slots)
                row = read_slots(block, slots, track)
                end = row[0]
                if not some(live & (time > end) & (slots < newest)):
                    break
            value = value_at((row[2], row[3], row[4], row[5], row[6], row[7]), (time - end) * row[1])
            at = tap * STAGES + stage
            # The margin keeps a step of exactly one delay on the past's side of a jump.
            theta = NODES[stage] - lag * inverse_step
            inside = (theta > 0.0) & ((time > end) | (theta > 1e-6))
            block.overlaps[at] = some(inside & live)
            if block.overlaps[at]:
                start_weight = _store_overlap_weights(block, at, theta, inside)
                value = where(inside, start_weight * block.state[system.taps[tap].variable], value)
            block.overlap_base[at] = block.frames[stage * system.frame_size + 1 + system.size + tap] = value
            if shifted:
                _undo_shifts(block, tap, stage, slots, inside)
        ring.trial_cursors[tap] = slots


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
