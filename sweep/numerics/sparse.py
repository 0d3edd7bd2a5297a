"""Sparse matrices of one pattern, with values for each of many points."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ..kernels.layout.sparse import NullSpaces, Sparse
from ..language.operations import Array
from ..native.library import kernel
from ..native.records import Packed

Index = NDArray[np.intp]
_NUMBERS_AT_ONCE = 2**18
_WORK_AT_ONCE = 2**26  # were the matrices full; Ctrl-C is answered between calls


def sparse_record(size: int) -> Packed:
    """With room for so many rows and columns."""
    lists = ("row_lengths", "column_lengths", "order", "turn", "pivots", "beyond", "unknowns")
    return Packed(
        Sparse,
        stride=size,
        entries=2 * size * size,
        **dict.fromkeys(("stamps", "columns_of", "rows_of"), size * size),
        **dict.fromkeys(lists, size),
    )


@dataclass(frozen=True, eq=False)
class Pattern:
    """Where a matrix has entries. Values go with it as an array [point, entry]."""

    rows: Index
    columns: Index
    shape: tuple[int, int]

    @classmethod
    def of(cls, reads: Sequence[Collection[int]], width: int) -> "Pattern":
        """From the columns that each row reads."""
        pairs = np.array([(row, column) for row, own in enumerate(reads) for column in sorted(own)], np.intp)
        rows, columns = pairs.reshape(-1, 2).T
        return cls(rows, columns, (len(reads), width))

    @property
    def transposed(self) -> "Pattern":
        return Pattern(self.columns, self.rows, (self.shape[1], self.shape[0]))

    @cached_property
    def colours(self) -> Index:
        """Columns of one colour share no row (Curtis, Powell and Reid 1974)."""
        taken, colours = np.zeros(self.shape, bool), np.zeros(self.shape[1], np.intp)
        for column in range(self.shape[1]):
            rows = self.rows[self.columns == column]
            colours[column] = taken[rows].any(axis=0).argmin()
            taken[rows, colours[column]] = True
        return colours

    def differences(self, function: Callable[[Array], Array], at: Array, nudges: Array) -> tuple[Array, Array]:
        """A function of arrays [copy, point, column]: its value, and each entry's change when its column is nudged."""
        moved = self.colours == np.arange(-1, self.colours.max(initial=-1) + 1)[:, None, None]
        together = _NUMBERS_AT_ONCE // max(at.size, 1) + 1
        groups = np.split(moved, range(together, len(moved), together))
        values = np.concatenate([function(at + nudges * group) for group in groups])
        return values[0], values[1 + self.colours[self.columns], :, self.rows].T - values[0][:, self.rows]

    def by_row(self, reduce: np.ufunc, values: Array) -> Array:
        """[point, row]; zero where a row has no entry."""
        order, result = np.argsort(self.rows, kind="stable"), np.zeros((len(values), self.shape[0]))
        rows, firsts = np.unique(self.rows[order], return_index=True)
        result[:, rows] = reduce.reduceat(values[:, order], firsts, axis=1)
        return result

    def dense(self, values: Array) -> Array:
        matrices = np.zeros((len(values), *self.shape))
        matrices[:, self.rows, self.columns] = values
        return matrices

    def null_spaces(self, values: Array, negligible: float, room: int) -> tuple[Index, Array, Array]:
        """As `NullSpaces` has them: the counts, the vectors and the signs."""
        job = Packed(
            NullSpaces,
            matrix=sparse_record(max(self.shape)),
            rows=self.shape[0],
            columns=self.shape[1],
            entry_count=len(self.rows),
            entry_rows=self.rows,
            entry_columns=self.columns,
            negligible=negligible,
            room=room,
        )
        counts, signs = np.zeros(len(values), np.int64), np.zeros(len(values))
        vectors, together = np.zeros((len(values), room, self.shape[1])), _WORK_AT_ONCE // max(self.shape) ** 3 + 1
        for first in range(0, len(values), together):
            part = slice(first, first + together)
            job.update(points=len(counts[part]), values=values[part], vectors=vectors[part])
            job.update(counts=counts[part], signs=signs[part])
            kernel("find_null_spaces")(job.address)
        return counts, vectors, signs

    def solve(self, values: Array, sides: "Pattern", side_values: Array) -> tuple[Array, Array]:
        """[point, side, unknown] for each column of `sides`, NaN where singular; and the determinant's sign."""
        size, count = sides.shape
        whole = Pattern(
            np.append(self.rows, sides.rows), np.append(self.columns, size + sides.columns), (size, size + count)
        )
        _, vectors, signs = whole.null_spaces(np.column_stack([values, -side_values]), 0.0, count)
        regular = (vectors[..., size:] == np.eye(count)).all(axis=(1, 2))
        return np.where(regular[:, None, None], vectors[..., :size], np.nan), signs
