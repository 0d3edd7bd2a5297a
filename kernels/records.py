"""Everything that a kernel reads and writes. Kernels allocate nothing: the caller supplies it all.

A *frame* holds the inputs of the model's function at one time: t, the variables, the taps and the
integrals, in that order. Shapes of arrays are given in brackets, slowest index first.
"""

from .fields import Complexes, Floats, Function, Ints, LaneArray, Lanes, Record, Records
from .window_records import Window

CROSSINGS_KEPT = 256
CROSSING_HEADER = 3  # time, highest value and depth of the lowest; the variables follow
TERM_MOMENTS = 26
MOST_CUTS = 128  # terms beyond one for each panel, in linearising a rough body
MAX_CANDIDATES = 24  # guesses at characteristic roots


class Variable(Record):
    frozen = True
    algebraic: int  # its equation gives its value, not its rate of change
    signed: int
    cancels: int  # it is a difference of larger terms, so its error is measured against its peak
    infection: int  # one of a set of variables that stay at zero together
    core: int  # the infected variable depends on it
    floor_share: float  # of the largest infection variable, below which its error is not relative


class Tap(Record):
    """One variable at one discrete delay."""

    frozen = True
    variable: int
    track: int


class System(Record):
    """A compiled model."""

    frozen = True
    size: int
    variables: Records[Variable]
    infected: int
    oldest: int  # the variable that holds all beyond an age grid, or -1
    tap_count: int
    taps: Records[Tap]
    track_count: int  # variables whose past is kept
    track_variables: Ints
    window_count: int
    windows: Records[Window]
    constant_count: int
    frame_size: int
    forced: int  # it depends on t other than through switches
    newton_cost: float  # of a step by Newton's method, in steps by iteration
    rates: Function
    gradient: Function  # [variable, frame entry]
    integrate_windows: Function


class Point(Record):
    """One instance: what is asked of it, then what came out."""

    tolerance: float
    t_end: float
    max_step: float
    repeat_period: float
    season: float  # the longest period of any forcing
    last_event: float  # the model itself changes until this time
    reach: float  # the longest lag read by an integral or a snapshot
    incubation: float  # the longest lag at which past infection causes new infection
    first_piece: int
    piece_count: int
    level: float  # where cycles are timed; given when a cycle is measured again
    loops: int  # crossings of the level in one period

    verdict: int
    reason: int
    restless: int  # extinct among hosts that never rest, whose phase means nothing
    wiped: int  # by the extinction floor
    steps: int
    t_final: float
    low: float
    high: float
    log_low: float
    log_final: float
    tail_low: float
    tail_high: float
    tail_log_low: float
    period: float
    drift: float  # the last relative change seen in the cycle
    equilibrium: float
    growth_rate: float
    frequency: float
    invasion_rate: float


class Batch(Record):
    frozen = True
    count: int
    points: Records[Point]
    constants: Floats  # [point, constant]
    start: Floats  # [point, variable]
    seed_floor: Floats  # [point, variable]: the scale of a variable that has yet to rise from zero
    lags: Floats  # [point, tap]
    stop_count: int
    stops: Floats  # [point, stop]: times that a step must land on, ascending, the last infinite
    stop_jumps: Ints  # [point, stop]: whether the rates may jump there
    repeat_count: int
    repeats: Floats  # [point, repeat]: jumps that recur, as ascending times within one `repeat_period`
    pieces: Floats  # [piece, track, 8]: the history before t = 0, as rows of the ring
    classify: int
    find_invasion: int
    cycle_tolerance: float
    extinction_floor: float
    max_steps: int
    final: Floats  # [point, variable]
    peak: Floats  # [point, variable]
    typical: Floats  # [point, variable]: the mean over the last part of the run
    time_count: int
    times: Floats  # where snapshots are taken, ascending; the last snapshot is the final state
    path: Floats  # [point, time, variable]
    sample_count: int
    sample_track: int
    sample_lags: Floats  # ascending
    samples: Floats  # [point, time + 1, lag]: the track's past at each snapshot


class Ring(Record):
    """The recent past: one polynomial for each step, track and lane.

    A row holds the step's end, its inverse length, and six coefficients. Slots count up for ever,
    and `& wrap` places them.
    """

    head: Lanes  # the slot of the step being tried
    tail: Lanes  # the oldest slot within a point's reach
    wrap: int
    max_slots: int
    rows: LaneArray  # [slot, track, lane]
    shifts: LaneArray  # [slot]: the shift in force when the slot was written
    cursors: LaneArray  # [tap]: the slot that holds t - lag
    trial_cursors: LaneArray


class Range(Record):
    low: float
    high: float
    log_low: float


