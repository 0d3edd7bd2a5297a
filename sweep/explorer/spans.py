"""Which parameters a live map opens on, and over what ranges."""

import re
from collections.abc import Callable, Collection
from dataclasses import replace
from typing import Any

import numpy as np

from .views import Axis, Parameter

R0_SPAN = Axis("R0", 0.5, 5.0)
LOWEST, HIGHEST = 0.05, 2.0  # times a parameter's value. At zero, a rate is often invalid, and a log axis always
SMALL_SHARE = 0.1
NARROWINGS = 4


def _short(value: float) -> float:
    return float(f"{value:.3g}")


def parameter(name: str, row: Any, model_text: str) -> Parameter:
    """`row` is one of `sweep.parameters`."""
    low, high = sorted(_short(factor * (row.value or 0.5)) for factor in (LOWEST, HIGHEST))
    if SMALL_SHARE <= row.value <= 1 and re.search(rf"(?<![\w.])1\s*-\s*{re.escape(name)}\b", model_text):
        high = 1.0
    margin = 1e-3 * (high - low)
    limits = min(row.lowest + margin * row.above, row.value), max(row.highest - margin * row.below, row.value)
    low, high = max(low, limits[0]), min(high, limits[1])
    if low >= high:
        low, high = max(row.value - 1, limits[0]), min(row.value + 1, limits[1])
    return Parameter(Axis(name, low, high if high > low else low + 1), row.value, limits)


def reproduction_number(value: float) -> Parameter:
    return Parameter(replace(R0_SPAN, high=max(R0_SPAN.high, float(np.ceil(1.5 * value)))), value, (0.0, np.inf))


def narrowed(usual: Parameter, fails: Callable[[float], bool]) -> Parameter:
    """Each end of its span moves towards its value for as long as the model fails there."""
    ends = [usual.span.low, usual.span.high]
    for side in range(2):
        for narrowing in range(NARROWINGS + 1):
            if not fails(ends[side]):
                break
            ends[side] = _short(0.5 * (ends[side] + usual.value)) if narrowing < NARROWINGS else usual.value
    return replace(usual, span=replace(usual.span, low=ends[0], high=ends[1])) if ends[0] < ends[1] else usual


def by_interest(names: Collection[str], described: Collection[str], model_text: str) -> list[str]:
    """Those that the model describes come first. Among equals, R0 and the delays do."""
    liked = ["R0", *re.findall(r"\(\s*t\s*-\s*(\w+)", model_text), "h", *names]
    return sorted((name for name in dict.fromkeys(liked) if name in names), key=lambda name: name not in described)
