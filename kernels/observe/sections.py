"""A lane's returns to its Poincare section, and how nearly they repeat.

Under periodic forcing the section is a phase of that. Otherwise it is a level of the infected variable, whose crossings
are timed well even where peaks are flat.
See Parker and Chua, Practical Numerical Algorithms for Chaotic Systems, chapter 2.
"""

import math

from .. import thresholds as th
from ..compiler.fields import Floats
from ..compiler.jit import entry, inlined
from ..compiler.simd import from_index
from ..flow.state import true_within_step
from ..layout.evidence import DEPTH, HIGH, RETURN_HEADER, RETURNS_KEPT, TIME, Evidence, Gathered
from ..layout.flow import Flow
from ..layout.system import System
from .ranges import clear, flush_range, is_signed, magnitude, restart_range, swing


@entry
def past_return(system: System, seen: Evidence, back: int) -> Floats:
    place = (seen.return_count - 1 - back) % RETURNS_KEPT
    record: Floats = from_index(seen.returns, place * (RETURN_HEADER + system.size))
    return record


@inlined
def _time(system: System, seen: Evidence, back: int) -> float:
    return past_return(system, seen, back)[TIME]


@entry
def note_return(flow: Flow, gathered: Gathered, lane: int, u: float) -> None:
    """At this place in the step just accepted, up to which the lane's range must have been followed."""
    seen = gathered.lanes[lane]
    flush_range(flow, gathered, lane)
    seen.return_count += 1
    record, span = past_return(flow.system, seen, 0), seen.since_section
    record[TIME], record[HIGH] = flow.clock.t[lane] + u * flow.step.length[lane], span.high
    record[DEPTH] = span.low if is_signed(flow.system) else span.log_low
    for variable in range(flow.system.size):
        record[RETURN_HEADER + variable] = true_within_step(flow, lane, variable, u)
    clear(span)


@entry
def start_return(flow: Flow, gathered: Gathered, lane: int, moved: bool) -> None:
    """The lane has been put on its section. If it was `moved` there, that is no peak."""
    restart_range(flow, gathered, lane)
    clear(gathered.lanes[lane].since_section)
    if moved:
        gathered.lanes[lane].extreme_time = math.nan


@entry
def central_level(seen: Evidence, level: float, t: float) -> float:
    """Near the middle of the last epoch's range. A new one voids the returns so far."""
    middle = 0.5 * (seen.last_epoch.low + seen.last_epoch.high)
    if abs(level - middle) <= th.MIDDLE_OF_RANGE * (seen.last_epoch.high - seen.last_epoch.low):
        return level
    seen.return_count, seen.section_since = 0, t
    return middle


@entry
def returns_kept(seen: Evidence) -> int:
    """Whole ones; the first meeting with the section ends only part of one."""
    return min(seen.return_count, RETURNS_KEPT) - 1


@entry
def summarise(system: System, seen: Evidence, returns: int, averaged: bool) -> Floats:
    """The period and extremes of the latest returns. The period may be averaged over earlier ones too."""
    summary, repeats = seen.summary, max(1, averaged * returns_kept(seen) // (th.AVERAGED_SHARE * returns))
    summary[TIME] = (_time(system, seen, 0) - _time(system, seen, repeats * returns)) / repeats
    for back in range(returns):
        record = past_return(system, seen, back)
        for place in range(HIGH, RETURN_HEADER + system.size):
            extreme = min(summary[place], record[place]) if place == DEPTH else max(summary[place], record[place])
            summary[place] = extreme if back else record[place]
    return summary


@entry
def range_change(system: System, new: Floats, old: Floats, allowance: float) -> float:
    """Relative. A trough's counts for less by `allowance` for each of its e-folds."""
    size = magnitude(system, new)
    depth = size if is_signed(system) else max(1.0, allowance * (math.log(new[HIGH]) - new[DEPTH]))
    return max(abs(new[HIGH] - old[HIGH]) / size, abs(new[DEPTH] - old[DEPTH]) / depth)


@entry
def mismatch(system: System, seen: Evidence, returns: int, span: int, enough: float) -> float:
    """How far the latest `span` returns are from repeating those so many before; at least `enough` if far."""
    worst, period = 0.0, _time(system, seen, 0) - _time(system, seen, returns)
    for back in range(min(max(returns, span), returns_kept(seen) - returns)):
        new, old = past_return(system, seen, back), past_return(system, seen, back + returns)
        earlier = _time(system, seen, back + 1) - _time(system, seen, back + returns + 1)
        timing = abs(new[TIME] - old[TIME] - earlier) / period * min(1.0, swing(system, new))
        worst = max(worst, timing, range_change(system, new, old, th.DEEP_TROUGH))
        if not worst < enough:
            return enough
    return worst


@entry
def best_repeat(system: System, seen: Evidence, span: int, good: float, hopeless: float) -> tuple[int, float]:
    """The fewest returns after which the record repeats to within `good`, or 0; and the least mismatch."""
    least = hopeless
    for returns in range(1, min(th.LONGEST_PERIOD, (returns_kept(seen) - 1) // 2) + 1):
        least = mismatch(system, seen, returns, span, least)
        if least <= good:
            return returns, least
    return 0, least


@entry
def nearest_divisor(system: System, seen: Evidence, returns: int, good: float) -> tuple[int, float]:
    """The fewest that repeat to within `good` among the latest `returns`; and the least mismatch of any fewer."""
    least = math.inf
    for divisor in range(1, returns // 2 + 1):
        if returns % divisor == 0:
            least = mismatch(system, seen, divisor, returns - divisor, least)
            if least <= good:
                return divisor, least
    return returns, least
