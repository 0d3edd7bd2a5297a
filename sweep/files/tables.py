"""The one reader for tables, whether text or spreadsheets."""

import contextlib
import itertools
import re
from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from .. import limits
from ..errors import SweepError, shown
from ..language.numbers import NotANumberError, could_be_thousands, decimal_mark_shown, read_number, tidy
from ..language.operations import Array
from . import workbooks
from .cells import Row, is_commented, is_total, looks_numeric, used_width
from .delimited import SNIFFED_ROWS, DelimitedText
from .headers import Layout, find_layout
from .text import decode, read_bytes

_BLOCK_CELLS = 2**12
_JOINT = "\x00"  # which no text holds
_PLAIN_CELLS = {mark: re.compile(f"[-+0-9eE{mark}{_JOINT}]*") for mark in ".,"}

# A column is a few long strings, each a block of cells: a string for each cell would take twenty times the file.
Column = list[str]


@dataclass(frozen=True)
class TextTable:
    origin: str
    header: list[str] | None
    header_is_commented: bool
    lines: NDArray[np.int32]  # of each row
    columns: list[Column]
    delimiter: str  # empty for a spreadsheet

    @property
    def width(self) -> int:
        return len(self.columns)

    def place(self, row: int) -> str:
        return place(self.origin, self.delimiter, int(self.lines[row]))

    @cached_property
    def _decimal_mark(self) -> str | None:
        blocks = [block for column in self.columns for block in column]
        if self.delimiter != ";" and not any("," in block or "\uff0c" in block for block in blocks):
            return "."
        marked = (cell for block in blocks for cell in block.split(_JOINT) if "," in cell or "." in cell)
        marks: Counter[str] = Counter()
        grouped = False
        for cell in map(tidy, marked):
            if mark := decimal_mark_shown(cell):
                marks[mark] += 1
                if marks[mark] > _BLOCK_CELLS:
                    break
            grouped = grouped or could_be_thousands(cell, ",")
        if marks:
            return marks.most_common(1)[0][0]
        # Semicolons are how spreadsheets make room for decimal commas.
        return "," if self.delimiter == ";" and grouped else None

    def texts(self, column: int) -> Iterator[str]:
        return (cell for block in self.columns[column] for cell in block.split(_JOINT))

    def _number(self, cell: str) -> float:
        mark = self._decimal_mark
        if could_be_thousands(tidy(cell), ".") and (mark == "," or (mark is None and self.delimiter == ";")):
            raise NotANumberError("the point could mark decimals or thousands in this file; add a digit or drop it")
        if mark == "." and could_be_thousands(tidy(cell), ",") and self.delimiter != ",":
            mark = None
        value = read_number(cell, mark)
        if not np.isfinite(value):
            raise NotANumberError("expected a finite number")
        return value

    def _block_numbers(self, block: str, column: int, first: int) -> Array:
        mark = self._decimal_mark
        if mark and _PLAIN_CELLS[mark].fullmatch(block):
            with contextlib.suppress(ValueError):
                if np.isfinite(plain := np.array(block.replace(",", ".").split(_JOINT), float)).all():
                    return plain
        values = []
        for row, cell in enumerate(block.split(_JOINT), first):
            try:
                values.append(self._number(cell))
            except NotANumberError as error:
                name = shown(self.header[column]) if self.header else column + 1
                found = shown(cell) if cell else "the cell is empty"
                raise SweepError(f"{self.place(row)}, column {name}: {found}: {error}.") from None
        return np.array(values)

    def numbers(self, column: int) -> Array:
        values, done = np.empty(len(self.lines)), 0
        for block in self.columns[column]:
            part = self._block_numbers(block, column, done)
            values[done : done + len(part)] = part
            done += len(part)
        return values


def place(origin: str, delimiter: str, line: int) -> str:
    return f"{origin}, line {line}" if delimiter else f"{origin}, row {line}"


