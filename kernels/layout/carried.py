"""The record of the error that a lane carries along its linearisation."""

from ..compiler.fields import LaneArray, Lanes, Record


class Carried(Record):
    """Within a step, the error is a polynomial that meets the linearised equations, plus the step's own *ripple*."""

    at_turns: Lanes  # the largest relative error in a peak or trough so far; NaN once the error is lost
    turns: Lanes  # how many of those there have been
    last_share: Lanes  # the infected variable's relative error, and its relative slope, after the last step
    last_growth: Lanes
    error: LaneArray  # [variable]: the state less the true one
    ripple: LaneArray  # [variable]: the defect at the start of the step being tried
    wrap: int
    rows: LaneArray  # [past step, track, lane]: as in `History`, with a quartic and the ripple

    fixed: LaneArray  # [frame entry, stage]: the part of its error that is known beforehand; scratch
    inputs: LaneArray  # [frame entry, stage]: all of it
    unsettled: LaneArray  # [variable, stage]: the stages less the polynomial, where iteration stopped
