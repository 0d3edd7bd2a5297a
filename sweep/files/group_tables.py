"""Vectors and matrices over a model's groups, from tables with or without row and column names."""

import re
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from .. import limits
from ..errors import SweepError, shown, suggestion
from ..language.groups import Groups
from ..language.numbers import tidy
from ..language.operations import Array
from ..language.parser import canonical
from . import workbooks
from .cells import (
    Row,
    bare_name,
    is_commented,
    is_number_or_error,
    is_sheet_error,
    is_total,
    is_unit,
    looks_numeric,
    may_be_value,
    used_width,
)
from .delimited import DELIMITERS, DelimitedText
from .tables import TextTable, place
from .text import decode, read_bytes

_COUNTER = re.compile(r"(?:[VX]|Var|Column ?|\[,?)?([0-9]{1,4})(?:,?\])?")  # as R, pandas, MATLAB and Excel number them


def _loosely(name: str) -> str:
    """R heads the column of the group 0-4 with X0.4."""
    return re.sub(r"^x(?=[\d.])", "", re.sub(r"[\W_]", ".", canonical(name).casefold()))


_SPELLINGS: tuple[Callable[[str], str], ...] = (lambda name: tidy(canonical(name)), _loosely)


def _named_order(labels: Sequence[str], names: Sequence[str]) -> list[int] | None:
    """Where each name is among the labels, if they are the same names."""
    for spelling in _SPELLINGS:
        found, wanted = list(map(spelling, labels)), list(map(spelling, names))
        if sorted(found) == sorted(set(wanted)) and len(found) == len(wanted):
            return [found.index(name) for name in wanted]
    return None


def _only_counts(labels: Sequence[str]) -> bool:
    numbers = [int(match[1]) if (match := _COUNTER.fullmatch(label)) else None for label in labels]
    return any(numbers == list(range(first, first + len(labels))) for first in (0, 1))


