"""How far back a delay that changes with time can reach."""

import math

import numpy as np

from ...language.nodes import LAG, TIME, Node, substitute
from ...language.operations import Array
from ...numerics.interpret import Curves, Values

_SEASON = np.linspace(0, 1, 400)
_SPAN = np.geomspace(1e-12, 1, 800)
_OWNERS_AT_ONCE = 512
LATEST = 1e9
MARGIN = 1.1  # for what lies between the samples


def lag_extent(lag: Node, values: Values, season: Array, switches: Array, t_end: float) -> tuple[Array, Array]:
    """Its greatest length, and how far before t = 0 it reads."""
    switches = np.where(np.isfinite(switches) & (switches > 0), switches, 0.0)
    curves = Curves([substitute(lag, {TIME: LAG})], values, also=[season, *switches.T])
    found = []
    for owners in np.array_split(np.arange(len(curves.rows)), math.ceil(len(curves.rows) / _OWNERS_AT_ONCE)):
        rows = curves.rows[owners]
        span = np.tile(_SPAN * min(t_end, LATEST), (len(rows), 1))
        times = np.column_stack(
            [season[rows, None] * _SEASON, span, *(switches[rows] * (1 + e) for e in (-1e-9, 1e-9))]
        )
        with np.errstate(all="ignore"):
            lags = np.nan_to_num(curves(owners, times)[0], posinf=0.0).clip(0.0)
        found.append(np.stack([lags.max(axis=1), (lags - times).max(axis=1)]))
    longest, before = MARGIN * np.concatenate(found, axis=1)[:, curves.owners]
    return longest, before
