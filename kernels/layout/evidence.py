"""The records of `observe`, and of `decide`.

A *return* is the way from one meeting with a lane's Poincare section to the next. An *epoch* is a stretch of time
over which t doubles.
"""

from typing import NamedTuple

from ..compiler.fields import Floats, LaneArray, Lanes, Record, Records

RETURNS_KEPT = 256
TIME, HIGH, DEPTH = 0, 1, 2  # the depth is ln of the lowest value, or that value itself if it may be negative
RETURN_HEADER = 3  # the variables follow, as they are on the section


class Range(Record):
    low: float
    high: float
    log_low: float


class Evidence(Record):
    """What one lane has shown so far."""

    whole: Range
    since_section: Range
    epoch: Range
    last_epoch: Range
    earlier_epoch: Range
    epoch_start: float
    epoch_log: float  # ln of the infection when it began
    fall: float  # in that, over the last epoch
    decay_rate: float
    means: Floats  # [variable], over the last epoch
    mean_change: float  # the hosts' largest since the epoch before, relative
    means_hold: int  # each changed little, for its size or its swing
    means_grow: int
    return_count: int
    section_since: float  # when the section last moved
    returns: Floats  # [RETURNS_KEPT, RETURN_HEADER + variable]
    summary: Floats  # of the latest returns, laid out as one, with their period for its time
    extreme: float  # of the rise or fall that the infected variable is in
    extreme_time: float  # NaN just after the state has been moved towards a cycle
    rising: int
    next_output: int  # a place in `Batch.times`


class Gathered(Record):
    """What is gathered at every step, for all lanes at once."""

    scaled_low: Lanes  # of the infected variable, since it was last added to the lane's ranges
    scaled_high: Lanes
    shift: Lanes  # that those two are held under
    incubation: Lanes
    last_present: Lanes  # when the infection was last above the extinction floor
    output_time: Lanes
    lowest: LaneArray  # [variable], at the ends of the epoch's steps; read only for hosts
    highest: LaneArray
    area: LaneArray  # each variable's integral over the epoch
    lanes: Records[Evidence]


class Votes(Record):
    """What the rules remember of one lane, from one review to the next."""

    decay: int  # epochs in a row, for this and the next two
    growth: int
    irregular: int
    decay_rate: float
    mean_change: float
    earlier_mean_change: float
    irregularity: float
    stalled_since: float
    damping: int
    no_damping_before: float
    baseline: Floats  # a summary that later ones must agree with
    baseline_returns: int
    baseline_count: int
    baseline_time: float
    baseline_split: float  # how far the cycle was from one of fewer returns
    anchor: Floats  # [variable]: a return under forcing, that later ones are compared with
    anchor_stride: int  # in forcing periods
    anchors: int  # in a row at this stride
    anchor_log: float  # of the infection
    anchor_growth: float  # its change since the anchor before
    anchor_bend: float  # the change in that
    anchor_drift: float  # the hosts' change since the anchor before
    faded: int  # the anchors show extinction


class Verdict(NamedTuple):
    """A class, with what shows it or why there is none, and the long run of the infected variable."""

    classification: int
    rule: int
    reason: int
    low: float
    high: float
    log_low: float
    period: float
    returns: int  # in one period
    drift: float  # the last relative change seen in a cycle
    wait: float  # how much longer the true path takes to get there, if it is not followed
