"""The record of `history`."""

from ..compiler.fields import WIDTH, Ints, LaneArray, Lanes, Record

ROW = WIDTH  # numbers in a row of the ring, so that one vector holds them


class History(Record):
    """The recent past, in a ring: one polynomial for each past step, track and lane.

    A row holds the step's end, its inverse length, and six coefficients. Past steps are numbered upwards for
    ever, and `& wrap` places them.
    """

    head: Lanes  # the number of the step being tried
    tail: Lanes  # the oldest past step within `reach`
    reach: Lanes
    shift: Lanes  # infection variables are held multiplied by 2**shift
    tilt: Lanes  # in the step being tried, the infection is exp(tilt * time) times a polynomial
    ever_shifted: Lanes  # or tilted, in any step that is remembered
    track_count: int  # a track is a variable whose past is kept
    track_variables: Ints
    track_is_infection: Ints
    track_of: Ints  # [variable], or -1
    wrap: int
    max_capacity: int
    rows: LaneArray  # [past step, track, lane]: scaled, by that step's own shift
    shifts: LaneArray  # [past step]: the shift in force when it was written
    tilts: LaneArray  # [past step]
    cursors: LaneArray  # [delayed term]: the past step that holds t - lag
    trial_cursors: LaneArray
    stage_lags: LaneArray  # [stage, delayed term], if any changes
    within: LaneArray  # [stage, delayed term]: the fraction of the step being tried at which its delay ends, or 0
    overlapping: int  # any does end within it