class Watch(Record):
    """One lane's evidence so far. An epoch ends each time that t has doubled."""

    point: int
    next_stop: int
    next_repeat: float
    next_time: int
    forced_steps: int
    whole: Range
    loop: Range  # since the last crossing
    epoch: Range
    last_epoch: Range
    epochs: int
    epoch_start: float
    epoch_log: float  # ln I when the epoch began
    decay_rate: float
    mean_change: float
    earlier_mean_change: float
    decay_votes: int
    irregularity: float
    irregular_votes: int
    means: Floats  # [variable], over the last epoch
    crossing_count: int
    crossings: Floats  # [CROSSINGS_KEPT, CROSSING_HEADER + variable]
    baseline_loops: int
    baseline_count: int
    baseline_time: float
    baseline: Floats  # a cycle's summary, laid out as a crossing with the period for the time
    summary: Floats


class Term(Record):
    """Part or all of one panel of an integral, linearised in one delayed variable."""

    window: int
    variable: int
    middle: float
    half_width: float
    mass: float  # of its absolute value
    height: float
    values: Lanes  # at its Gauss nodes


class TermPack(Record):
    """Up to eight terms of one integral and variable, one in each lane."""

    window: int
    variable: int
    count: int
    middle: Lanes
    half_width: Lanes


class Linear(Record):
    """The model linearised at a constant state."""

    state: Floats
    trial: Floats
    saved_state: Floats
    frame: LaneArray
    outputs: LaneArray
    residual: Floats
    gross: Floats  # the size of the terms whose sum is the residual
    gradient: Floats  # [variable, frame entry]
    saved_gradient: Floats
    lags: Floats
    term_count: int
    terms: Records[Term]
    pack_count: int
    packs: Records[TermPack]
    pack_data: LaneArray  # [pack, 8 coefficients + TERM_MOMENTS]
    member_count: int  # the variables under study
    members: Ints
    position: Ints  # of each variable among the members, or -1
    matrix: Complexes  # [member, 2 * member]
    majorant: Floats  # [member, member]
    last_frequency: float  # where the last count of roots ended
    candidate_count: int
    candidates: Complexes


class Block(Record):
    """The lanes being advanced together."""

    system: System
    batch: Batch
    ring: Ring
    linear: Linear
    watches: Records[Watch]
    rounds: int  # attempted before `advance` pauses
    next_point: int
    attempts: int  # vector steps tried, and the lanes that were in use during them
    useful_lanes: float
    last_filled: int  # the attempt at which lanes were last filled, and the lane-steps idle since
    idle_since: float

    live: Lanes  # flags such as this one are 0 or 1
    solving: Lanes  # its stages are still being iterated
    t: Lanes
    t_new: Lanes
    step: Lanes
    wanted: Lanes  # the step that error control asks for
    last_step: Lanes
    last_ideal: Lanes  # the step that the error before last asked for
    max_step: Lanes
    tolerance: Lanes
    stop: Lanes
    probing: Lanes  # a step of no length, which finds the rates just after a jump
    rejected: Lanes
    steps: Lanes
    next_review: Lanes  # in steps
    review_time: Lanes
    next_output: Lanes
    sweeps: Lanes
    contraction: Lanes
    implicit: Lanes  # steps since Newton's method took over, counted from 1
    strain: Lanes
    patience: Lanes
    explicit_step: Lanes
    shift: Lanes  # infection variables are held multiplied by 2**shift
    ever_shifted: Lanes
    low: Lanes  # of the infected variable, since it was last added to the watch
    high: Lanes
    level: Lanes
    reach: Lanes
    incubation: Lanes
    last_present: Lanes  # when the infection was last above the extinction floor

    constants: LaneArray
    lane_constants: LaneArray  # [lane, constant], each repeated across a vector
    lags: LaneArray
    state: LaneArray
    slope: LaneArray
    peak: LaneArray
    seed_floor: LaneArray
    floor: LaneArray  # the least size that the step's error is measured against
    inverse_size: LaneArray
    area: LaneArray  # each variable's integral over the epoch
    rise: LaneArray  # [variable, stage]: the unknowns of Newton's method
    terms: LaneArray  # [variable, term] of the step being tried
    last_terms: LaneArray
    trial_terms: LaneArray  # of the stages as they stand, for the integrals
    frames: LaneArray  # [view, stage, frame entry]; view 0 is shifted and view 1 is not
    rates: LaneArray  # [view, stage, variable]
    overlaps: Ints  # [tap, stage]: whether some lane's delay ends within the step
    overlap_base: LaneArray  # [view, tap, stage]
    overlap_weights: LaneArray  # [tap, stage, stage]
    past_sums: LaneArray  # [view, window, stage]
    cells: LaneArray
    cell_weights: LaneArray
    cell_values: LaneArray
    sum_scalars: Floats
    running_sums: LaneArray
    gauss: LaneArray  # nodes, then weights; then the same for Lobatto's rule
    weights_from_moments: LaneArray  # [power], at the Gauss nodes
    lattice_tables: LaneArray  # a stencil's polynomials by power, its places, its difference, its polynomials by node
    newton_matrix: LaneArray  # [variable, variable, stage, stage]
    coupled: Ints  # [variable, variable]: whether that square of the matrix is in use
    newton_residual: LaneArray
    unnudged_rates: LaneArray
