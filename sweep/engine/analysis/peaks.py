"""The successive maxima on each point's attractor."""

import numpy as np

from ...kernels.layout.codes import Classification
from ...language.operations import Array
from ..solve.runs import Run

_SAME_PHASE = 1e-3  # of a period


def attractor_peaks(run: Run, count: int) -> Array:
    """[point, peak]. A cycle's start from its highest, so that they do not depend on when the run stopped."""
    points, capacity = run.points, run.maxima.shape[1]
    rows, seen = np.arange(len(points))[:, None], points["peaks_seen"][:, None]
    times, heights = np.moveaxis(run.maxima[rows, (seen + np.arange(capacity)) % capacity], 2, 0)
    # Fewer may have been seen than the ring holds, and an earlier try may have left others.
    times = np.where(np.arange(capacity) >= capacity - seen, times, np.nan)
    in_cycle = times > times[:, -1:] - (1 - _SAME_PHASE) * points["period"][:, None]
    length = np.maximum(in_cycle.sum(axis=1, keepdims=True), 1)
    highest = np.where(in_cycle, heights, -np.inf).argmax(axis=1)[:, None]
    repeated = heights[rows, capacity - length + (highest - capacity + np.arange(count)) % length]
    latest = np.where(np.isnan(times), np.nan, heights)[:, -count:]
    kind, level = points["classification"][:, None], points["tail_high"][:, None]
    swings = np.where(np.isnan(points["period"])[:, None], latest, np.where(in_cycle[:, -1:], repeated, level))
    at_rest = (kind == Classification.EXTINCT) | (kind == Classification.PERMANENT)
    return np.where(at_rest, level, np.where(kind == Classification.OSCILLATING, swings, np.nan))
