"""Axes and ranges as they are typed: on the command line, or in a study file."""

import math
from collections.abc import Mapping
from typing import Any

from .. import limits
from ..errors import SweepError, shown, warn, whole_number
from ..language.numbers import NotANumberError
from ..language.spellings import read_value
from .design import check_grid_size
from .spacing import spaced

_FORMS = "a number, first:last:count, first:last:count:log, or a list such as 1,2,5"
NOT_MATLAB = "An axis is written first:last:count, not first:step:last as in MATLAB."


def typed_number(text: str, name: str, whole: str, forms: str = _FORMS) -> float:
    try:
        value = read_value(text)
    except NotANumberError:
        value = math.nan
    if not math.isfinite(value):
        raise SweepError(f"{name} is {shown(whole)}, in which {shown(text)} is not a finite number; expected {forms}.")
    return value


def _suggests_a_step(first: float, last: float, count: int) -> bool:
    """Whether the axis is an odd one, and first:step:last would make more sense of it, as of 1:0.5:5."""
    if count == 1:
        return first != last
    is_even = math.isclose(first, last * count)  # as 5:0.5:10 is
    return 0 < last < first < count and not is_even and math.isclose(math.remainder(count - first, last) + 1, 1)


def _read_spacing(name: str, text: str) -> tuple[float, float, int, bool]:
    parts = [part.strip() for part in text.split(":")]
    if len(parts) < 3 or parts[3:] not in ([], ["log"]):
        raise SweepError(f"{name} is {shown(text)}; expected {_FORMS}.")
    first, last, count = (typed_number(part, name, text) for part in parts[:3])
    if count == 0:
        raise SweepError(f"the axis {name}={text} is empty; expected a count of at least 1.")
    if parts[3:] and not first * last > 0:
        raise SweepError(f"{name} is {shown(text)}; a log axis cannot reach or cross zero.")
    if count != int(count):
        raise SweepError(f"the count in {name}={text} is {shown(count)}; expected a whole number. {NOT_MATLAB}")
    count = whole_number(count, f"the count in {name}={text}", 1, limits.AXIS_VALUES)
    if not parts[3:] and _suggests_a_step(first, last, count):
        values = f"{count} values from {shown(first)} down to {shown(last)}" if count > 1 else f"only {shown(first)}"
        warn(f"{name}={text} gives {values}. {NOT_MATLAB}")
    return first, last, count, bool(parts[3:])


def read_axes(typed: Mapping[str, Any]) -> dict[str, Any]:
    """Axes given as text become arrays, once the grid is known to be of a possible size."""
    forms = {name: _read_spacing(name, text) for name, text in typed.items() if isinstance(text, str) and ":" in text}
    check_grid_size(math.prod(count for _, _, count, _ in forms.values()))
    axes = dict(typed)
    for name, text in typed.items():
        if name in forms:
            axes[name] = spaced(*forms[name])
        elif isinstance(text, str):
            axes[name] = [typed_number(part, name, text) for part in text.strip().removesuffix(",").split(",")]
    return axes


def read_range(name: str, text: str) -> list[Any]:
    forms = "low:high or low:high:log"
    parts = [part.strip() for part in text.split(":")]
    if len(parts) < 2 or parts[2:] not in ([], ["log"]):
        raise SweepError(f"{name} is {shown(text)}; a range to sample is written {forms}.")
    return [*(typed_number(part, name, text, forms) for part in parts[:2]), *parts[2:]]
