"""The lowest and highest values of the infected variable, between steps too."""

import math

from .extension import inlined, kernel
from .fields import Lanes, Mask
from .polynomial import slope_at, terms_of, value_at
from .records import Block, Range
from .simd import larger, put, smaller, some, splat, times_power_of_two, where

LN2 = math.log(2.0)


@inlined
def find_turn(block: Block, accepted: Mask) -> tuple[Lanes, Lanes]:
    """Where the step's polynomial turns, and its value there; the step's end if it does not."""
    c = terms_of(block.terms, block.system.infected)
    first, last = slope_at(c, -1.0), c[1]
    turning = accepted & (((first < 0.0) & (last > 0.0)) | ((first > 0.0) & (last < 0.0)))
    if not some(turning):
        return splat(0.0), c[0]
    u = last / (first - last)
    for _ in range(3):
        curvature = 2.0 * c[2] + u * (6.0 * c[3] + u * (12.0 * c[4] + u * (20.0 * c[5])))
        u = smaller(larger(u - slope_at(c, u) / curvature, -1.0), 0.0)
    u = where(turning, u, 0.0)
    return u, value_at(c, u)


@inlined
def clear(span: Range) -> None:
    span.low, span.high, span.log_low = math.inf, -math.inf, math.inf


@inlined
def widen(span: Range, low: float, high: float, log_low: float) -> None:
    span.low, span.high, span.log_low = min(span.low, low), max(span.high, high), min(span.log_low, log_low)


@inlined
def true_log(block: Block, lane: int, value: float) -> float:
    """ln of a value held under the lane's shift; minus infinity unless it is positive."""
    return math.log(value) - LN2 * block.shift[lane] if value > 0.0 else -math.inf


@kernel
def flush_range(block: Block, lane: int) -> None:
    """Add what the lane has seen to its watch, in true units, and start again from its state."""
    watch = block.watches[lane]
    log_low = true_log(block, lane, block.low[lane])
    low = times_power_of_two(block.low, -block.shift)[lane]
    high = times_power_of_two(block.high, -block.shift)[lane]
    widen(watch.whole, low, high, log_low)
    widen(watch.epoch, low, high, log_low)
    widen(watch.loop, low, high, log_low)
    restart_range(block, lane, block.state[block.system.infected, lane])


@inlined
def restart_range(block: Block, lane: int, value: float) -> None:
    block.low, block.high = put(block.low, lane, value), put(block.high, lane, value)
