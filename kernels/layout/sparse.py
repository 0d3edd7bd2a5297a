"""The records of a matrix whose cost follows its entries, not its size."""

from ..compiler.fields import Complexes, Floats, Ints, Record


class Sparse(Record):
    """Each entry has a fixed place, but only those that are listed are ever visited."""

    stride: int  # more than its rows or columns can be
    rows: int
    version: int  # an entry is listed if its stamp is this
    work: int  # entries updated in the last elimination
    stamps: Ints  # [row, column]
    entries: Complexes  # [row, column, 2]: a value, and its derivative
    row_lengths: Ints
    columns_of: Ints  # [row, entry]
    column_lengths: Ints
    rows_of: Ints  # [column, entry]
    rank: int
    order: Ints  # the rows, with those that have been pivots first
    turn: Ints  # [row]: its place in that order
    pivots: Ints  # [column]: its row, or -1 if it is free
    beyond: Ints  # scratch
    unknowns: Floats  # [column]


class NullSpaces(Record):
    """Matrices with one pattern, and the vectors that each sends to zero."""

    frozen = True
    matrix: Sparse
    points: int
    rows: int
    columns: int
    entry_count: int
    entry_rows: Ints
    entry_columns: Ints
    values: Floats  # [point, entry]
    negligible: float  # a column with nothing larger left is free
    room: int
    vectors: Floats  # [point, room, column]: each is 1 in one free column, and 0 in the others
    counts: Ints  # [point]: of free columns, even beyond the room
    signs: Floats  # [point]: of the determinant of the other columns
