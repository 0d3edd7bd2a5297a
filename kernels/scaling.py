"""Carries the infection through troughs far below the range of float64.

Where the infection is tiny, its equations are linear in it. So all its variables can be multiplied
by one power of two, the lane's shift, which changes no digit of them.
"""

from .extension import inlined, kernel
from .fields import WIDTH, Mask
from .radau import TERMS
from .ranges import flush_range
from .records import Block
from .simd import put, some, splat, times_power_of_two
from .stepper import largest_infection

TOO_SMALL = 2.0**-500
LARGE_ENOUGH = 2.0**-300
NO_LONGER_LINEAR = 2.0**-200
SHIFT_STEP = 100.0


@kernel
def _change_shift(block: Block, lane: int, change: float) -> None:
    flush_range(block, lane)
    if block.ever_shifted[lane] == 0.0:
        for slot in range(block.ring.wrap + 1):
            block.ring.shifts[slot, lane] = 0.0
        block.ever_shifted = put(block.ever_shifted, lane, 1.0)
    factor = 2.0**change
    for variable in range(block.system.size):
        if block.system.variables[variable].infection:
            block.state[variable, lane] *= factor
            block.slope[variable, lane] *= factor
            for term in range(TERMS):
                block.last_terms[variable * TERMS + term, lane] *= factor
    block.shift = put(block.shift, lane, block.shift[lane] + change)
    block.low = put(block.low, lane, block.low[lane] * factor)
    block.high = put(block.high, lane, block.high[lane] * factor)


@inlined
def rescale(block: Block, accepted: Mask) -> None:
    largest = largest_infection(block)
    sinking = accepted & (largest < TOO_SMALL) & (largest > 0.0)
    rising = accepted & (largest > LARGE_ENOUGH) & (block.shift > 0.0)
    if some(sinking | rising):
        for lane in range(WIDTH):
            if sinking[lane] or rising[lane]:
                _change_shift(block, lane, SHIFT_STEP if sinking[lane] else -SHIFT_STEP)


@kernel
def back_out_of_shift(block: Block, live: Mask) -> Mask:
    """Lanes in which the infection leapt up, fed from the past or from outside, must try again."""
    system = block.system
    leapt = splat(0.0) > 0.0
    for variable in range(system.size):
        if system.variables[variable].infection:
            leapt |= abs(block.terms[variable * TERMS]) > NO_LONGER_LINEAR
    leapt &= live & (block.shift > 0.0)
    for lane in range(WIDTH):
        if leapt[lane]:
            _change_shift(block, lane, -SHIFT_STEP)
    return leapt


@inlined
def true_state(block: Block, lane: int, variable: int, value: float) -> float:
    if block.shift[lane] > 0.0 and block.system.variables[variable].infection:
        return times_power_of_two(splat(value), -block.shift)[lane]
    return value
