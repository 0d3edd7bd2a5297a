"""The record of `orbits`.

A *snapshot* is a lane's whole state at a return, in rows of eight numbers. Row 0 holds the period and range of the
returns that led to it. The variables follow, and then each track's past, as `Pieces` cuts it up.
"""

from ..compiler.fields import Complexes, Floats, LaneArray, Record

MOST_COLUMNS = 10
# Where a return started from and ended, the same for the return before, and the limit that they point to.
WEIGHTS, START, END, LAST_END, LAST_RESIDUAL, LIMIT, LAST_LIMIT, TRUE_START, TRUE_END, CHANGE = range(10)
BASIS = CHANGE + 1  # the first of Arnoldi's vectors, or of Anderson's differences
SNAPSHOTS = BASIS + 2 * MOST_COLUMNS
MOST_PIECES = 256
GROWTH_SUMS = 8


class Orbit(Record):
    """One lane's search for a cycle, or its measurement of growth."""

    not_before: float  # the time before which no cycle is solved for
    farthest: float  # from the true path, that a cycle is solved for
    stable_centre: int  # 1 or 0, or -1 before anyone has asked
    returns: int  # to the section, in one application of the map
    least_returns: int  # after which the cycle repeats
    due: int  # the count of returns at the next application
    images: int  # under the map, since it last changed
    left_out: int  # variables of the core that are spent, and have no multiplier
    iterations: int
    refinements: int
    time: float  # of the last return
    period: float
    unexplained: float  # the part of the residual that earlier returns do not account for
    slowness: float  # the distance to the limit, in residuals, on leaving the true path
    residual: float
    error: float
    scale: float  # of the cycle, which perturbations are small beside
    perturbation: float
    side: float  # its sign
    amplitude: float  # of the true path's deviation
    shrinkage: float  # of Arnoldi's residual polynomial

    capacity: int  # rows in a snapshot
    rows: int
    snapshots: LaneArray  # [snapshot, row]
    columns: int
    newest: int
    gram: Floats  # [column, column]: of Anderson's differences
    hessenberg: Floats  # [column, column]: the return map's Jacobian, in Arnoldi's basis
    coarser: Floats  # [3]: the limit's period and range at the last tolerance
    responses: Floats  # [column, 2]: of the range, to each of Arnoldi's vectors
    multipliers: Complexes
    neutral: float  # those this near 1 belong to conserved totals
    minors: Complexes
    factor: Floats  # Cholesky's
    solution: Floats
    deviation: Floats  # [2, column]

    window: float
    windows_done: int  # in this block
    block: int  # its length in windows
    block_steps: float  # when it began
    growth: Floats  # [copy, GROWTH_SUMS]
    exponent: float
    exponent_error: float
    exponent_time: float
