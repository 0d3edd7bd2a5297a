"""Recognises a periodic orbit from the times at which the infected variable rises through a level.

A crossing is timed well even where peaks are flat, and rounding noise cannot add false ones.
"""

import math

from .extension import inlined, kernel
from .fields import Floats
from .polynomial import lane_terms, slope_at, value_at
from .ranges import clear, flush_range, restart_range
from .records import CROSSING_HEADER, CROSSINGS_KEPT, Block, Watch
from .simd import from_index, put

MAX_LOOPS = 64
TIME, HIGH, DEPTH = 0, 1, 2  # the depth is ln of the lowest value, or that value itself if it may be negative
BASELINE_SHARE = 0.15  # of the run, over which the cycle must hold still


@inlined
def _crossing(block: Block, watch: Watch, back: int) -> Floats:
    index = (watch.crossing_count - 1 - back) % CROSSINGS_KEPT
    return from_index(watch.crossings, index * (CROSSING_HEADER + block.system.size))


@inlined
def _is_signed(block: Block) -> bool:
    return block.system.variables[block.system.infected].signed != 0


@kernel
def note_crossing(block: Block, lane: int, turn: float, turn_value: float) -> None:
    """Close a loop within the step just accepted, before the lane's range takes that step in."""
    watch, level = block.watches[lane], block.level[lane]
    c = lane_terms(block.terms, block.system.infected, lane)
    turn_first = turn_value < level
    left, right = (turn, 0.0) if turn_first else (-1.0, turn)
    u = 0.5 * (left + right)
    for _ in range(40):
        excess = value_at(c, u) - level
        left, right = (u, right) if excess < 0.0 else (left, u)
        correction = excess / slope_at(c, u)
        u -= correction
        if abs(correction) < 1e-7:
            break
        if not left < u < right:
            u = 0.5 * (left + right)
    if turn_first:
        block.low = put(block.low, lane, min(block.low[lane], turn_value))
    flush_range(block, lane)
    watch.crossing_count += 1
    record = _crossing(block, watch, 0)
    record[TIME] = block.t[lane] + u * block.step[lane]
    record[HIGH] = watch.loop.high
    record[DEPTH] = watch.loop.low if _is_signed(block) else watch.loop.log_low
    for variable in range(block.system.size):
        record[CROSSING_HEADER + variable] = value_at(lane_terms(block.terms, variable, lane), u)
    clear(watch.loop)
    restart_range(block, lane, c[0])
    if not turn_first:
        block.high = put(block.high, lane, max(c[0], turn_value))
        block.low = put(block.low, lane, min(c[0], level))


@inlined
def loops_kept(watch: Watch) -> int:
    """Whole loops on record; the first crossing closes only part of one."""
    return min(watch.crossing_count, CROSSINGS_KEPT) - 1


@kernel
def swing(block: Block, record: Floats) -> float:
    """The range, relative to the largest magnitude."""
    low = record[DEPTH] if _is_signed(block) else math.exp(record[DEPTH])
    return (record[HIGH] - low) / max(abs(record[HIGH]), abs(low))


@kernel
def _range_change(block: Block, new: Floats, old: Floats) -> float:
    if _is_signed(block):
        size = max(abs(new[HIGH]), abs(new[DEPTH]))
        return max(abs(new[HIGH] - old[HIGH]), abs(new[DEPTH] - old[DEPTH])) / size
    # Error gathers on the way down, so a deep trough is allowed more of it.
    depth = math.log(new[HIGH]) - new[DEPTH]
    return max(abs(new[HIGH] / old[HIGH] - 1.0), abs(new[DEPTH] - old[DEPTH]) / max(1.0, 0.05 * depth))


@kernel
def _mismatch(block: Block, watch: Watch, loops: int, span: int, enough: float) -> float:
    """How far the latest `span` loops are from repeating those `loops` before; at least `enough` if far."""
    worst = 0.0
    period = _crossing(block, watch, 0)[TIME] - _crossing(block, watch, loops)[TIME]
    for back in range(min(max(loops, span), loops_kept(watch) - loops)):
        new, old = _crossing(block, watch, back), _crossing(block, watch, back + loops)
        earlier = _crossing(block, watch, back + 1)[TIME] - _crossing(block, watch, back + loops + 1)[TIME]
        timing = abs(new[TIME] - old[TIME] - earlier) / period * min(1.0, swing(block, new))
        worst = max(worst, timing, _range_change(block, new, old))
        if not worst < enough:
            return enough
    return worst


