"""Factors and solves the linear system of a Newton step, laid out as `Newton` describes.

Lanes cannot pivot separately, but a poor factorisation only fails the step, and a shorter step brings the matrix
nearer to one that needs no pivoting.
"""

from ..compiler.fields import LaneArray, Lanes
from ..compiler.jit import inlined, kernel
from ..compiler.simd import from_row
from ..layout.radau import Newton, Row, Square
from .stages import StageValues, set_stages, stages_of
from .tableau import STAGES


@inlined
def _entries(newton: Newton, square: Square) -> LaneArray:
    entries: LaneArray = from_row(newton.matrix, square.start)
    return entries


@inlined
def _clear_below(square: LaneArray, pivot: int) -> None:
    square[pivot * (STAGES + 1)] = inverse = 1.0 / square[pivot * (STAGES + 1)]
    for row in range(pivot + 1, STAGES):
        square[row * STAGES + pivot] = multiple = square[row * STAGES + pivot] * inverse
        for column in range(pivot + 1, STAGES):
            square[row * STAGES + column] -= multiple * square[pivot * STAGES + column]


@inlined
def _decompose(square: LaneArray) -> None:
    """LU in place, with the reciprocals of the pivots on the diagonal."""
    _clear_below(square, 0)
    _clear_below(square, 1)
    _clear_below(square, 2)
    _clear_below(square, 3)
    _clear_below(square, 4)


@inlined
def _divided(lu: LaneArray, x: StageValues) -> StageValues:
    y1 = x[1] - lu[5] * x[0]
    y2 = x[2] - lu[10] * x[0] - lu[11] * y1
    y3 = x[3] - lu[15] * x[0] - lu[16] * y1 - lu[17] * y2
    z4 = (x[4] - lu[20] * x[0] - lu[21] * y1 - lu[22] * y2 - lu[23] * y3) * lu[24]
    z3 = (y3 - lu[19] * z4) * lu[18]
    z2 = (y2 - lu[14] * z4 - lu[13] * z3) * lu[12]
    z1 = (y1 - lu[9] * z4 - lu[8] * z3 - lu[7] * z2) * lu[6]
    return (x[0] - lu[4] * z4 - lu[3] * z3 - lu[2] * z2 - lu[1] * z1) * lu[0], z1, z2, z3, z4


@inlined
def _less_row(start: Lanes, entries: LaneArray, row: int, x: StageValues) -> Lanes:
    a = stages_of(entries, row * STAGES, 1)
    return start - a[0] * x[0] - a[1] * x[1] - a[2] * x[2] - a[3] * x[3] - a[4] * x[4]


@inlined
def _less_product(newton: Newton, y: StageValues, square: Square, x: StageValues) -> StageValues:
    a = _entries(newton, square)
    if not square.full:
        return y[0] - a[0] * x[0], y[1] - a[1] * x[1], y[2] - a[2] * x[2], y[3] - a[3] * x[3], y[4] - a[4] * x[4]
    return (
        _less_row(y[0], a, 0, x),
        _less_row(y[1], a, 1, x),
        _less_row(y[2], a, 2, x),
        _less_row(y[3], a, 3, x),
        _less_row(y[4], a, 4, x),
    )


@inlined
def _subtract_row(newton: Newton, multiple: Square, earlier: Row) -> None:
    for index in range(earlier.pivot + 1, earlier.end):
        upper = _entries(newton, newton.squares[index])
        target = from_row(newton.matrix, newton.start_of_column[newton.squares[index].column])
        for column in range(STAGES):
            old, x = stages_of(target, column, STAGES), stages_of(upper, column, STAGES)
            set_stages(target, column, STAGES, _less_product(newton, old, multiple, x))


@kernel
def factor(newton: Newton) -> None:
    """Row by row. The squares beyond each pivot are left divided by it."""
    for number in range(newton.size):
        row = newton.rows[number]
        for index in range(row.first_in_group, row.end):
            newton.start_of_column[newton.squares[index].column] = newton.squares[index].start
        for index in range(row.first_in_group, row.pivot):
            _subtract_row(newton, newton.squares[index], newton.rows[newton.row_of[newton.squares[index].column]])
        pivot = _entries(newton, newton.squares[row.pivot])
        _decompose(pivot)
        for index in range(row.pivot + 1, row.end):
            upper = _entries(newton, newton.squares[index])
            for column in range(STAGES):
                set_stages(upper, column, STAGES, _divided(pivot, stages_of(upper, column, STAGES)))


@inlined
def _remainder(newton: Newton, vector: LaneArray, variable: int, first: int, end: int) -> StageValues:
    x = stages_of(vector, variable * STAGES, 1)
    for index in range(first, end):
        square = newton.squares[index]
        x = _less_product(newton, x, square, stages_of(vector, square.column * STAGES, 1))
    return x


@kernel
def solve(newton: Newton, vector: LaneArray) -> None:
    """In place, on a vector of [variable, stage]."""
    for number in range(newton.size):
        row = newton.rows[number]
        x = _remainder(newton, vector, row.variable, row.first, row.pivot)
        set_stages(vector, row.variable * STAGES, 1, _divided(_entries(newton, newton.squares[row.pivot]), x))
        for back in range(1, row.closes_group):
            earlier = newton.rows[number - back]
            x = _remainder(newton, vector, earlier.variable, earlier.pivot + 1, earlier.end)
            set_stages(vector, earlier.variable * STAGES, 1, x)
