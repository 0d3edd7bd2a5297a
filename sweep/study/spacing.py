"""Evenly and logarithmically spaced values, with the same bits on every machine.

numpy's powers and logarithms differ by processor, and the C library's by platform. `decimal` uses whole numbers alone.
"""

import decimal
import itertools
import math
import operator

import numpy as np
from numpy.typing import NDArray

from .. import limits
from ..errors import SweepError, finite_number, shown, whole_number
from ..language.operations import Array

_WORKING, _FINAL = (decimal.Context(digits, decimal.ROUND_HALF_EVEN, -9999, 9999, traps=[]) for digits in (38, 28))
_BASE = 2**11
_BLOCK = 2**14


def log_between(first: float, last: float, steps: NDArray[np.int64], whole: int) -> Array:
    """The nearest doubles to first * (last / first) ** (steps / whole), for steps from 0 to `whole`."""
    values = np.empty(len(steps))
    with decimal.localcontext(_WORKING):
        # The ends as they are written, so that the decades from 0.1 are exactly 1, 10 and 100.
        start, end = (decimal.Decimal(repr(float(value))) for value in (first, last))
        # A power for each point would be slow, so there is a table of powers for each digit of the step.
        tables, place = {}, 1
        while place <= whole:
            factors = [((end / start).ln() * place / whole).exp()] * min(_BASE - 1, whole // place)
            tables[place] = np.array(list(itertools.accumulate(factors, operator.mul, initial=decimal.Decimal(1))))
            place *= _BASE
        for at in range(0, len(steps), _BLOCK):
            powers = np.prod([table[steps[at : at + _BLOCK] // place % _BASE] for place, table in tables.items()], 0)
            values[at : at + _BLOCK] = [float(_FINAL.multiply(start, power)) for power in powers]
    return values


def spaced(first: float, last: float, count: int, log: bool = False) -> Array:
    """The axis first:last:count, or first:last:count:log."""
    first, last = finite_number(first, "the first value of an axis"), finite_number(last, "the last value of an axis")
    count = whole_number(count, "the count of an axis", 1, limits.AXIS_VALUES)
    if not log:
        if not math.isfinite(last - first):
            raise SweepError(f"an axis from {shown(first)} to {shown(last)} is too wide for floating point.")
        return np.linspace(first, last, count)  # single sums and products, which every processor rounds alike
    if np.sign(first) * np.sign(last) <= 0:
        raise SweepError(f"a log axis cannot reach or cross zero, as one from {shown(first)} to {shown(last)} does.")
    return log_between(first, last, np.arange(count), max(count - 1, 1))
