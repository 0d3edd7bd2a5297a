"""The two ends of a replayed path: its start, and the long run that gave it its class."""

import math
from typing import Any

import numpy as np
import xarray
from matplotlib.axes import Axes

from ..language.operations import Array
from .groups import totals
from .labels import label
from .series import time_label
from .style import STATE_COLOURS, plain

SWINGS_AT_THE_START = 12
SETTLED = 0.01  # of the infected state's range
LONG_RUN_COLOUR = STATE_COLOURS[1]  # in a phase plane
SERIES_COLOUR = "#6A2C80"  # that of no state in the panel above


def long_run(path: xarray.Dataset) -> xarray.Dataset | None:
    """None for a path that was simulated, or that a selection has cut short."""
    late = path["t"].values >= path.attrs.get("long_run_from", math.inf)
    return path.isel(t=late) if late.sum() > 1 else None


def infected(path: xarray.Dataset) -> xarray.DataArray | None:
    name = path.attrs.get("infected")
    return totals(path[[name]])[name] if name in path else None


def start(path: xarray.Dataset) -> xarray.Dataset:
    """The first swings, or the way to rest if that is shorter. All of the path, if that is little more."""
    if long_run(path) is None or (data := infected(path)) is None or not (known := np.isfinite(data.values)).any():
        return path
    times, values = path["t"].values[known], data.values[known]
    moving = times[np.abs(values - values[-1]) > SETTLED * np.ptp(values)]
    maxima = times[1:-1][(values[1:-1] > values[:-2]) & (values[1:-1] >= values[2:])]
    settled = 0.0 if path.attrs.get("to_t_end") else 1.5 * moving.max(initial=0.0)  # that horizon was the question
    end = min(settled or math.inf, maxima[SWINGS_AT_THE_START:].min(initial=math.inf))
    return path if 1.5 * end > times[-1] else path.isel(t=path["t"].values <= end)


def heading(path: xarray.Dataset) -> str:
    kind = path.attrs.get("classification", "")
    if not path.attrs.get("reached", 1):
        return f"the end of this path, which has not reached the {kind} state of the result"
    return f"{'the end' if kind in ('undecided', 'failed') else 'the long run'}: {kind}"


def value_range(path: xarray.Dataset, values: Array) -> tuple[float, float]:
    """A state at rest is shown against zero, where its last digits cannot pass for a swing."""
    known = values[np.isfinite(values)]
    low, high = (known.min(), known.max()) if len(known) else (0.0, 0.0)
    if path.attrs.get("classification") in ("extinct", "permanent"):
        low, high = min(low, 0.0), max(high, 0.0)
    margin = 0.08 * (high - low) if high - low > 1e-280 else 0.5
    return float(low - margin), float(high + margin)


def needs_log(path: xarray.Dataset, values: Array) -> bool:
    """An infection that is dying out falls through many decades."""
    return path.attrs.get("classification") == "extinct" and bool(0 < 10 * values.min() < values.max())


def inset(ax: Axes) -> Axes:
    """Small axes in a corner, with the room for them made above what is drawn."""
    scale = ax.yaxis.get_transform()
    low, high = scale.transform(np.array(ax.get_ylim()))
    ax.set_ylim(*scale.inverted().transform(np.array([low, low + 1.9 * (high - low)])))
    small = ax.inset_axes((0.42, 0.66, 0.54, 0.26))
    small.tick_params(labelsize="x-small")
    for axis in (small.xaxis, small.yaxis):
        axis.get_offset_text().set_fontsize("x-small")
    return small


def draw_long_run(ax: Axes, late: xarray.Dataset, data: xarray.DataArray, log: bool | None, small: bool) -> None:
    """On a scale of its own, since the infected are often too few to see beside the rest."""
    ax.plot(late["t"], data, color=SERIES_COLOUR, linewidth=1.2)
    ax.margins(x=0)
    if needs_log(late, data.values) if log is None else log and (data > 0).any():
        ax.set_yscale("log")
    else:
        ax.set_ylim(value_range(late, data.values))
    size: Any = {"fontsize": "x-small" if small else "medium"}
    ax.set_title(plain(heading(late)), loc="right" if small else "center", **size)
    ax.set_ylabel(label(data.drop_attrs() if small else data), **size)
    ax.set_xlabel("" if small else time_label(late))
