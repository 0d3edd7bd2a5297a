"""The records of `stability`."""

from ..compiler.fields import Complexes, Floats, Function, Ints, LaneArray, Lanes, Record, Records
from .sparse import Sparse
from .system import Coupling

UNCOUNTED = -1  # roots that could not be counted
TERM_MOMENTS = 26
MOST_CUTS = 128  # terms beyond one for each panel, in linearising a rough integrand
MAX_CANDIDATES = 24  # guesses at characteristic roots


class Term(Record):
    """Part or all of one panel of an integral, linearised in one delayed variable."""

    integral: int
    variable: int
    middle: float
    half_width: float
    mass: float  # of its absolute value
    height: float
    values: Lanes  # at its Gauss nodes


class TermPack(Record):
    """Up to eight terms of one integral and variable, one in each lane."""

    integral: int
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
    jacobian: Floats  # [variable, frame entry]; zero but at these
    slope_count: int
    slopes: Records[Coupling]  # the couplings, and what integrands read of the present; by place
    first_slope: Ints  # [frame entry], and one more
    saved_slopes: Floats
    lags: Floats
    term_count: int
    terms: Records[Term]
    pack_count: int
    packs: Records[TermPack]
    pack_data: LaneArray  # [pack, 8 coefficients + TERM_MOMENTS]
    member_count: int  # the variables under study
    members: Ints
    position: Ints  # of each variable among the members, or -1
    matrix: Sparse  # [member, member], then a right-hand side
    spectrum: Complexes  # [member, member]: the matrix in full, for `eigenvalues`
    eigenvalues: Function  # see `native.eigenvalues`
    last_frequency: float  # where the last count of roots ended
    known_count: int
    known_levels: Floats  # of the infected variable, at the equilibria found so far
    candidate_count: int
    candidates: Complexes
