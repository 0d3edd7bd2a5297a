"""What the page asks for, and of whom."""

import itertools
import math
import textwrap
import threading
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np
import xarray
from numpy.typing import NDArray

from ..api.studies import spaced
from ..errors import SweepError, shown

if TYPE_CHECKING:
    from .picture import Picture

CLASSES = "classification"
MOST_PARTS = 32  # of a variable with further dimensions, such as groups; with more it is not offered


@dataclass(frozen=True)
class Axis:
    name: str
    low: float
    high: float
    log: bool = False

    def check(self) -> None:
        if not (self.low < self.high and math.isfinite(self.high - self.low)):
            raise SweepError(f"{self.name} goes from {shown(self.low)} to {shown(self.high)}; expected it to rise.")
        if self.log and self.low <= 0:
            raise SweepError(f"{self.name} starts at {shown(self.low)}; a log axis must stay above zero.")

    def spaced(self, count: int) -> NDArray[Any]:
        return spaced(self.low, self.high, count, self.log)

    def share(self, values: Any) -> Any:
        """How far along the axis the values are, as it is drawn."""
        scale: Any = np.log if self.log else np.asarray
        with np.errstate(all="ignore"):
            return (scale(values) - scale(self.low)) / (scale(self.high) - scale(self.low))

    def rounded(self, limits: tuple[float, float]) -> "Axis":
        """With ends that are short to type, and within a thousandth of the range of where they were."""
        digits = 4 + max(0, int(math.log10(max(abs(self.low), abs(self.high)) / (self.high - self.low))))
        low, high = np.clip([float(f"{end:.{digits}g}") for end in (self.low, self.high)], *limits).tolist()
        return replace(self, low=low, high=high) if low < high else self

    def at(self, share: Any) -> Any:
        return self.low * (self.high / self.low) ** share if self.log else self.low + share * (self.high - self.low)


@dataclass(frozen=True)
class Parameter:
    span: Axis  # of its slider, and of its axis at first
    value: float
    limits: tuple[float, float] = (-math.inf, math.inf)  # zooming stops here
    choices: NDArray[Any] | None = None  # in order, if only these can be had


@dataclass(frozen=True)
class View:
    axes: tuple[Axis, ...]  # across, then up
    values: Mapping[str, float] = field(default_factory=dict)
    variable: str = CLASSES
    stability: bool = False

    @property
    def names(self) -> list[str]:
        return [axis.name for axis in self.axes]


def parts(dataset: xarray.Dataset, dimensions: tuple[Any, ...]) -> dict[str, tuple[str, dict[Any, int]]]:
    """Each variable that has these dimensions, split along any others: its name, and its place along those."""
    found = {}
    for name, data in sorted(dataset.data_vars.items(), key=lambda item: item[0] != CLASSES):
        further = [dimension for dimension in data.dims if dimension not in dimensions]
        if set(dimensions) <= set(data.dims) and math.prod(data.sizes[d] for d in further) <= MOST_PARTS:
            for at in itertools.product(*(range(data.sizes[d]) for d in further)):
                labels = "".join(f"[{data[d].values[k]}]" for d, k in zip(further, at, strict=True))
                found[f"{name}{labels}"] = str(name), dict(zip(further, at, strict=True))
    return found


def caption(name: str, data: xarray.DataArray, most: int = 200) -> str:
    """The name with its unit, after as much of its description as fits in so many letters."""
    words, unit = (str(data.attrs.get(key, "")) for key in ("description", "units"))
    ending = name + (f" ({unit})" if unit else "")
    return f"{textwrap.shorten(words, max(3, most - len(ending)), placeholder='...').strip('.')} {ending}".strip()


def flags(data: xarray.DataArray) -> list[str]:
    return str(data.attrs.get("flag_meanings", "")).split()


class Source(Protocol):
    """A model or a store."""

    title: str
    is_live: bool
    parameters: dict[str, Parameter]
    first: View

    def held(self, axes: list[str]) -> list[str]:
        """The parameters that need a value while these are the axes."""

    def pictures(self, view: View, cancel: threading.Event) -> Iterator["Picture"]:
        """Better and better ones, until there is no more to show or `cancel` is set."""

    def study(self, view: View) -> str:
        """The study file of all the points in view."""

    def current(self) -> "Source":
        """Itself, unless it is a store that another study has replaced."""
