"""The kinds of verdict."""

import math

from ..compiler.fields import Floats
from ..compiler.jit import inlined, kernel
from ..flow.state import true_log
from ..layout.batch import Point
from ..layout.codes import Classification, Reason, Rule
from ..layout.evidence import DEPTH, HIGH, TIME, Evidence, Range, Verdict
from ..layout.system import System
from ..observe.ranges import is_signed, low_of

PENDING, EXTINCT, PERMANENT, OSCILLATING, UNDECIDED, FAILED = (kind.value for kind in Classification)


@inlined
def no_verdict() -> Verdict:
    return Verdict(PENDING, Rule.NONE.value, Reason.NONE.value, math.nan, math.nan, math.nan, math.nan, 0, 0.0, 0.0)


@inlined
def extinct(rule: int) -> Verdict:
    return Verdict(EXTINCT, rule, Reason.NONE.value, 0.0, 0.0, -math.inf, math.nan, 0, 0.0, 0.0)


@inlined
def at_rest(rule: int, level: float, drift: float, wait: float) -> Verdict:
    return Verdict(PERMANENT, rule, Reason.NONE.value, level, level, true_log(level, 0.0), math.nan, 0, drift, wait)


@inlined
def within(span: Range, classification: int, rule: int, reason: int) -> Verdict:
    """Of a lane that has no limit to report, only a range."""
    return Verdict(classification, rule, reason, span.low, span.high, span.log_low, math.nan, 0, 0.0, 0.0)


@kernel
def on_cycle(system: System, point: Point, rule: int, record: Floats, returns: int, drift: float) -> Verdict:
    period = returns * point.forcing_period if point.forcing_period > 0.0 else record[TIME]
    low, log_low = low_of(system, record), math.nan if is_signed(system) else record[DEPTH]
    return Verdict(OSCILLATING, rule, Reason.NONE.value, low, record[HIGH], log_low, period, returns, drift, 0.0)


@kernel
def measured_again(system: System, point: Point, record: Floats, returns: int, reason: int) -> Verdict:
    """A cycle's numbers, with no class."""
    cycle = on_cycle(system, point, Rule.NONE.value, record, returns, 0.0)
    return Verdict(UNDECIDED, cycle.rule, reason, cycle.low, cycle.high, cycle.log_low, cycle.period, returns, 0.0, 0.0)


@kernel
def unsettled(seen: Evidence, classification: int, reason: int, with_latest: bool) -> Verdict:
    """With the range of the last epoch, and of the one in hand if that was on the true path."""
    last, now = seen.last_epoch, seen.epoch if with_latest else seen.last_epoch
    low, high, log_low = min(now.low, last.low), max(now.high, last.high), min(now.log_low, last.log_low)
    if not low <= high:
        low = high = log_low = math.nan
    return Verdict(classification, Rule.NONE.value, reason, low, high, log_low, math.nan, 0, 0.0, 0.0)