class _Reader:
    def __init__(self, rows: list[Row], origin: str, delimiter: str, groups: Groups) -> None:
        self.origin, self.delimiter, self.groups = origin, delimiter, groups
        rows = [(line, kept) for line, cells in rows if (kept := self._uncommented(cells[: used_width(cells)]))]
        numeric = [index for index, (_, cells) in enumerate(rows) if any(map(looks_numeric, cells))]
        for line, cells in rows:
            if (errors := list(filter(is_sheet_error, cells))) and not any(map(looks_numeric, cells)):
                raise SweepError(f"{place(origin, delimiter, line)}: {shown(errors[0])}: expected a number.")
        if not numeric:
            raise SweepError(f"{origin} has no rows of numbers.")
        self.body = rows[numeric[0] : numeric[-1] + 1]
        self.above = [cells for _, cells in rows[: numeric[0]]]
        self.beside = rows[: numeric[0]][-1:] + rows[numeric[-1] + 1 :][:1]

    def _uncommented(self, cells: list[str]) -> list[str]:
        """numpy writes its header as a comment, with any separator."""
        if not cells or not is_commented(cells) or self._names_in(cells[:1]):
            return cells
        text = (self.delimiter or ",").join(cells).lstrip("# ")
        splits = ([cell.strip() for cell in text.split(mark)] for mark in DELIMITERS)
        return next((split for split in splits if self._names_in(split) == len(self.groups) > 1), [])

    def _names_in(self, cells: Sequence[str]) -> int:
        return len(set(map(_loosely, cells)) & set(map(_loosely, self.groups.names)))

    def _are_labels(self, cells: Sequence[str]) -> bool:
        return _named_order(cells, self.groups.names) is not None or _only_counts(cells)

    def _take_header(self, height: int) -> list[str]:
        """As wide as the rows, and empty where a column has no name. `height` rows should remain."""
        first = self.body[0][1]
        is_mixed = 2 * sum(map(looks_numeric, first)) < len(first) and self._names_in(first) > 1
        if len(self.body) > 1 and (is_mixed or (len(self.body) == height + 1 and self._heads(first))):
            self.above.append(self.body.pop(0)[1])
        width = max(len(cells) for _, cells in self.body)
        self.body = [(line, cells + [""] * (width - len(cells))) for line, cells in self.body]
        valued = sum(map(is_number_or_error, self.body[-1][1]))
        named = [cells for cells in self.above if self._names_in(cells) > 1]
        fitting = [c for c in self.above if valued - 1 <= len(c) <= width and (len(c) > 1 or valued == 1)]
        fitting = [c for c in fitting if not all(map(is_unit, filter(None, c)))] or fitting
        header = (named or fitting or [[]])[-1]
        # R writes nothing above the names of the rows.
        blanks, last = [""] * (width - len(header)), self.body[-1][1]
        return header + blanks if looks_numeric(last[0]) and not is_number_or_error(last[-1]) else blanks + header

    def _heads(self, cells: list[str]) -> bool:
        """Whether a row that holds numbers names the columns, as 1,2,3 or 0,5,10 may."""
        return self._are_labels(cells[-len(self.groups) :]) or cells in (["0"], ["", "0"], ["", "0", "1"], ["0", "1"])

    def _columns(self, wanted: int) -> tuple[list[str] | None, list[int]]:
        """The names of the rows, if they have any, and the columns of values."""
        columns = list(zip(*(cells for _, cells in self.body), strict=True))
        values = [index for index, cells in enumerate(columns) if 2 * sum(map(is_number_or_error, cells)) >= len(cells)]
        named = [index for index in values if self._names_in(columns[index]) == len(self.groups)]
        values = [index for index in values if index not in named or all(map(looks_numeric, columns[index]))]
        # After a column of names, 1, 2, 3 are values.
        while len(values) > wanted and self._are_labels(columns[values[0]]):
            if any(self._names_in(cells) for cells in columns[: values[0]] if not _only_counts(cells)):
                break
            values.pop(0)
        labels = [list(cells) for index, cells in enumerate(columns) if index not in values and all(cells)]
        return max(labels, key=lambda cells: (not _only_counts(cells), self._names_in(cells)), default=None), values

    def _order(self, labels: list[str] | None, what: str) -> list[int] | None:
        """Which row or column holds each group. None if the labels do not say."""
        names = self.groups.names
        if labels is None or not any(labels):
            return None
        if (order := _named_order(labels, names)) or _only_counts(labels):
            return order
        if not self.groups.are_named and not self._names_in(labels):
            return None
        for label in labels:
            if not self._names_in([label]):
                hint = suggestion(label, names, "groups")
                raise SweepError(f"{self.origin}: the {what} {shown(label)} is not a group. {hint}")
        missing = next((name for name in names if _loosely(name) not in map(_loosely, labels)), names[0])
        raise SweepError(f"{self.origin} has no {what} for the group {shown(missing)}.")

    def _miscount(self) -> str:
        """A sentence on the row that is likely to be why there are too few, or too many."""
        line, cells = self.body[-1]
        if len(self.body) > len(self.groups) and is_total(cells[0]):
            return f" Remove the totals at {place(self.origin, self.delimiter, line)}."
        for line, cells in self.beside if len(self.body) < len(self.groups) else []:
            if self._names_in(cells) == 1 or any(map(may_be_value, cells)):
                return (
                    f" There is no number in {shown(', '.join(cells))}, at {place(self.origin, self.delimiter, line)}."
                )
        return ""

    def _numbers(self, header: list[str], columns: list[int]) -> Array:
        lines = np.array([line for line, _ in self.body], np.int32)
        cells = [[row[column] for _, row in self.body] for column in columns]
        names = [header[column] or str(column + 1) for column in columns]
        table = TextTable(self.origin, names, False, lines, cells, self.delimiter)
        return np.column_stack([table.numbers(column) for column in range(table.width)])

    def matrix(self) -> Array:
        count = len(self.groups)
        header = self._take_header(count)
        labels, columns = self._columns(count)
        if (len(self.body), len(columns)) != (count, count) or len(header) > len(self.body[0][1]):
            raise SweepError(
                f"{self.origin} has {len(self.body)} rows and {len(columns)} columns of numbers"
                f"{' under a wider header' * (len(header) > len(self.body[0][1]))}, but there are {count} groups."
                f"{self._miscount()}"
            )
        heads = [header[column] for column in columns]
        down, across = self._order(labels, "row"), self._order(heads, "column")
        if not self.groups.are_named and labels and across is None and not _only_counts(heads):
            across = _named_order(heads, labels)
            down = down or (across and list(range(count)))
        # Where only one side has names, the other is in the same order.
        down = down or across or list(range(count))
        return self._numbers(header, columns)[np.ix_(down, across or down)]

    def _stand_upright(self) -> None:
        """Turn one row of values, under any names, into a column."""
        header, (line, cells) = self._take_header(1), self.body[0]
        pairs = [[name, cell] for name, cell in zip(header[-len(cells) :], cells, strict=True)]
        while pairs and not self._names_in(pairs[0][:1]):
            is_index = len(pairs) > len(self.groups) and any(header) and not pairs[0][0]
            if is_number_or_error(pairs[0][1]) and not is_index:
                break
            pairs.pop(0)
        self.body, self.above = [(line, pair) for pair in pairs], []

    def vector(self, name: str, column: str | None) -> Array:
        count, first = len(self.groups), self.body[0][1]
        is_headed = len(self.body) == 2 and (count > 2 or not first[0]) and self._are_labels(first[-count:])
        if count > 1 and column is None and (len(self.body) == 1 or is_headed):
            self._stand_upright()
        header = self._take_header(count)
        labels, columns = self._columns(1)
        if column is not None or len(columns) > 1:
            wanted, heads = column or name, [header[index] for index in columns]
            chosen = [i for i in columns if header[i] == wanted]
            chosen = chosen or [i for i in columns if bare_name(header[i]) == wanted.casefold()]
            if len(chosen) != 1:
                hint = ' Say which to read, with column = "name". ' + suggestion(wanted, heads, "columns")
                raise SweepError(
                    f"{self.origin} has {len(columns)} column(s) of numbers, and not exactly one is headed"
                    f" {shown(wanted)}.{hint if any(heads) else ' Expected one value for each group.'}"
                )
            columns = chosen
        if len(self.body) != count or not columns:
            found = len(self.body) * len(columns)
            raise SweepError(f"{self.origin} has {found} values, but there are {count} groups.{self._miscount()}")
        return self._numbers(header, columns)[self._order(labels, "row") or list(range(count)), 0]


def group_table(table: Path | str, groups: Groups, name: str, rank: int | None, column: str | None = None) -> Array:
    """In the order of the groups. `table` is a file or its text, and `rank` the number of indices, if it is known."""
    data = read_bytes(table, limits.STUDY_FILE_BYTES) if isinstance(table, Path) else table.encode()
    origin, delimiter = str(table) if isinstance(table, Path) else "the table", ""
    if isinstance(table, Path) and data.startswith(workbooks.SIGNATURES):
        origin, found = workbooks.read_sheet(data, table, [column or name, *groups.names])
        found = (workbooks.calculated(row, origin) for row in found)
    else:
        text = DelimitedText(decode(data, origin), origin)
        found, delimiter = text.rows(), text.delimiter
    reader = _Reader(list(found), origin, delimiter, groups)
    if rank is None:
        is_square = len(reader.body) > 1 and sum(map(is_number_or_error, reader.body[-1][1])) >= len(groups) > 1
        rank = 2 if is_square and column is None else 1
    if rank == 2 and column is not None:
        raise SweepError(f"{name} is used as a matrix, so it cannot be read from one column.")
    return reader.matrix() if rank == 2 else reader.vector(name, column)
