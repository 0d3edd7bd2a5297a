"""Carries the infection through troughs far below the range of float64.

Where the infection is tiny, its equations are linear in it. So all its variables can be multiplied
by one power of two, the lane's shift, which changes no digit of them.
"""

from ..compiler.fields import WIDTH, Mask
from ..compiler.jit import inlined, kernel
from ..compiler.simd import some, splat
from ..layout.flow import Flow
from ..layout.quadrature import COEFFICIENTS
from .history.editing import is_unshifted
from .history.ring import add_to_shift, clear_shift
from .state import scaled_infection

TOO_SMALL = 2.0**-500
LARGE_ENOUGH = 2.0**-300
NO_LONGER_LINEAR = 2.0**-200
SHIFT_STEP = 100.0


@kernel
def _change_shift(flow: Flow, lane: int, change: float) -> None:
    factor = 2.0**change
    add_to_shift(flow.history, lane, change)
    for variable in range(flow.system.size):
        if flow.system.variables[variable].infection:
            flow.state.scaled[variable, lane] *= factor
            flow.state.scaled_slope[variable, lane] *= factor
            for power in range(COEFFICIENTS):
                flow.step.scaled[variable * COEFFICIENTS + power, lane] *= factor


@inlined
def rescale(flow: Flow, stepped: Mask) -> None:
    largest = scaled_infection(flow)
    sinking = stepped & (largest < TOO_SMALL) & (largest > 0.0)
    rising = stepped & (largest > LARGE_ENOUGH) & (flow.history.shift > 0.0)
    if some(sinking | rising):
        for lane in range(WIDTH):
            if sinking[lane] or rising[lane]:
                _change_shift(flow, lane, SHIFT_STEP if sinking[lane] else -SHIFT_STEP)


@kernel
def back_out_of_shift(flow: Flow, live: Mask) -> Mask:
    """Lanes in which the infection leapt up, fed from the past or from outside, must try again."""
    leapt = splat(0.0) > 0.0
    for variable in range(flow.system.size):
        if flow.system.variables[variable].infection:
            leapt |= abs(flow.stages.scaled_polynomial[variable * COEFFICIENTS]) > NO_LONGER_LINEAR
    leapt &= live & (flow.history.shift > 0.0)
    for lane in range(WIDTH):
        if leapt[lane]:
            _change_shift(flow, lane, -SHIFT_STEP)
    return leapt


@kernel
def forget_trough(flow: Flow, lane: int) -> None:
    """Once no step that is remembered lies in one, delays are read the quick way again."""
    if flow.history.ever_shifted[lane] > 0.0 and is_unshifted(flow.system, flow.history, lane):
        clear_shift(flow.history, lane)
