"""The times of a calendar's evenly spaced jumps."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ...language.operations import Array
from ...lowering.waves import Train
from ...numerics.interpret import Values
from ...numerics.panels import check_room
from .breakpoints import MOST_AT_ONCE

MOST_JUMPS = 2**13  # of one train; error control crosses any more


def _jumps_before(trains: Sequence[Train], values: Values, ends: Array) -> Array:
    """From t = 0 until `ends` [point, train]. Rows are in order, and padded with infinity."""
    times, spacings, exist = (
        values.columns(getattr(train, part) for train in trains) for part in ("time", "spacing", "exists")
    )
    with np.errstate(all="ignore"):
        first = np.mod(times, spacings)
        counts = np.where((exist > 0) & np.isfinite(first), np.ceil((ends - first) / spacings), 0.0)
        counts = np.clip(np.nan_to_num(counts), 0, MOST_JUMPS)
        widths = counts.max(axis=0, initial=0).astype(int)
        check_room(values.count, int(widths.sum()), MOST_AT_ONCE)
        train = np.repeat(np.arange(len(trains)), widths)
        turn = np.arange(len(train)) - np.searchsorted(train, train)
        jumps = np.where(turn < counts[:, train], first[:, train] + turn * spacings[:, train], math.inf)
    return np.sort(jumps, axis=1)


def repeating_jumps(trains: Sequence[tuple[Train, bool]], values: Values, period: Array) -> Array:
    """Within one period of the waves, where they have one."""
    return _jumps_before([train for train, in_wave in trains if in_wave], values, period[:, None])


def with_listed_jumps(
    breakpoints: tuple[Array, NDArray[np.bool_]],
    trains: Sequence[tuple[Train, bool]],
    values: Values,
    period: Array,
    last_event: Array,
    t_end: float,
) -> tuple[Array, NDArray[np.bool_]]:
    """Adds the jumps that no period covers: of a staircase while it lasts, and of waves that never repeat together."""
    ends = [np.where(np.isnan(period), math.inf, 0.0) if in_wave else last_event for _, in_wave in trains]
    jumps = _jumps_before([train for train, _ in trains], values, np.minimum(np.column_stack(ends), t_end))
    times = np.column_stack([breakpoints[0], np.where(jumps > 0, jumps, math.inf)])
    flags = np.column_stack([breakpoints[1], np.ones(jumps.shape, bool)])
    order = np.argsort(times, axis=1, kind="stable")
    return np.take_along_axis(times, order, axis=1), np.take_along_axis(flags, order, axis=1)
