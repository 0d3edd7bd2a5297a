"""Finds the stretches of lag in which an integral's weight and its one profile decay at one steady rate."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..kernels.window_records import Stretch
from ..language.interpret import Index
from ..language.operations import Array
from ..language.panels import Panels
from ..native.records import record_type

_ALIKE = 1e-9  # neighbours this close are tried as one stretch
_EXACT = 1e-12  # and kept if all their logarithms then fit this well
_MOST = 4  # for one point, since each takes memory


def _among_longest(owner: Index, lengths: Array) -> NDArray[np.bool_]:
    """`owner` is ascending."""
    places = np.argsort(np.lexsort((-lengths, owner)))
    return places - np.searchsorted(owner, owner) < _MOST


def find_stretches(table: Panels, owners: int, tolerance: float) -> tuple[NDArray[Any], Index]:
    """Records of `Stretch`, and each owner's range of them."""
    if not len(table.owner):
        return np.zeros(0, record_type(Stretch)), table.ranges(owners)
    lags, logs, ratios = table.nodes, np.log(table.values[1]), table.values[0] / table.values[1]
    rates, widths = (logs[:, 0] - logs[:, -1]) / (lags[:, -1] - lags[:, 0]), table.high - table.low
    continues = (
        (table.owner[1:] == table.owner[:-1])
        & (table.low[1:] == table.high[:-1])
        & (np.abs(ratios[1:, 0] / ratios[:-1, -1] - 1) < _ALIKE)
        & (np.abs(np.diff(rates)) * np.minimum(widths[1:], widths[:-1]) < _ALIKE)
    )
    begins = np.append(True, ~continues)
    first, last, group = np.flatnonzero(begins), np.flatnonzero(np.roll(begins, -1)), np.cumsum(begins) - 1
    near, ratio = table.low[first], ratios[first, 0]
    rate = np.maximum((logs[first, 0] - logs[last, -1]) / (lags[last, -1] - lags[first, 0]), 0.0)
    log_height = logs[first, 0] + rate * (lags[first, 0] - near)
    line = log_height[group, None] - rate[group, None] * (lags - near[group, None])
    fits = np.abs(logs - line) + np.abs(ratios / ratio[group, None] - 1) <= _EXACT * (1 + np.abs(logs))
    kept = np.bincount(group, ~fits.all(axis=1)) == 0
    kept[kept] = _among_longest(table.owner[first[kept]], (table.high[last] - near)[kept])
    # Cells are as long as panels could be: degree 7 misses exp(-x) over a length w by (w/2)**8/(2**7 8!).
    longest_cell = min(2 * (5e6 * tolerance) ** (1 / 8), 3.0) / rate
    columns = [near, table.high[last], rate, np.exp(log_height), ratio, longest_cell]
    stretches = np.column_stack(columns)[kept].view(record_type(Stretch))[:, 0]
    return stretches, table.select(first[kept]).ranges(owners)