@kernel
def best_repeat(block: Block, watch: Watch, span: int, good: float, hopeless: float) -> tuple[int, float]:
    """The fewest loops after which the record repeats to within `good`, or 0; and the least mismatch."""
    least = hopeless
    for loops in range(1, min(MAX_LOOPS, (loops_kept(watch) - 1) // 2) + 1):
        least = _mismatch(block, watch, loops, span, least)
        if least <= good:
            return loops, least
    return 0, least


@kernel
def summarise(block: Block, watch: Watch, loops: int) -> None:
    """The period and extremes of the latest `loops` loops."""
    summary = watch.summary
    repeats = max(1, loops_kept(watch) // (16 * loops))
    summary[TIME] = (_crossing(block, watch, 0)[TIME] - _crossing(block, watch, repeats * loops)[TIME]) / repeats
    for back in range(loops):
        record = _crossing(block, watch, back)
        for entry in range(HIGH, CROSSING_HEADER + block.system.size):
            if back == 0:
                summary[entry] = record[entry]
            else:
                extreme = min(summary[entry], record[entry]) if entry == DEPTH else max(summary[entry], record[entry])
                summary[entry] = extreme


@kernel
def _others_hold_still(block: Block, lane: int) -> bool:
    """A variable that is still growing, however small, may yet upset the cycle."""
    watch = block.watches[lane]
    for variable in range(block.system.size):
        kind = block.system.variables[variable]
        new, old = watch.summary[CROSSING_HEADER + variable], watch.baseline[CROSSING_HEADER + variable]
        peak = block.peak[variable, lane]
        fading = abs(new) <= abs(old) and abs(new) < 1e-6 * peak
        if kind.core and not fading and abs(new - old) > 1e-3 * (peak if kind.cancels else abs(new)):
            return False
    return True


@kernel
def settled_cycle(block: Block, lane: int) -> tuple[int, float]:
    """The loops in a period, and the cycle's last relative change, once it has stopped changing."""
    watch = block.watches[lane]
    # After many loops, what still differs is the integrator's noise, which error control removes.
    noise = block.tolerance[lane] * min(watch.crossing_count / 64, 100.0)
    tolerance = max(block.batch.cycle_tolerance, noise)
    loops = best_repeat(block, watch, 2, 30.0 * tolerance, 31.0 * tolerance)[0]
    if loops == 0:
        watch.baseline_loops = 0
        return 0, 0.0
    summarise(block, watch, loops)
    if loops == watch.baseline_loops:
        recent = watch.baseline_time > (1.0 - BASELINE_SHARE) * block.t[lane]
        if recent or watch.crossing_count < watch.baseline_count + 2 * loops:
            return 0, 0.0
        period_change = abs(watch.summary[TIME] / watch.baseline[TIME] - 1.0)
        drift = max(period_change, _range_change(block, watch.summary, watch.baseline))
        if drift <= min(tolerance, 1e-3 * swing(block, watch.summary)) and _others_hold_still(block, lane):
            return loops, drift
    watch.baseline_loops, watch.baseline_count, watch.baseline_time = loops, watch.crossing_count, block.t[lane]
    for entry in range(CROSSING_HEADER + block.system.size):
        watch.baseline[entry] = watch.summary[entry]
    return 0, 0.0


@kernel
def report_cycle(block: Block, lane: int, loops: int) -> None:
    watch = block.watches[lane]
    point = block.batch.points[watch.point]
    summarise(block, watch, loops)
    depth = watch.summary[DEPTH]
    point.level, point.loops = block.level[lane], loops
    point.period, point.tail_high = watch.summary[TIME], watch.summary[HIGH]
    point.tail_low = depth if _is_signed(block) else math.exp(depth)
    point.tail_log_low = math.nan if _is_signed(block) else depth


@kernel
def choose_level(block: Block, lane: int) -> None:
    """Keep the level near the middle of the last epoch's range. Moving it voids the record."""
    watch = block.watches[lane]
    low, high = watch.last_epoch.low, watch.last_epoch.high
    if not 0.75 * low + 0.25 * high <= block.level[lane] <= 0.25 * low + 0.75 * high:
        block.level = put(block.level, lane, 0.5 * (low + high))
        watch.crossing_count = watch.baseline_loops = 0
