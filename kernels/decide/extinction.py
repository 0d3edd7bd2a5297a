"""Extinction where there is no equilibrium to rest at."""

import math

from .. import thresholds as th
from ..compiler.jit import entry
from ..flow.history.ring import holds_infection
from ..flow.state import log_infection, point_of, scaled_infection, true_state
from ..layout.codes import Rule
from ..layout.evidence import Evidence, Verdict, Votes
from ..layout.flow import Flow
from ..observe.ranges import lasting_change
from .verdicts import extinct, no_verdict


@entry
def judge_absence(flow: Flow, lane: int) -> Verdict:
    """There is no infection, in the state or in its past."""
    absent = flow.system.variables[flow.system.infected].infection and scaled_infection(flow)[lane] == 0.0
    absent = absent and not holds_infection(flow.system, flow.history, lane)
    return extinct(Rule.ABSENT.value) if absent else no_verdict()


@entry
def judge_run_out(flow: Flow, lane: int) -> Verdict:
    """Of a lane that can take no step. Under a fractional power, the infection falls faster than any exponential."""
    exhaustible = False
    for variable in range(flow.system.size):
        if flow.system.variables[variable].infection:
            if not abs(true_state(flow, lane, variable)) <= th.RUN_OUT * flow.state.peak[variable, lane]:
                return no_verdict()
            exhaustible |= flow.system.variables[variable].exhaustible != 0
    return extinct(Rule.RUN_OUT.value) if exhaustible else no_verdict()


@entry
def vote_on_decay(seen: Evidence, votes: Votes) -> None:
    """After an epoch: a steady decay, among hosts whose means are steady. In a trough their drift would be growing."""
    steady = seen.fall > th.LEAST_DECAY and abs(seen.decay_rate - votes.decay_rate) <= th.STEADY_RATE * seen.decay_rate
    settling = seen.means_hold != 0 and seen.mean_change <= max(votes.mean_change, votes.earlier_mean_change)
    votes.decay = votes.decay + 1 if steady and (settling or seen.mean_change <= th.MEAN_BY_ROUNDING) else 0
    votes.mean_change, votes.earlier_mean_change = seen.mean_change, votes.mean_change
    votes.decay_rate = seen.decay_rate


@entry
def vote_on_forced_decay(flow: Flow, seen: Evidence, votes: Votes, lane: int) -> None:
    """After a forcing period. The hosts must be near their limit, and the decay must stay one once they reach it."""
    point, drift, log_now = point_of(flow, lane), 0.0, log_infection(flow, lane)
    if seen.return_count % votes.anchor_stride or flow.clock.t[lane] < point.last_event:
        return
    for variable in range(flow.system.size):
        if not flow.system.variables[variable].infection:
            old, votes.anchor[variable] = votes.anchor[variable], true_state(flow, lane, variable)
            drift = max(drift, lasting_change(flow, lane, variable, votes.anchor[variable], old))
    growth, noise = log_now - votes.anchor_log, th.NOISE * flow.clock.tolerance[lane]
    bend, ratio = abs(growth - votes.anchor_growth), drift / votes.anchor_drift if drift > noise else 0.0
    settled = ratio < 1.0 and drift * ratio < th.HOSTS_NEAR_CYCLE * (1.0 - ratio)
    ratio = max(ratio, bend / votes.anchor_bend if bend > noise * (1.0 - growth) else 0.0)
    decays = ratio < 1.0 and bend + th.NOISE * noise < -th.FADING_MARGIN * growth * (1.0 - ratio)
    gone = log_now < math.log(th.GONE * seen.whole.high)
    spans_memory = votes.anchor_stride * point.forcing_period >= point.memory
    votes.faded = votes.anchors >= th.ANCHORS and settled and decays and gone and spans_memory
    votes.anchors = votes.anchors + 1
    votes.anchor_log, votes.anchor_growth, votes.anchor_bend, votes.anchor_drift = log_now, growth, bend, drift
    strides = seen.return_count // votes.anchor_stride
    if strides % 2 == 0 and strides >= th.ANCHORS_AT_A_STRIDE:
        votes.anchor_stride, votes.anchors = 2 * votes.anchor_stride, 1


@entry
def judge_decay(votes: Votes) -> Verdict:
    if votes.faded:
        return extinct(Rule.FORCED_DECAY.value)
    return extinct(Rule.STEADY_DECAY.value) if votes.decay >= th.DECAY_VOTES else no_verdict()
