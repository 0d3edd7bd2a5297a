"""Puts the rules to a lane's evidence, in order, until one gives a verdict."""

import math

from .. import thresholds as th
from ..compiler.jit import entry, kernel
from ..flow.state import point_of
from ..layout.codes import Reason, Rule
from ..layout.evidence import Evidence, Verdict, Votes
from ..layout.flow import Flow
from ..layout.linear import Linear
from .cycles import judge_irregularity, judge_repeats, vote_on_irregularity
from .damping import judge_damping
from .extinction import judge_absence, judge_decay, vote_on_decay
from .rest import is_quiet, judge_forced_rest, judge_precision, judge_rest
from .verdicts import OSCILLATING, PERMANENT, UNDECIDED, extinct, no_verdict, within


@entry
def start_votes(votes: Votes) -> None:
    votes.decay = votes.growth = votes.irregular = votes.damping = 0
    votes.baseline_returns = votes.anchors = votes.faded = 0
    votes.decay_rate = votes.mean_change = votes.earlier_mean_change = votes.no_damping_before = 0.0
    votes.anchor_stride, votes.irregularity, votes.stalled_since = 1, math.inf, math.inf


@entry
def vote_on_epoch(flow: Flow, seen: Evidence, votes: Votes, lane: int) -> None:
    votes.growth = votes.growth + 1 if seen.means_grow else 0
    vote_on_decay(seen, votes)
    vote_on_irregularity(flow, seen, votes, lane)


@entry
def judge_growth(flow: Flow, seen: Evidence, votes: Votes, lane: int, ending: bool) -> Verdict:
    """Hosts beyond any population's size, or that have grown in every epoch of late and have no steps left."""
    system, start, hosts = flow.system, 1.0, 0.0
    for variable in range(system.size):
        start = max(start, abs(flow.batch.start[system.points[lane] * system.size + variable]))
        if system.variables[variable].core and not system.variables[variable].infection and variable != system.infected:
            hosts = max(hosts, abs(flow.state.scaled[variable, lane]))
    if hosts > th.BOUNDLESS * start or (ending and votes.growth >= th.GROWTH_VOTES):
        return within(seen.last_epoch, UNDECIDED, Rule.NONE.value, Reason.UNBOUNDED_GROWTH.value)
    return no_verdict()


@kernel
def _may_skip_damping(flow: Flow, seen: Evidence, lane: int) -> bool:
    """Nothing may be wanted of the lane afterwards but its state: no final age density, and no measure of growth."""
    batch, point = flow.batch, point_of(flow, lane)
    goes_on = batch.sample_count > 0 or (batch.exponent_tolerance > 0.0 and point.season > 0.0)
    plain = not (flow.system.forced or flow.history.ever_shifted[lane] > 0.0)
    late = seen.return_count >= th.DAMPED_RETURNS and flow.clock.t[lane] > point.last_event + 2.0 * point.memory
    return batch.solve_cycles != 0 and plain and late and not goes_on


@entry
def review(flow: Flow, linear: Linear, seen: Evidence, votes: Votes, lane: int, ending: bool) -> Verdict:
    system, point, verdict = flow.system, point_of(flow, lane), judge_absence(flow, lane)
    # A point bound for a fixed time is tested for rest only once, when it gets there.
    if not verdict.classification and (ending or point.t_end == math.inf) and is_quiet(flow, lane):
        verdict = judge_rest(flow, linear, seen, lane, not ending and system.reads_time == system.forced)
        if not verdict.classification:
            verdict = judge_precision(flow, linear, seen, votes, lane)
    else:
        votes.stalled_since = math.inf
    if not verdict.classification and system.variables[system.infected].infection:
        verdict = judge_decay(votes)
    if not verdict.classification and seen.return_count >= th.FEWEST_RETURNS:
        verdict = judge_forced_rest(flow, linear, lane, judge_repeats(flow, linear, seen, votes, lane))
        if not verdict.classification:
            verdict = judge_irregularity(flow, linear, seen, votes, lane)
    if not verdict.classification and _may_skip_damping(flow, seen, lane):
        verdict = judge_damping(flow, linear, seen, votes, lane)
    if not verdict.classification and point.t_end == math.inf:
        verdict = judge_growth(flow, seen, votes, lane, ending)
    if not verdict.classification and flow.clock.t[lane] >= point.measure_from:  # as an earlier run has shown
        verdict = within(seen.last_epoch, OSCILLATING, Rule.IRREGULAR_SWINGS.value, Reason.NONE.value)
    lasts = PERMANENT <= verdict.classification <= OSCILLATING and point.last_source == math.inf
    if lasts and max(verdict.high, -verdict.low) < flow.batch.extinction_floor:
        return extinct(Rule.LONG_RUN_BELOW_FLOOR.value)
    return verdict
