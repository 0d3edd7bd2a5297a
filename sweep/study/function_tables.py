"""Functions given as tables: from a file, or as rows of two numbers."""

import os
import re
from collections.abc import Callable
from pathlib import Path

import numpy as np

from .. import limits
from ..errors import SweepError, finite_number, shown, warn
from ..files.cells import bare_name, looks_numeric
from ..files.paths import user_path
from ..files.tables import TextTable, read_table
from ..language.operations import Array
from ..language.source import TableRows

_ARGUMENT_NAMES = ("lag", "delay", "age", "time", "day", "days", "s", "a", "t")  # which may head either column
_OTHER_NAMES = ("x", "y", "w", "year", "week", "weight", "value", "density", "rate", "probability")


def _check_count(count: int, what: str) -> None:
    if not 2 <= count <= limits.FUNCTION_TABLE_ROWS:
        raise SweepError(f"{what} has {count} row(s); expected 2 to {limits.FUNCTION_TABLE_ROWS}.")


def _warn_of_numbered_columns(table: TextTable) -> None:
    """pandas heads unnamed columns 0 and 1, which is also a likely first row."""
    (first, *arguments), value = table.texts(0), next(table.texts(1))
    if (first, value) == ("0", "1") and (arguments[0] == "0" or all(re.search("[.,]", cell) for cell in arguments)):
        warn(
            f"{table.place(0)}: 0,1 is read as a row, but may be the header that pandas writes for unnamed columns."
            " If it is, remove it. If it is not, put a header above it."
        )


def _is_swapped(table: TextTable, columns: list[int], left: Array, right: Array) -> bool:
    names = [bare_name(table.header[column]) if table.header else "" for column in columns]
    if names[1] not in _ARGUMENT_NAMES or names[0] in _ARGUMENT_NAMES:
        return False
    # A comment such as "# incubation days" only looks like a header.
    if table.header_is_commented and (np.diff(left) > 0).all():
        if (np.diff(right) > 0).all():
            warn(f"{table.origin}: the first column is read as the argument. If {names[1]!r} is, remove the #.")
        return False
    return True


def _number_columns(table: TextTable) -> list[int]:
    """All but an unnamed index, and remarks."""
    columns = list(range(table.width))
    if table.header and table.width > 2:
        columns = columns[not table.header[0] :]
        # The first two stay, even if unreadable: a later column must not take the place of one.
        columns = columns[:2] + [c for c in columns[2:] if any(map(looks_numeric, table.texts(c)))]
    return columns


def _from_file(path: Path, what: str) -> tuple[Array, Array, Callable[[int], str]]:
    table = read_table(path, (*_ARGUMENT_NAMES, *_OTHER_NAMES))
    _check_count(len(table.lines), what)
    columns = _number_columns(table)
    if len(columns) != 2:
        raise SweepError(f"{path} has {len(columns)} columns; expected two: the argument, then the value.")
    left, right = map(table.numbers, columns)
    if table.header is None:
        _warn_of_numbered_columns(table)
    return (right, left, table.place) if _is_swapped(table, columns, left, right) else (left, right, table.place)


def _from_rows(rows: object, what: str) -> tuple[Array, Array, Callable[[int], str]]:
    try:
        x, y = np.array(rows, dtype=float).T
        count = len(x)
    except (TypeError, ValueError):
        raise SweepError(f"{what} is {shown(rows)}; expected an expression, a Path or rows of two numbers.") from None
    _check_count(count, what)
    return x, y, lambda row: f"{what}, row {row + 1}"


def function_table(source: object, what: str) -> TableRows:
    x, y, place = _from_file(user_path(source), what) if isinstance(source, os.PathLike) else _from_rows(source, what)
    order = list(range(len(x)))[:: -1 if x[0] > x[-1] else 1]
    for before, row in zip([order[0], *order], order, strict=False):
        finite_number(x[row], f"{place(row)}: the argument")
        finite_number(y[row], f"{place(row)}: the value")
        if x[row] < x[before]:
            raise SweepError(
                f"{place(row)}: {shown(x[row])} follows {shown(x[before])}; expected the first column in order."
            )
    return [x[order].tolist(), y[order].tolist()]
