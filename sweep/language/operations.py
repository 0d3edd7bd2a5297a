"""What each operation means, on arrays."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


def _log_gamma(x: Array) -> Array:
    values, inverse = np.unique(x, return_inverse=True)
    return np.array([math.lgamma(v) if 0 < v < 1e300 else math.nan for v in values])[inverse]


OPERATIONS: dict[str, Callable[..., Any]] = {
    "add": np.add,
    "sub": np.subtract,
    "mul": np.multiply,
    "div": np.divide,
    "pow": np.power,
    "neg": np.negative,
    "exp": np.exp,
    "expm1": np.expm1,
    "log": np.log,
    "log1p": np.log1p,
    "sqrt": np.sqrt,
    "sin": np.sin,
    "cos": np.cos,
    "tanh": np.tanh,
    "abs": np.abs,
    "min": np.minimum,
    "max": np.maximum,
    "step": lambda x: np.heaviside(x, 1.0),
    "floor": np.floor,
    "atan": np.arctan,
    "erf": np.vectorize(math.erf, otypes=[float]),
    "mul_or_zero": lambda a, b: np.where((a == 0) | (b == 0), 0.0, a * b),
    "sign": np.sign,
    # These two are never compiled.
    "log10": np.log10,
    "lgamma": _log_gamma,
}


@dataclass(frozen=True)
class Table:
    """Straight lines between rows. Two rows with one `x` make a jump, and the end values hold outside."""

    x: tuple[float, ...]
    y: tuple[float, ...]

    def __hash__(self) -> int:
        return hash((len(self.x), self.x[-1], self.y[len(self.y) // 2]))  # every row would make each use slow

    @cached_property
    def segments(self) -> tuple[Array, Array, Array]:
        """Each segment's start, its value there and its slope. The first covers all that lies before."""
        x, y = np.array(self.x), np.array(self.y)
        widths = np.diff(x)
        slopes = np.divide(np.diff(y), widths, out=np.zeros_like(widths), where=widths > 0)
        return np.append(x[0], x), np.append(y[0], y), np.concatenate([[0.0], slopes, [0.0]])

    @cached_property
    def derivative(self) -> "Table":
        slopes = self.segments[2]
        return Table(tuple(np.repeat(self.x, 2)), tuple(np.repeat(slopes, 2)[1:-1]))

    def zero_outside(self) -> "Table":
        return Table((self.x[0], *self.x, self.x[-1]), (0.0, *self.y, 0.0))

    def __call__(self, x: Array) -> Array:
        starts, values, slopes = self.segments
        at = np.searchsorted(starts[1:], x, side="right")
        result: Array = values[at] + slopes[at] * (x - starts[at])
        return result
