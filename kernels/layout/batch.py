"""The points to be solved, and their results."""

from ..compiler.fields import Floats, Ints, Record, Records

MOST_EQUILIBRIA = 6


class Point(Record):
    """One instance: what is asked of it, then what came out."""

    tolerance: float
    t_end: float
    max_steps: int
    max_step: float
    repeat_period: float
    forcing_period: float  # if the infection is forced periodically, else NaN
    season: float  # the longest period of any forcing
    last_event: float  # the model itself changes until this time
    last_source: float  # infection may arrive from outside until this time
    memory: float  # the longest lag of all
    reach: float  # the longest lag read by an integral, or for `Batch.samples`
    incubation: float  # the longest lag at which past infection causes new infection
    first_piece: int
    piece_count: int
    level: float  # of its Poincare section; given when a cycle is measured again
    returns: int  # to that, in one period
    shoot_after: float  # no cycle is solved for before this time, or farther than this from the true path
    shoot_within: float
    measure_from: float  # when to start its tangents, even if it has no class by then
    zero_exponents: int  # that conserved totals give, or -1 if no exponent is left out

    classification: int
    reason: int
    rule: int
    steps: int
    t_departure: float  # when it left its true path to solve for a cycle; NaN if it never did
    wait: float  # as in `Verdict`
    t_final: float
    low: float
    high: float
    log_low: float
    t_extremes: float  # a time by which those three had been reached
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
    invasion_frequency: float
    exponent: float  # the largest Lyapunov exponent
    exponent_error: float
    exponent_time: float  # over which it was measured
    attractor: int
    peaks_seen: int
    peaks_until: float  # from this time on they are not those of the attractor
    sliding: int  # it ended on a switch


class Batch(Record):
    frozen = True
    count: int
    points: Records[Point]
    constants: Floats  # [point, constant]
    start: Floats  # [point, variable]
    seed_floor: Floats  # [point, variable]: the scale of a variable that has yet to rise from zero
    lags: Floats  # [point, delayed term]
    breakpoint_count: int
    breakpoints: Floats  # [point, breakpoint]: times that a step must land on, ascending, the last infinite
    breakpoint_jumps: Ints  # [point, breakpoint]: whether the rates may jump there
    repeat_count: int
    repeats: Floats  # [point, repeat]: jumps that recur, as ascending times within one `repeat_period`
    pulse_count: int
    pulses: Floats  # [point, pulse, 3]: its first time; the time between, or infinity; and its kind, or -1 for none
    pieces: Floats  # [piece, track, 8]: the history before t = 0, as rows of the ring
    total_count: int  # the most conserved totals that a point has
    totals: Floats  # [point, total, 2 + variable]: the host whose equation it replaces or -1, its value, its weights
    mean_lags: Floats  # [point, integral], if there are totals
    disease_free: Floats  # [point, variable]: where to start looking for that state
    classify: int
    solve_cycles: int
    wants_multipliers: int  # closely enough to give a Lyapunov exponent
    cycle_tolerance: float
    exponent_tolerance: float  # relative, where the estimates converge
    exponent_floor: float  # growth in a step that is as good as none
    chaos_tolerance: float  # the relative standard error, where they do not
    extinction_floor: float
    final: Floats  # [point, variable]
    peak: Floats  # [point, variable]
    typical: Floats  # [point, variable]: the mean over the last part of the run
    departure: Floats  # [point, variable], at `t_departure`
    peak_capacity: int
    peaks_wanted: int
    peaks: Floats  # [point, peak, 2]: a ring of the latest maxima's times and heights
    equilibria: Floats  # [point, MOST_EQUILIBRIA, 2], if they are asked for: each one's level and growth rate
    lists_equilibria: int  # 1 for their levels alone, and 2 for their growth rates too
    time_count: int
    times: Floats  # at which the path is kept, ascending
    path: Floats  # [point, time, variable]
    step_capacity: int
    step_ends: Floats  # [point, step]: where each step that was accepted ended
    sample_count: int
    sample_tracks: Ints  # [lag]
    sample_lags: Floats  # ascending
    samples: Floats  # [point, time + 1, lag]: the tracks' past at each of those, and at the end
