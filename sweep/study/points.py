"""Listed points: from a mapping of columns, a DataFrame or a table file."""

import difflib
import itertools
import numbers
import os
import re
import sys
import unicodedata
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import limits
from ..errors import SweepError, shown, suggestion, warn
from ..files.cells import looks_numeric
from ..files.paths import user_path
from ..files.tables import TextTable, read_table
from ..language.parser import canonical
from .design import Design, number_array
from .model_input import as_mapping

_SAMPLED_CELLS = 1000
# Names that say of themselves that their numbers only tell the rows apart.
_IDENTIFIER = re.compile(
    r"(?i)(.*[ _.])?(id|index|label|name|no|nr|number|code|row|point|run|rep|replicate|sample|draw|seed|trial"
    r"|case|scenario|set|group|batch|year|date)s?\.?|(?-i:.*[a-z]I[Dd]|X)|column_1|Unnamed: 0|\.\.\.1"
)


def _match(header: str, parameters: Sequence[str], origin: str) -> str | None:
    """The parameter that a column stands for. Case is forgiven where that leaves no doubt."""
    name = canonical(header.strip())
    matches = [name] if name in parameters else [p for p in parameters if p.casefold() == name.casefold()]
    if len(matches) > 1:
        raise SweepError(f"{origin}: the column {header!r} could be {' or '.join(matches)}; match the case of one.")
    return matches[0] if matches else None


def _refuse_near_miss(header: str, missing: Sequence[str], origin: str) -> None:
    """A misspelt parameter must not pass as a label, leaving the parameter at its default."""
    word = re.split(r"\s*[(\[]", header.casefold())[0].replace("_", "").replace(" ", "")
    spellings = {name.casefold().replace("_", ""): name for name in missing} | (
        {"lambda": "lam"} if "lam" in missing else {}
    )
    near = difflib.get_close_matches(word.replace("ro", "r0") if word == "ro" else word, spellings, 1, 0.74)
    if near:
        raise SweepError(
            f"{origin}: the column {header!r} holds numbers but is not a parameter. Did you mean"
            f" {spellings[near[0]]!r}? If it is a label, give it a more distinct name."
        )


def _warn_of_numbers(header: str, parameters: Sequence[str], origin: str) -> None:
    """A parameter under another name, such as tau for h, would stay at its default."""
    if _IDENTIFIER.fullmatch(header):
        return
    letter = canonical(header)
    spelt = unicodedata.name(letter, "").rpartition(" ")[2].lower() if len(letter) == 1 else ""
    spelt = "lam" if spelt == "lamda" else spelt  # so Unicode spells it
    hint = f"Did you mean {spelt!r}?" if spelt in parameters else f"The parameters: {shown(list(parameters), 200)}."
    warn(
        f"{origin}: the column {header!r} holds numbers but is not a parameter, so it is only a label and changes"
        f" nothing. {hint} If a label is meant, end its name in _label."
    )


def _label_array(values: Any) -> NDArray[Any]:
    array = np.asarray(values)
    if array.dtype.kind in "iuf":
        return array.astype(np.float64 if array.dtype.kind == "f" else np.int64)
    return np.array(["" if value is None or value != value else str(value) for value in values], dtype=object)


class PointsInput:
    """Columns as given. Which are parameters is known only once the model has been read."""

    def __init__(self, points: object, likely_names: Sequence[str]) -> None:
        self.table: TextTable | None = None
        self.origin = "points"
        if isinstance(points, str | os.PathLike):
            self.table, self.origin = read_table(user_path(points), likely_names), str(points)
            if self.table.header is None:
                raise SweepError(f"{self.table.place(0)}: expected a header that names the parameters before this row.")
            self.headers = [header or f"column_{index + 1}" for index, header in enumerate(self.table.header)]
            self.columns: list[Any] = [self.table.lines] * self.table.width  # they stand in until each is converted
        else:
            mapping = as_mapping(points, "points")
            index = getattr(points, "index", None)
            if isinstance(getattr(index, "name", None), str) and index.name not in (*mapping, "point"):  # type: ignore[union-attr]
                mapping[index.name] = index  # type: ignore[union-attr]
            self.headers, self.columns = list(mapping), list(mapping.values())

    def _check_lengths(self) -> None:
        for header, column in zip(self.headers, self.columns, strict=True):
            if (
                isinstance(column, str | dict | set)
                or not hasattr(column, "__len__")
                or getattr(column, "ndim", 1) != 1
            ):
                raise SweepError(f"{self.origin}: {header} is {shown(column)}; expected a column of values.")
        lengths = {header: len(column) for header, column in zip(self.headers, self.columns, strict=True)}
        if len(set(lengths.values())) > 1:
            raise SweepError(f"{self.origin}: the columns differ in length: {shown(lengths, 200)}.")
        if max(lengths.values(), default=0) > limits.LISTED_POINTS:
            raise SweepError(f"{self.origin}: there are more than the limit of {limits.LISTED_POINTS:,} points.")

    def design(self, parameters: Sequence[str]) -> Design:
        self._check_lengths()
        matches = [_match(header, parameters, self.origin) for header in self.headers]
        names = [match or header for match, header in zip(matches, self.headers, strict=True)]
        if repeated := [name for name in names if names.count(name) > 1]:
            raise SweepError(f"{self.origin}: more than one column gives {repeated[0]}.")
        values, labels, numeric = {}, {}, []
        unset = [name for name in parameters if name not in matches]
        for index, (name, column) in enumerate(zip(names, self.columns, strict=True)):
            if matches[index]:
                what = f"{self.origin}: the column {name}"
                values[name] = self.table.numbers(index) if self.table else number_array(column, what)
                continue
            if self.table:
                labels[name] = np.fromiter(map(sys.intern, self.table.texts(index)), object, len(column))
                kinds = [looks_numeric(cell) for cell in labels[name][:_SAMPLED_CELLS] if cell]
            else:
                labels[name] = _label_array(column)
                cells = (cell for cell in itertools.islice(column, _SAMPLED_CELLS) if cell is not None)
                kinds = [isinstance(cell, numbers.Real) and not isinstance(cell, bool) for cell in cells]
            if kinds and all(kinds):
                _refuse_near_miss(name, unset, self.origin)
            numeric += [name] if kinds and 2 * sum(kinds) >= len(kinds) else []
        if not values:
            hint = suggestion(self.headers[0] if self.headers else "", parameters, "parameters")
            raise SweepError(f"{self.origin}: none of the columns {shown(self.headers, 200)} is a parameter. {hint}")
        for name in numeric:
            _warn_of_numbers(name, parameters, self.origin)
        return Design(values, True, labels)