def _data_rows(rows: Iterator[Row], layout: Layout, delimiter: str) -> Iterator[Row]:
    """All below the header but comments. A label may begin with #, if the rest of its row is like the others."""
    for row in rows:
        line, cells = row
        if line <= layout.last_line:
            continue
        if cells[0][:1] == "#" and is_commented(cells):
            has_numbers = any(looks_numeric(cell) for index, cell in enumerate(cells) if index in layout.numeric)
            is_remark = (delimiter == " " and cells[0] == "#") or (0 in layout.numeric and not cells[0][1:].isdigit())
            if is_remark or not has_numbers:
                continue
        yield row


def _has_row_names(header: list[str], rows: list[Row], text: DelimitedText) -> bool:
    """R writes a name before each row, and nothing above those names. Decimal commas must not pass for that."""
    names = [cells[0] for _, cells in rows]
    if len(set(names)) < len(names) or any(used_width(cells) <= len(header) - 1 for _, cells in rows):
        return False
    if any(len(cells) != len(header) + 1 for _, cells in rows) or not any(cells[-1] for _, cells in rows):
        return False
    counted = names == [str(number + 1) for number in range(len(names))]
    unquoted = text.delimiter != "," and (counted or not any(map(looks_numeric, names)))
    return unquoted or text.starts_with_quote(rows[0][0])


def _gather(rows: Iterator[Row], width: int, origin: str, delimiter: str) -> tuple[NDArray[np.int32], list[Column]]:
    columns: list[Column] = [[] for _ in range(width)]
    lines = []
    while block := list(itertools.islice(rows, 1 + _BLOCK_CELLS // width)):
        for line, cells in block:
            if len(cells) == width:
                continue
            if used_width(cells) > width:
                hint = " If these are decimal commas, separate the columns with semicolons." if delimiter == "," else ""
                raise SweepError(
                    f"{place(origin, delimiter, line)}: {used_width(cells)} cells, but the table has {width}"
                    f" columns.{hint}"
                )
            cells[:] = cells[:width] + [""] * (width - len(cells))
        lines.append(np.array([line for line, _ in block], np.int32))
        for column, part in zip(columns, zip(*(cells for _, cells in block), strict=True), strict=True):
            column.append(_JOINT.join(part))
    return np.concatenate(lines), columns


def _table(rows: Iterator[Row], origin: str, names: Collection[str], text: DelimitedText | None) -> TextTable:
    delimiter = text.delimiter if text else ""
    top: list[Row] = []
    plain = 0
    while plain < SNIFFED_ROWS and (row := next(rows, None)):
        top.append(row)
        plain += not is_commented(row[1])
    layout = find_layout(top, delimiter, names) if top else Layout(None, False, 0, frozenset())
    rows = _data_rows(itertools.chain(top, rows), layout, delimiter)
    if text is None:
        workbooks.calculated(next((row for row in top if row[1] == layout.header), (0, [])), origin)
        rows = (workbooks.calculated(row, origin, layout.header or ()) for row in rows)
    first = list(itertools.islice(rows, SNIFFED_ROWS))
    if not first:
        raise SweepError(f"{origin} has no rows of numbers.")
    header = layout.header
    if header and text and _has_row_names(header, first, text):
        header = ["", *header]
    common_width = Counter(used_width(cells) for _, cells in first).most_common(1)[0][0]
    width = used_width(header or []) or max(common_width, min(used_width(first[0][1]), 2))
    lines, columns = _gather(itertools.chain(first, rows), width, origin, delimiter)
    kept = [c for c in range(width) if (header and header[c]) or any(block.strip(_JOINT) for block in columns[c])]
    header = [header[c] for c in kept] if header else None
    table = TextTable(origin, header, layout.commented, lines, [columns[c] for c in kept], delimiter)
    if len(lines) > 2 and is_total(table.columns[0][-1].split(_JOINT)[-1]):
        raise SweepError(f"{table.place(-1)}: this looks like a row of totals; remove it, or rename it.")
    return table


def read_table(path: Path, names: Collection[str]) -> TextTable:
    """`names` are those likely to be in the header, which tell it from a title or a faulty row."""
    data = read_bytes(path, limits.TABLE_FILE_BYTES)
    if data.startswith(workbooks.SIGNATURES):
        origin, rows = workbooks.read_sheet(data, path, names)
        return _table(rows, origin, names, None)
    text = DelimitedText(decode(data, str(path)), str(path))
    del data
    return _table(text.rows(), text.origin, names, text)
