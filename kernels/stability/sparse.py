"""Gaussian elimination that visits only a matrix's entries, and those that it fills in."""

from ..compiler.jit import entry, inlined
from ..layout.sparse import NullSpaces, Sparse
from .complex_numbers import reciprocal

PIVOT_ADVANTAGE = 4.0  # a row that is this much larger has earned the fill that swapping it in may bring


@inlined
def clear(matrix: Sparse, rows: int, columns: int) -> None:
    matrix.rows, matrix.version = rows, matrix.version + 1
    for row in range(rows):
        matrix.row_lengths[row], matrix.order[row], matrix.turn[row] = 0, row, row
    for column in range(columns):
        matrix.column_lengths[column] = 0


@inlined
def add(matrix: Sparse, row: int, column: int, value: complex, slope: complex) -> None:
    at = row * matrix.stride + column
    if matrix.stamps[at] == matrix.version:
        value, slope = value + matrix.entries[2 * at], slope + matrix.entries[2 * at + 1]
    else:
        matrix.stamps[at] = matrix.version
        matrix.columns_of[row * matrix.stride + matrix.row_lengths[row]] = column
        matrix.rows_of[column * matrix.stride + matrix.column_lengths[column]] = row
        matrix.row_lengths[row] += 1
        matrix.column_lengths[column] += 1
    matrix.entries[2 * at], matrix.entries[2 * at + 1] = value, slope


@inlined
def entry_at(matrix: Sparse, row: int, column: int) -> tuple[complex, complex]:
    """It must be listed."""
    at = 2 * (row * matrix.stride + column)
    return matrix.entries[at], matrix.entries[at + 1]


@inlined
def _size(z: complex) -> float:
    return abs(z.real) + abs(z.imag)


@inlined
def _choose_pivot(matrix: Sparse, column: int, advantage: float, negligible: float) -> int:
    best, best_size, largest = -1, 0.0, 0.0
    for index in range(column * matrix.stride, column * matrix.stride + matrix.column_lengths[column]):
        row = matrix.rows_of[index]
        if matrix.turn[row] >= matrix.rank:
            size = _size(entry_at(matrix, row, column)[0])
            largest = max(largest, size)
            size *= advantage if matrix.turn[row] == matrix.rank else 1.0
            if not size <= best_size:
                best, best_size = row, size
    return -1 if largest < negligible else best


@inlined
def _clear_column(matrix: Sparse, top: int, pivot: int, inverse: complex, growth: complex) -> None:
    count = 0
    for index in range(top * matrix.stride, top * matrix.stride + matrix.row_lengths[top]):
        matrix.beyond[count] = column = matrix.columns_of[index]
        count += column > pivot or (column < pivot and matrix.pivots[column] < 0)
    for index in range(pivot * matrix.stride, pivot * matrix.stride + matrix.column_lengths[pivot]):
        row = matrix.rows_of[index]
        value, slope = entry_at(matrix, row, pivot)
        if matrix.turn[row] >= matrix.rank and (value != 0.0 or slope != 0.0):
            multiplier = -value * inverse
            change = -slope * inverse - multiplier * growth
            for place in range(count):
                value, slope = entry_at(matrix, top, matrix.beyond[place])
                add(matrix, row, matrix.beyond[place], multiplier * value, multiplier * slope + change * value)
            matrix.work += count


@entry
def eliminate(matrix: Sparse, columns: int, advantage: float, negligible: float) -> tuple[complex, complex]:
    """Clear the first `columns`. Returns the direction and the logarithmic derivative of their pivots' determinant."""
    direction, slope, matrix.rank, matrix.work = 1.0 + 0j, 0j, 0, 0
    for column in range(columns):
        matrix.pivots[column] = top = _choose_pivot(matrix, column, advantage, negligible)
        if top < 0:
            continue
        if matrix.turn[top] != matrix.rank:
            other, direction = matrix.order[matrix.rank], -direction
            matrix.order[matrix.turn[top]], matrix.turn[other] = other, matrix.turn[top]
            matrix.order[matrix.rank], matrix.turn[top] = top, matrix.rank
        matrix.rank += 1
        value, derivative = entry_at(matrix, top, column)
        direction *= value * (1.0 / _size(value))
        direction *= 1.0 / _size(direction)
        inverse = reciprocal(value)
        slope += derivative * inverse
        _clear_column(matrix, top, column, inverse, derivative * inverse)
    return direction, slope


@entry
def substitute(matrix: Sparse, columns: int, free: int) -> None:
    """After elimination: the real `unknowns` that the pivots' rows send to zero, with only one free one not zero."""
    for column in range(columns):
        matrix.unknowns[column] = 0.0
    matrix.unknowns[free] = 1.0
    for pivot in range(columns - 1, -1, -1):
        row, rest = matrix.pivots[pivot], 0.0
        if row >= 0:
            for index in range(row * matrix.stride, row * matrix.stride + matrix.row_lengths[row]):
                column = matrix.columns_of[index]
                if matrix.unknowns[column] != 0.0:
                    rest -= entry_at(matrix, row, column)[0].real * matrix.unknowns[column]
            matrix.unknowns[pivot] = rest / entry_at(matrix, row, pivot)[0].real


@entry
def find_null_spaces(job: NullSpaces) -> int:
    matrix = job.matrix
    for point in range(job.points):
        clear(matrix, job.rows, job.columns)
        for index in range(job.entry_count):
            value = job.values[point * job.entry_count + index]
            if value != 0.0:
                add(matrix, job.entry_rows[index], job.entry_columns[index], complex(value, 0.0), 0j)
        job.signs[point], count = eliminate(matrix, job.columns, PIVOT_ADVANTAGE, job.negligible)[0].real, 0
        for free in range(job.columns):
            if matrix.pivots[free] < 0 and count < job.room:
                substitute(matrix, job.columns, free)
                for column in range(job.columns):
                    job.vectors[(point * job.room + count) * job.columns + column] = matrix.unknowns[column]
            count += matrix.pivots[free] < 0
        job.counts[point] = count
    return 0
