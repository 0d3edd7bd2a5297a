"""The times that steps must land on: switches, and the same propagated by one or more delays."""

import math
from functools import cache
from itertools import combinations_with_replacement

import numpy as np
from numpy.typing import NDArray

from ...language.operations import Array
from ...numerics.panels import check_room

# Each propagation is smoother than the last. Error control takes care of those left out.
DEEPEST_PROPAGATION = 3
MOST_PROPAGATED = 60
MOST_AT_ONCE = 2**22  # breakpoints or constants, over all the points of a batch


@cache
def propagations(lags: int, events: int) -> list[tuple[int, ...]]:
    """Which lags each propagated breakpoint sums, shallowest first."""
    depth = DEEPEST_PROPAGATION
    while depth > 1 and events * math.comb(lags + depth, depth) > MOST_PROPAGATED:
        depth -= 1
    return [chosen for level in range(depth + 1) for chosen in combinations_with_replacement(range(lags), level)]


def breakpoint_times(
    switches: Array, past_switches: Array, lags: Array, jumping_lags: Array, marks: Array
) -> tuple[Array, NDArray[np.bool_]]:
    """Each point's breakpoints in order, ending in infinity, and whether the rates may jump at each.

    The arguments have a row for each point. A jump in the past returns as a jump in the rates after
    each of `jumping_lags`. `marks` are breakpoints that do not propagate.
    """
    start = np.zeros((len(lags), 1))
    switches = np.where(switches > 0, switches, np.inf)
    origins = np.column_stack([start, np.where(past_switches < 0, past_switches, np.inf)])
    events = np.column_stack([origins, switches])
    chains = propagations(lags.shape[1], events.shape[1])
    check_room(len(lags), events.shape[1] * len(chains), MOST_AT_ONCE)
    sums = [sum((lags[:, [lag]] for lag in chosen), start) for chosen in chains]
    jumps = np.column_stack([switches, *(origins + jumping_lags[:, [lag]] for lag in range(jumping_lags.shape[1]))])
    times = np.column_stack([jumps, marks, *(events + total for total in sums)])
    # The column for t = 0 itself becomes the closing infinity.
    times = np.where(times > 0, times, np.inf)
    if not jumps.shape[1]:
        return np.sort(times, axis=1), np.zeros(times.shape, bool)
    order = np.argsort(times, axis=1, kind="stable")
    return np.take_along_axis(times, order, axis=1), order < jumps.shape[1]
