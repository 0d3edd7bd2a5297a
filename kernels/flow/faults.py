"""Finds the lanes that cannot go on, and says why in `Clock.fault`."""

from ..compiler.fields import Mask
from ..compiler.jit import inlined, kernel
from ..compiler.simd import larger, splat, where
from ..layout.codes import Reason
from ..layout.flow import Flow
from .history.delays import has_negative_lag

HUGE = 1e250
NEGATIVE_TOLERANCES = 30.0  # how far below zero, in tolerances of its peak, a variable may stray
EXPLOSIVE = 1e8  # e-folds that its present rate would have given over the whole run
MAX_FORCED_STEPS = 200


@kernel
def force_steps(flow: Flow, stuck: Mask) -> Mask:
    """Of steps that cannot shrink further, those to keep: a jump in the rates is simply crossed, but not for ever."""
    clock, state = flow.clock, flow.state
    clock.forced += where(stuck, 1.0, 0.0)
    kept = stuck & (clock.error < 1e308) & (clock.forced <= MAX_FORCED_STEPS + clock.steps / 20)
    reason = where(clock.error >= 0.0, Reason.STEP_TOO_SMALL.value, Reason.NOT_FINITE.value)
    for variable in range(flow.system.size):
        size, slope = state.scaled[variable], state.scaled_slope[variable]
        explodes = (abs(size) >= state.peak[variable]) & (slope / size * clock.t > EXPLOSIVE)
        reason = where(explodes, Reason.BLOW_UP.value, reason)
    clock.fault = where(stuck & ~kept, reason, clock.fault)
    return kept


@inlined
def check_bounds(flow: Flow, moved: Mask) -> None:
    system, clock, state = flow.system, flow.clock, flow.state
    negative = huge = splat(0.0) < 0.0
    allowance = -NEGATIVE_TOLERANCES * clock.tolerance
    for variable in range(system.size):
        huge |= abs(state.scaled[variable]) > HUGE
        if not system.variables[variable].signed:
            extent = larger(state.peak[variable], state.seed_floor[variable])
            if system.variables[variable].cancels:  # a difference of delayed terms keeps every step's error
                extent *= 1.0 + 1e-3 * clock.steps
            negative |= state.scaled[variable] < allowance * extent
    reason = where(huge, Reason.BLOW_UP.value, Reason.NEGATIVE_STATE.value)
    clock.fault = where(moved & (huge | negative), reason, clock.fault)
    if system.has_varying_lags:
        clock.fault = where(moved & has_negative_lag(flow), Reason.NEGATIVE_DELAY.value, clock.fault)
