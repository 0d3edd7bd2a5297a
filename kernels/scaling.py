"""Carries the infection through troughs far below the range of float64.

Where the infection is tiny, its equations are linear in it. So all its variables can be multiplied
by one power of two, the lane's shift, which changes no digit of them.
"""

from .classify.ranges import flush_range, scale_range
from .compiler.fields import WIDTH, Mask
from .compiler.jit import inlined, kernel
from .compiler.simd import some, splat
from .history.ring import add_to_shift
from .layout.radau import TERMS
from .layout.workspace import Workspace
from .step.state import largest_infection, scale_infection

TOO_SMALL = 2.0**-500
LARGE_ENOUGH = 2.0**-300
NO_LONGER_LINEAR = 2.0**-200
SHIFT_STEP = 100.0


@kernel
def _change_shift(work: Workspace, lane: int, change: float) -> None:
    flush_range(work.system, work.step, work.history, work.evidence, lane)
    add_to_shift(work.history, lane, change)
    scale_infection(work.system, work.step, lane, 2.0**change)  # numba 0.62 has no math.exp2
    scale_range(work.evidence, lane, 2.0**change)


@inlined
def rescale(work: Workspace, accepted: Mask) -> None:
    largest = largest_infection(work.system, work.step)
    sinking = accepted & (largest < TOO_SMALL) & (largest > 0.0)
    rising = accepted & (largest > LARGE_ENOUGH) & (work.history.shift > 0.0)
    if some(sinking | rising):
        for lane in range(WIDTH):
            if sinking[lane] or rising[lane]:
                _change_shift(work, lane, SHIFT_STEP if sinking[lane] else -SHIFT_STEP)


@kernel
def back_out_of_shift(work: Workspace, live: Mask) -> Mask:
    """Lanes in which the infection leapt up, fed from the past or from outside, must try again."""
    leapt = splat(0.0) > 0.0
    for variable in range(work.system.size):
        if work.system.variables[variable].infection:
            leapt |= abs(work.step.terms[variable * TERMS]) > NO_LONGER_LINEAR
    leapt &= live & (work.history.shift > 0.0)
    for lane in range(WIDTH):
        if leapt[lane]:
            _change_shift(work, lane, -SHIFT_STEP)
    return leapt
