"""Space-filling samples of parameter ranges."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .. import limits
from ..errors import SweepError, finite_number, shown, suggestion, whole_number
from ..language.operations import Array
from .model_input import as_mapping
from .spacing import log_between

METHODS = ("sobol", "lhs")
_STEPS = 2**53  # as fine as a double


def _read_range(name: str, given: Any) -> tuple[float, float, bool]:
    parts = list(given) if isinstance(given, Sequence | np.ndarray) and not isinstance(given, str) else []
    if not (len(parts) == 2 or (len(parts) == 3 and parts[2] == "log")):
        raise SweepError(f'the range of {name} is {shown(given)}; expected (low, high) or (low, high, "log").')
    low, high = (finite_number(end, f"an end of the range of {name}") for end in parts[:2])
    if not low < high or (len(parts) == 3 and low <= 0):
        raise SweepError(f"the range of {name} is {shown(given)}; expected low < high, and low > 0 on a log scale.")
    return low, high, len(parts) == 3


def _spread(shares: Array, low: float, high: float, log: bool) -> Array:
    if log:
        return log_between(low, high, (shares * _STEPS).astype(np.int64), _STEPS)
    return np.clip(low + (high - low) * shares, low, high)


def sample(
    ranges: Mapping[str, Sequence[Any]], count: int, *, method: str = "sobol", seed: int = 0
) -> dict[str, Array]:
    """Columns of `count` points, for `run(points=...)`.

    Each range is `(low, high)` or `(low, high, "log")`. `method` is "sobol", which is most even when
    `count` is a power of two, or "lhs", a Latin hypercube. One seed gives the same points on every machine.
    """
    from scipy.stats import qmc

    read = {name: _read_range(name, given) for name, given in as_mapping(ranges, "ranges").items()}
    count, seed = whole_number(count, "the sample's count", 1, limits.LISTED_POINTS), whole_number(seed, "seed", 0)
    if method not in METHODS:
        raise SweepError(f"unknown sampling method {shown(method)}. {suggestion(method, METHODS, 'methods')}")
    if not read:
        raise SweepError("there is nothing to sample; give at least one range.")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The balance properties")
        unit = (qmc.Sobol if method == "sobol" else qmc.LatinHypercube)(len(read), rng=seed).random(count)
    return {name: _spread(shares, *read[name]) for name, shares in zip(read, unit.T, strict=True)}
