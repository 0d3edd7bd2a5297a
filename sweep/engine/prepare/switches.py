"""Times in a model that no formula gives: when step(sin(t)) flips, and when exp(-t/T) has run its course."""

import math

import numpy as np

from ...language.nodes import LAG, TIME, Node, substitute
from ...language.operations import Array
from ...numerics.interpret import Curves, Index, Values

_ONE_PERIOD = np.linspace(-1 / 512, 1 + 1 / 512, 515)
_ALL_TIME = np.geomspace(1e-6, 1e10, 8000)
_OWNERS_AT_ONCE = 128
MOST_TURNS = 32
MOST_FLIPS = 512  # of one switch; error control crosses any more


def _brackets(curves: Curves, owners: Index, times: Array) -> tuple[Index, Array, Array]:
    """Intervals over which the function changes sign, including brief excursions between samples."""
    values = curves(owners, times)[0]
    on = values >= 0
    row, column = np.nonzero((on[:, 1:] != on[:, :-1]) & np.isfinite(values[:, 1:] + values[:, :-1]))
    found = [(owners[row], times[row, column], times[row, column + 1])]
    size = np.abs(values)
    dips = (size[:, 1:-1] < size[:, :-2]) & (size[:, 1:-1] <= size[:, 2:]) & (on[:, :-2] == on[:, 2:])
    row, column = np.nonzero(dips & (on[:, 1:-1] == on[:, 2:]))
    if len(row):
        left, right, side = times[row, column], times[row, column + 2], np.where(on[row, column], 1.0, -1.0)
        low, high, rows = left, right, np.arange(len(row))
        for _ in range(12):
            trial = low[:, None] + (high - low)[:, None] * np.linspace(0, 1, 17)
            heights = side[:, None] * curves(owners[row], trial)[0]
            best = np.clip(heights.argmin(axis=1), 1, 15)
            low, middle, high = (trial[rows, best + shift] for shift in (-1, 0, 1))
        across = heights[rows, best] < 0
        found += [(owners[row][across], a[across], b[across]) for a, b in ((left, middle), (middle, right))]
    owner, low, high = (np.concatenate(parts) for parts in zip(*found, strict=True))
    return owner, low, high


def flip_times(argument: Node, values: Values, period: Array | None) -> Array:
    """When `argument` changes sign, within one period or else ever. Rows are padded with infinity."""
    curves = Curves([substitute(argument, {TIME: LAG})], values, also=[] if period is None else [period])
    count = len(curves.rows)
    flips = np.full((count, MOST_FLIPS), math.inf)
    for first in range(0, count, _OWNERS_AT_ONCE):
        owners = np.arange(first, min(first + _OWNERS_AT_ONCE, count))
        times = (
            np.tile(_ALL_TIME, (len(owners), 1)) if period is None else period[curves.rows[owners], None] * _ONE_PERIOD
        )
        with np.errstate(all="ignore"):
            owner, low, high = _brackets(curves, owners, times)
        if not len(owner):
            continue
        was_on = curves(owner, low[:, None])[0, :, 0] >= 0
        for _ in range(56):
            middle = 0.5 * (low + high)
            same = (curves(owner, middle[:, None])[0, :, 0] >= 0) == was_on
            low, high = np.where(same, middle, low), np.where(same, high, middle)
        if period is not None:
            high %= period[curves.rows[owner]]
        order = np.lexsort((high, owner))
        owner, high = owner[order], high[order]
        place = np.arange(len(owner)) - np.searchsorted(owner, owner)
        kept = place < MOST_FLIPS
        flips[owner[kept], place[kept]] = high[kept]
    return flips[:, np.isfinite(flips).any(axis=0)][curves.owners]


def settling_time(trend: Node, values: Values) -> Array:
    """When a function of t is within a ten-thousandth of its range from its limit; infinite if it has none."""
    curves = Curves([substitute(trend, {TIME: LAG})], values)
    times, settled = np.geomspace(1e-9, 1e24, 400), []
    for owners in np.array_split(np.arange(len(curves.rows)), 1 + len(curves.rows) // 1024):
        with np.errstate(all="ignore"):
            path = curves(owners, np.tile(times, (len(owners), 1)))[0]
            distance = np.abs(path - path[:, -1:])
            away = ~(distance <= 1e-4 * np.fmax.reduce(distance, axis=1, keepdims=True))
        last = (away * times).max(axis=1)
        settled.append(np.where(last < 1e20, 1.25 * last, math.inf))
    return np.concatenate(settled)[curves.owners]


def common_period(frequencies: Array) -> Array:
    """Of waves that all repeat within `MOST_TURNS` of the slowest; else NaN."""
    with np.errstate(all="ignore"):
        sizes = np.abs(frequencies)
        lowest = np.where(sizes > 0, sizes, np.inf).min(axis=1, keepdims=True, initial=np.inf)
        period, rows = np.full(len(sizes), np.nan), np.flatnonzero(np.isfinite(lowest[:, 0]))
        for turns in range(1, MOST_TURNS + 1):
            ratios = turns * sizes[rows] / lowest[rows]
            whole = (np.abs(ratios - np.round(ratios)) <= 1e-14 * ratios).all(axis=1)
            period[rows[whole]], rows = 2 * math.pi * turns / lowest[rows[whole], 0], rows[~whole]
            if not len(rows):
                break
        return period
