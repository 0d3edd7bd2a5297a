"""The lowest and highest values of the infected variable, and the one measure of each thing that rules compare."""

import math

from .. import thresholds as th
from ..compiler.fields import Floats
from ..compiler.jit import inlined, kernel
from ..compiler.simd import put, times_power_of_two
from ..flow.state import true_log
from ..layout.evidence import DEPTH, HIGH, Gathered, Range
from ..layout.flow import Flow
from ..layout.system import System


@inlined
def set_range(span: Range, low: float, high: float, log_low: float) -> None:
    span.low, span.high, span.log_low = low, high, log_low


@inlined
def clear(span: Range) -> None:
    set_range(span, math.inf, -math.inf, math.inf)


@inlined
def restart_range(flow: Flow, gathered: Gathered, lane: int) -> None:
    value = flow.state.scaled[flow.system.infected, lane]
    gathered.scaled_low = put(gathered.scaled_low, lane, value)
    gathered.scaled_high = put(gathered.scaled_high, lane, value)
    gathered.shift = put(gathered.shift, lane, flow.history.shift[lane])


@kernel
def flush_range(flow: Flow, gathered: Gathered, lane: int) -> None:
    """Add what the lane has seen to its ranges, in true units, and start again from its state."""
    seen, log_low = gathered.lanes[lane], true_log(gathered.scaled_low[lane], gathered.shift[lane])
    low = times_power_of_two(gathered.scaled_low, -gathered.shift)[lane]
    high = times_power_of_two(gathered.scaled_high, -gathered.shift)[lane]
    for span in (seen.whole, seen.epoch, seen.since_section):
        set_range(span, min(span.low, low), max(span.high, high), min(span.log_low, log_low))
    restart_range(flow, gathered, lane)


@inlined
def is_signed(system: System) -> bool:
    return system.variables[system.infected].signed != 0


@inlined
def low_of(system: System, record: Floats) -> float:
    """Of a return, a summary of several, or a snapshot."""
    return record[DEPTH] if is_signed(system) else math.exp(record[DEPTH])


@inlined
def magnitude(system: System, record: Floats) -> float:
    return max(abs(record[HIGH]), abs(low_of(system, record)))


@inlined
def swing_between(low: float, high: float) -> float:
    return (high - low) / max(abs(high), abs(low))


@kernel
def swing(system: System, record: Floats) -> float:
    return swing_between(low_of(system, record), record[HIGH])


@kernel
def lasting_change(flow: Flow, lane: int, variable: int, new: float, old: float) -> float:
    """In a variable of the core, relative. One that is fading away has none."""
    kind, peak = flow.system.variables[variable], flow.state.peak[variable, lane]
    if not kind.core or (abs(new) <= abs(old) and abs(new) <= th.GONE * peak):
        return 0.0
    return abs(new - old) / (peak if kind.cancels else abs(new))
