"""The model, as the kernels see it.

A *frame* holds the inputs of the model's function at one time: t, the variables, the delayed terms, the integrals
and the forcings, in that order. A *forcing* is a costly expression in t and the delayed terms alone, worked out once
a step. In every record, shapes of arrays are given in brackets, slowest index first.
"""

from ..compiler.fields import Function, Ints, LaneArray, Record, Records

# A switch is a step whose argument holds a state. Its side stays fixed until the moment of crossing has been found.
AS_WRITTEN, BELOW, ABOVE, SLIDING = -1.0, 0.0, 1.0, 2.0
GUARD_SIZE = 5  # numbers that tell where a lane stands to one, as `flow.switches` lists them


class Variable(Record):
    frozen = True
    algebraic: int  # its equation gives its value, not its rate of change
    signed: int
    cancels: int  # it is a difference of larger terms, so its error is measured against its peak
    infection: int  # one of a set of variables that stay at zero together
    core: int  # the infected variable depends on it
    dormant: int  # a helper that stays at zero, and so has no roots to report
    exhaustible: int  # it is read under a fractional power, so it may reach zero in finite time
    oldest: int  # it holds all beyond an age grid
    base: int  # the variable that it is a tangent of, or -1
    strain: int  # the first of the infection variables that feed each other and it, or -1
    floor_share: float  # of the largest of those, or else of all infection, below which its error is not relative


class DelayedTerm(Record):
    """One variable at one discrete delay."""

    frozen = True
    variable: int
    track: int
    varies: int  # its lag changes with t


class Coupling(Record):
    """A rate, and an entry of the frame that it depends on."""

    frozen = True
    variable: int
    place: int
    reads_infection: int  # that entry does


class System(Record):
    """A compiled model, and the parameters of the point in each lane."""

    frozen = True
    size: int
    variables: Records[Variable]
    copies: int  # of the tangent equation, whose variables come last
    copy_size: int
    infected: int
    delay_count: int
    delays: Records[DelayedTerm]
    integral_count: int
    coupling_count: int
    couplings: Records[Coupling]
    forcing_count: int
    forcings_read_past: int
    may_tilt: int
    has_varying_lags: int
    never_rests: int  # pulses, calendars or changing lags go on, which linearising at a few times could miss
    pulse_kinds: int
    switch_count: int
    switch_pivots: Ints  # [switch]: a variable that can put the state on it, or -1
    constant_count: int
    frame_size: int
    forced: int  # the core depends on t other than through switches that end
    reads_time: int  # some variable does
    exhaustible: int  # some variable is
    newton_cost: float  # of a step by Newton's method, in steps that are limited by iteration
    rates: Function
    forcings: Function
    stage_lags: Function  # [delayed term]
    pulses: Function  # [kind, variable]: the values just after
    guards: Function  # [switch, GUARD_SIZE]
    jacobian: Function  # [coupling]
    contents: Function  # [variable], from a frame and then each integral's mean lag: see `lowering.totals`
    interrupted: Ints  # one flag, which another thread sets to end all work
    points: Ints  # [lane]: its place in the batch
    constants: LaneArray  # then each switch's side
    lags: LaneArray  # [delayed term]: the longest, where it changes
