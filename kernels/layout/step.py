"""The records of `step`. Flags held in `Lanes` are 0 or 1."""

from ..compiler.fields import Floats, Ints, LaneArray, Lanes, Record
from .carried import Carried
from .newton import Newton

MAX_EXTRAPOLATION = 3.0  # in lengths of the last step
NEARBY = 2.0  # in `Clock.probing`: the state has not jumped far


class Clock(Record):
    """Where each lane is in time, and the step that it is trying."""

    t: Lanes
    t_new: Lanes
    length: Lanes
    last_length: Lanes
    steps: Lanes  # tried so far
    tolerance: Lanes
    breakpoint: Lanes  # the next time that a step must land on
    probing: Lanes  # the step has no length, and finds the rates just after a jump
    stage_times: LaneArray
    next_breakpoint: Ints  # [lane]
    next_repeat: Floats  # [lane]
    next_pulse: Floats  # [lane]
    next_switch: Lanes  # where the last attempt crossed one
    next_section: Floats  # [lane]: the end of a forcing period, or of a window for measuring growth


class Step(Record):
    """The state, the stages, and the control of error."""

    error: Lanes  # of the last attempt, in tolerances
    wanted: Lanes  # the length that error control asks for
    last_ideal: Lanes  # the one that the error before last asked for
    longest: Lanes
    last_tilt: Lanes
    rejected: Lanes
    forced: Lanes  # how many steps were kept only because they could be no shorter
    iterations: Lanes
    contraction: Lanes
    implicit: Lanes  # steps since Newton's method took over, counted from 1
    stiffness: Lanes
    patience: Lanes
    explicit_length: Lanes
    state: LaneArray
    slope: LaneArray
    peak: LaneArray
    seed_floor: LaneArray
    strain_sizes: LaneArray
    floor: LaneArray  # the least size that the step's error is measured against
    inverse_size: LaneArray
    terms: LaneArray  # [variable, term] of the step being tried
    last_terms: LaneArray
    frames: LaneArray  # [view, stage, frame entry]; view 0 is shifted and view 1 is not
    untilting: LaneArray  # [stage, frame entry]: the factor that gives the entry its real value
    real_frames: LaneArray  # [stage, frame entry]; this and the next are scratch
    forcings: LaneArray
    guards: LaneArray  # [stage, switch, GUARD_SIZE]; also scratch for pulses
    margins: LaneArray  # [switch]: by how much it was on its side at the start of the step
    crossing: LaneArray  # [switch]: whether the lane has just reached it
    rates: LaneArray  # [view, stage, variable]
    newton: Newton
    carried: Carried
