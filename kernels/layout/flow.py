"""The records of `flow`. Flags held in `Lanes` are 0 or 1.

In a deep trough a lane's infection is held multiplied by 2**shift. All that may hold such values is named `scaled`.
"""

from ..compiler.fields import Floats, Ints, LaneArray, Lanes, Record, Records
from .batch import Batch
from .history import History
from .integrals import Integral
from .radau import Radau
from .system import System

MAX_EXTRAPOLATION = 3.0  # in lengths of the last step
ROUNDING = 2.0**-52
NEARBY = 2.0  # in `Clock.probing`: the state has not jumped far
SCALED, TRUE = range(2)  # the two views of a frame: the infection's equations see the first, and the others the second


class Clock(Record):
    """Where each lane is in time, the step that it is trying, and the control of that step's length."""

    t: Lanes
    t_new: Lanes
    length: Lanes
    shortest: Lanes  # step that t can resolve
    longest: Lanes
    steps: Lanes  # tried so far
    tolerance: Lanes
    probing: Lanes  # the step has no length, and finds the rates just after a jump
    error: Lanes  # of the last attempt, in tolerances
    wanted: Lanes  # the length that error control asks for
    last_ideal: Lanes  # the one that the error before last asked for
    rejected: Lanes
    forced: Lanes  # how many steps were kept only because they could be no shorter
    fault: Lanes  # the `Reason` why the lane cannot go on, or 0


class State(Record):
    """Each array is over the variables."""

    scaled: LaneArray
    scaled_slope: LaneArray
    scaled_floor: LaneArray  # the least size that the step's error is measured against
    scaled_strain_sizes: LaneArray
    peak: LaneArray
    seed_floor: LaneArray


class Step(Record):
    """The dense output of the step last accepted, which ended at `Clock.t`."""

    length: Lanes  # zero once a jump has left it behind
    tilt: Lanes  # the infection is exp(tilt * length * u) times its polynomial
    scaled: LaneArray  # [variable, power]


class Stages(Record):
    """Where the flow and a method meet. The method sets the variables, and the flow finds their rates."""

    count: int
    in_trough: int  # some lane is shifted or tilted
    nodes: Floats  # [stage]: fractions of the step, the last being 1
    times: LaneArray
    scaled_frames: LaneArray  # [stage, frame entry]
    true_frames: LaneArray
    scaled_rates: LaneArray  # [stage, variable]
    true_rates: LaneArray
    scaled_polynomial: LaneArray  # [variable, power]: the method's answer
    untilting: LaneArray  # [stage, frame entry]: the factor that undoes the tilt
    untilted_frames: LaneArray
    forcings: LaneArray


class Events(Record):
    """When each kind is next due, and which have just been met."""

    breakpoint: Lanes  # the next of all times that are known ahead
    next_listed: Ints  # [lane]: a place among the point's breakpoints
    next_repeat: Floats  # [lane]
    next_pulse: Lanes
    next_section: Lanes  # the end of a forcing period, or of a window for measuring growth
    next_switch: Lanes  # where the last attempt crossed one
    level: Lanes  # the Poincare section of an unforced lane is where the infected variable rises through this
    deaf_until: Lanes  # no such rise counts before this time
    section: Lanes  # where the step just accepted met it, as u; or infinity
    guards: LaneArray  # [view, stage, switch, GUARD_SIZE]
    margins: LaneArray  # [switch]: by how much it was on its side at the start of the step
    crossing: LaneArray  # [switch]: whether the lane has just reached it
    after_pulses: LaneArray  # [view, kind, variable]


class Pieces(Record):
    """How a lane's snapshots cut up its past. Each piece has a row of values at Lobatto's nodes, for each track."""

    most: int
    count: int
    edges: Floats  # [piece + 1]: lags
    nodes: LaneArray  # Lobatto's, then the fractions of a step at which its polynomial is fitted
    powers_from_nodes: LaneArray  # [node]
    row_from_nodes: LaneArray  # [fraction]: what each value adds to a row of the ring


class Flow(Record):
    system: System
    batch: Batch
    clock: Clock
    state: State
    step: Step
    stages: Stages
    events: Events
    history: History
    integrals: Records[Integral]
    pieces: Records[Pieces]  # [lane]
    radau: Radau
