"""The linear system of a Newton step: a 5 x 5 square of stages for each pair of coupled variables.

Most pairs are not coupled, and their squares are skipped. A square is stored by columns. Lanes cannot
pivot separately, but a poor factorisation only fails the step, and a shorter step brings the matrix
nearer to the identity.
"""

from .extension import inlined, kernel
from .fields import LaneArray, Lanes
from .polynomial import Stages, stages_of
from .radau import STAGES
from .records import Block
from .simd import from_row, splat


@inlined
def _is_coupled(block: Block, row: int, column: int) -> bool:
    return block.coupled[row * block.system.size + column] != 0


@inlined
def _square(block: Block, row: int, column: int) -> LaneArray:
    square: LaneArray = from_row(block.newton_matrix, (row * block.system.size + column) * STAGES * STAGES)
    return square


@kernel
def couple(block: Block, row: int, column: int) -> LaneArray:
    """A pair's square, which starts as its part of the identity."""
    square = _square(block, row, column)
    if not _is_coupled(block, row, column):
        block.coupled[row * block.system.size + column] = 1
        for entry in range(STAGES * STAGES):
            square[entry] = splat(1.0 if row == column and entry % (STAGES + 1) == 0 else 0.0)
    return square


@inlined
def reset_to_identity(block: Block) -> None:
    for pair in range(block.system.size**2):
        block.coupled[pair] = 0
    for variable in range(block.system.size):
        couple(block, variable, variable)


@inlined
def _row_times(square: LaneArray, row: int, x: Stages) -> Lanes:
    a = stages_of(square, row, STAGES)
    return a[0] * x[0] + a[1] * x[1] + a[2] * x[2] + a[3] * x[3] + a[4] * x[4]


@kernel
def _multiply(square: LaneArray, vector: LaneArray) -> None:
    x = stages_of(vector, 0, 1)
    for row in range(STAGES):
        vector[row] = _row_times(square, row, x)


@kernel
def _subtract_product(target: LaneArray, square: LaneArray, vector: LaneArray) -> None:
    x = stages_of(vector, 0, 1)
    for row in range(STAGES):
        target[row] -= _row_times(square, row, x)


@kernel
def _invert(square: LaneArray) -> None:
    """Gauss-Jordan elimination, in place."""
    for pivot in range(STAGES):
        line = from_row(square, pivot * STAGES)
        inverse = 1.0 / line[pivot]
        line[pivot] = splat(1.0)
        for entry in range(STAGES):
            line[entry] *= inverse
        scaled = stages_of(line, 0, 1)
        for other in range(STAGES):
            if other != pivot:
                line = from_row(square, other * STAGES)
                multiple = line[pivot]
                line[pivot] = splat(0.0)
                for entry in range(STAGES):
                    line[entry] -= multiple * scaled[entry]


@kernel
def factor(block: Block) -> None:
    """Block LU, leaving the inverses of the pivots on the diagonal."""
    size = block.system.size
    for pivot in range(size):
        inverse = _square(block, pivot, pivot)
        _invert(inverse)
        for column in range(pivot + 1, size):
            if not _is_coupled(block, pivot, column):
                continue
            upper = _square(block, pivot, column)
            for at in range(0, STAGES * STAGES, STAGES):
                _multiply(inverse, from_row(upper, at))
            for row in range(pivot + 1, size):
                if _is_coupled(block, row, pivot):
                    target = couple(block, row, column)
                    for at in range(0, STAGES * STAGES, STAGES):
                        _subtract_product(from_row(target, at), _square(block, row, pivot), from_row(upper, at))


@inlined
def _eliminate(block: Block, vector: LaneArray, row: int, first: int, last: int) -> None:
    target = from_row(vector, row * STAGES)
    for column in range(first, last):
        if _is_coupled(block, row, column):
            _subtract_product(target, _square(block, row, column), from_row(vector, column * STAGES))


@kernel
def solve(block: Block, vector: LaneArray) -> None:
    """In place, on a vector of [variable, stage]."""
    size = block.system.size
    for row in range(size):
        _eliminate(block, vector, row, 0, row)
        _multiply(_square(block, row, row), from_row(vector, row * STAGES))
    for row in range(size - 2, -1, -1):
        _eliminate(block, vector, row, row + 1, size)
