"""Swings that were waited for: a cycle that has stopped changing, or waves that never repeat."""

import math

from .. import thresholds as th
from ..compiler.fields import Floats
from ..compiler.jit import entry, kernel
from ..flow.state import point_of
from ..layout.codes import Reason, Rule
from ..layout.evidence import RETURN_HEADER, TIME, Evidence, Range, Verdict, Votes
from ..layout.flow import Flow
from ..layout.linear import Linear
from ..observe.ranges import lasting_change, swing, swing_between
from ..observe.sections import best_repeat, nearest_divisor, range_change, summarise
from ..stability.centres import could_settle
from .verdicts import OSCILLATING, no_verdict, on_cycle, within


@kernel
def _drift(flow: Flow, votes: Votes, lane: int, summary: Floats) -> float:
    """Of the cycle since the baseline; infinite if some other variable is still changing."""
    for at in range(RETURN_HEADER, RETURN_HEADER + flow.system.size):
        if lasting_change(flow, lane, at - RETURN_HEADER, summary[at], votes.baseline[at]) > th.OTHERS_STILL:
            return math.inf
    period_change = abs(summary[TIME] / votes.baseline[TIME] - 1.0)
    return max(period_change, range_change(flow.system, summary, votes.baseline, th.DEEP_TROUGH))


@entry
def judge_repeats(flow: Flow, linear: Linear, seen: Evidence, votes: Votes, lane: int) -> Verdict:
    system, point, t = flow.system, point_of(flow, lane), flow.clock.t[lane]
    noise = flow.clock.tolerance[lane] * min(seen.return_count / th.RETURNS_FOR_NOISE, th.MOST_NOISE)
    tolerance, forced = max(flow.batch.cycle_tolerance, noise), point.forcing_period > 0.0
    returns = best_repeat(system, seen, 2, th.CLEARLY * tolerance, (th.CLEARLY + 1.0) * tolerance)[0]
    if returns == 0:
        votes.baseline_returns = 0
        return no_verdict()
    summary, split = summarise(system, seen, returns, True), nearest_divisor(system, seen, returns, 0.0)[1]
    if returns == votes.baseline_returns and votes.baseline_time >= seen.section_since:
        # Within one long delay the state only answers to the past, which may not be repeating.
        recent = votes.baseline_time > t - max(th.BASELINE_SHARE * t, point.memory)
        if recent or seen.return_count < votes.baseline_count + 2 * returns:
            return no_verdict()
        drift, size = _drift(flow, votes, lane, summary), swing(system, summary)
        # Forcing keeps up a swing however small, but a free one that small may be dying away.
        steady = drift <= (tolerance if forced else min(tolerance, th.STEADY_SWING * size))
        if steady and split >= th.STEADY_SPLIT * votes.baseline_split:
            convincing = seen.return_count >= th.PERIODS_BESIDE_REST * returns and size >= th.SWING_BESIDE_REST
            if not (convincing or forced) and could_settle(flow, linear, seen, lane):
                return no_verdict()
            return on_cycle(system, point, Rule.REPEATED_CYCLE.value, summary, returns, drift)
    votes.baseline_returns, votes.baseline_count = returns, seen.return_count
    votes.baseline_time, votes.baseline_split = t, split
    for at in range(RETURN_HEADER + system.size):
        votes.baseline[at] = summary[at]
    return no_verdict()


@kernel
def _same_range(new: Range, old: Range) -> bool:
    room = th.SAME_RANGE * (new.high - new.low)
    depth_change = abs(new.log_low - old.log_low) if new.log_low > -math.inf else 0.0
    deep_enough = depth_change <= th.SAME_DEPTH * (math.log(abs(new.high)) - new.log_low) or depth_change == 0.0
    return abs(new.high - old.high) <= room and abs(new.low - old.low) <= room and deep_enough


@entry
def vote_on_irregularity(flow: Flow, seen: Evidence, votes: Votes, lane: int) -> None:
    """After an epoch. In chaos or on a torus the range holds, and the returns come no nearer to repeating."""
    if seen.return_count < th.FIRST_IRREGULAR_RETURNS:
        votes.irregular, votes.irregularity = 0, math.inf
        return
    point, irregularity = point_of(flow, lane), best_repeat(flow.system, seen, seen.return_count // 3, 0.0, 1.0)[1]
    least = max(th.STILL_IRREGULAR * votes.irregularity, th.IRREGULAR_NOISE * flow.clock.tolerance[lane])
    if point.forcing_period > 0.0 or not point.season > 0.0:  # seasons that never repeat rule out a cycle
        least = max(least, th.NEARLY_REPEATS * swing_between(seen.last_epoch.low, seen.last_epoch.high))
    # An epoch with another range only withholds its vote.
    counted = min(votes.irregular, th.IRREGULAR_VOTES - 1) + _same_range(seen.last_epoch, seen.earlier_epoch)
    votes.irregular, votes.irregularity = counted if irregularity > least else 0, irregularity


@entry
def judge_irregularity(flow: Flow, linear: Linear, seen: Evidence, votes: Votes, lane: int) -> Verdict:
    peaks = point_of(flow, lane).peaks_seen
    lasts = votes.irregular >= th.IRREGULAR_VOTES and seen.return_count >= th.IRREGULAR_RETURNS
    # Those peaks that are reported must all lie in the later half of the run.
    if lasts and (peaks == 0 or peaks >= 2 * flow.batch.peaks_wanted) and not could_settle(flow, linear, seen, lane):
        return within(seen.last_epoch, OSCILLATING, Rule.IRREGULAR_SWINGS.value, Reason.NONE.value)
    return no_verdict()
