"""Pictures of one trajectory: time series, age densities and phase planes."""

import json
import re
from dataclasses import replace
from typing import Any

import numpy as np
import xarray
from matplotlib.axes import Axes

from ..errors import SweepError, shown, suggestion
from ..language.nodes import parameter
from ..language.operations import Array
from ..language.parser import canonical
from ..results.variables import AGE
from ..store.attributes import is_ours, read_settings
from . import groups, long_run
from .labels import label
from .maps import draw_heat
from .page import SIZE, Page, add_legend
from .series import draw_time_series, time_label
from .style import STATE_COLOURS, typeset

FAINTEST_DENSITY = 0.005  # of the peak: older ages would only add a blank band
TOO_SMALL_TO_SEE = 0.05  # a cycle, as a share of the whole path
_DELAYED = re.compile(r"\s*([^\s(]+)\s*\(\s*t\s*[-\u2212]\s*([^\s()]+)\s*\)\s*")


def draw_trajectory(page: Page, path: xarray.Dataset, variable: str | None, log: bool | None) -> Axes:
    """Of a replay, the start, and then the long run if the start does not show it."""
    late, early = long_run.long_run(path), long_run.start(path)
    if late is None or (early is path and path.attrs.get("classification") != "oscillating"):
        return _draw_states(page, path, variable, log)
    is_series = variable is not None and AGE not in path[variable].dims
    data = groups.totals(late)[variable] if is_series else long_run.infected(late)
    if data is None:
        return _draw_states(page, path, variable, log)
    ax = _draw_states(replace(page, has_footer=True), early, variable, log)
    is_inset = page.ax is not None
    long_run.draw_long_run(long_run.inset(ax) if is_inset else page.footer(ax), late, data, log, is_inset)
    return ax


def _draw_states(page: Page, path: xarray.Dataset, variable: str | None, log: bool | None) -> Axes:
    if groups.dimensions(path[variable] if variable else path):
        return groups.draw_paths(page, path, variable, log)
    densities = [str(name) for name, data in path.data_vars.items() if set(data.dims) == {"t", AGE}]
    heat_ax: Axes | None
    if variable in densities:
        heat_ax = ax = page.axes()
    else:
        with_density = densities and page.ax is None and variable is None
        ax, heat_ax = page.grid(2, 1, (SIZE[0], 6.4), sharex=True) if with_density else (page.axes(), None)
        draw_time_series(ax, path, variable, log, [heat_ax] if heat_ax and page.is_narrow else [])
    if heat_ax is not None:
        density = path[variable or densities[0]].transpose("t", AGE)
        visible = np.flatnonzero(density.max("t") >= (0 if log else FAINTEST_DENSITY) * density.max())
        draw_heat([heat_ax], [density[:, : visible.max(initial=1) + 2]], bool(log))
        heat_ax.set(xlabel=time_label(path), ylabel="age of infection $a$", xscale="linear")
        if heat_ax is not ax:
            ax.set_xlabel("")
    return ax


def _lag(path: xarray.Dataset, text: str) -> float:
    try:
        return float(text)
    except ValueError:
        settings = read_settings(path.attrs) if is_ours(path.attrs) else None
    names = settings.system.equations.parameters if settings else list(json.loads(path.attrs.get("params", "{}")))
    if settings is None or canonical(text) not in names:
        raise SweepError(f"the delay {shown(text)} is neither a number nor a parameter. {suggestion(text, names)}")
    return float(settings.values({}, 1)[parameter(canonical(text))][0])


def _coordinate(path: xarray.Dataset, text: str) -> tuple[Array, str]:
    """The values and label of a state, or of one such as I(t - h), which is NaN before t = h."""
    from scipy.interpolate import CubicSpline

    states = [str(name) for name, data in path.data_vars.items() if data.dims == ("t",)]
    delayed = _DELAYED.fullmatch(text[:300]) if isinstance(text, str) else None
    name = delayed[1] if delayed else text
    if name not in states:
        hint = suggestion(name, states, "states")
        raise SweepError(f"cannot put {shown(text)} on an axis; expected a state, or one such as I(t - 5). {hint}")
    times, values = path["t"].values, path[name].values
    if not delayed:
        return values, label(path[name])
    lag, known = _lag(path, delayed[2]), np.isfinite(values)
    if known.sum() < 2 or not 0 <= lag < np.ptp(times[known]):
        raise SweepError(f"the delay in {shown(text)} is {shown(lag)}; expected one from zero to the path's length.")
    earlier = CubicSpline(times[known], values[known], extrapolate=False)(times - lag)
    return earlier, label(path[name], f"{typeset(name)}($t$ \u2212 {typeset(delayed[2])})")


def draw_phase_plane(ax: Axes, path: xarray.Dataset, x: str, y: str, log: bool | None) -> None:
    path = path.isel(t=np.unique(path["t"], return_index=True)[1])
    (across, x_label), (up, y_label) = _coordinate(path, x), _coordinate(path, y)
    scale = "log" if log else "linear"
    ax.set(xlabel=x_label, ylabel=y_label, xscale=scale, yscale=scale)
    places = np.column_stack([across, up])
    drawable = np.asarray((places > (0 if log else -np.inf)).all(axis=1))
    line, places = np.where(drawable[:, None], places, np.nan), places[drawable]
    if not len(places):
        raise SweepError(f"there is nothing to draw: {x} and {y} never both have a value on this scale.")
    ax.plot(*line[drawable.argmax() :].T, color=STATE_COLOURS[0], linewidth=1)
    ends: Any = {"linestyle": "", "marker": "o", "markersize": 4.5, "color": "black"}
    handles = ax.plot(*places[0], markerfacecolor="white", label="start", **ends)
    handles += ax.plot(*places[-1], label="end", **ends)
    # The arrow goes where the path has come a fair way across the picture.
    seen = np.log(places) if log else places
    travelled = np.cumsum(np.hypot(*(np.diff(seen, axis=0) / (np.ptp(seen, axis=0) + 1e-300)).T))
    if len(travelled) and travelled[-1] > 0:
        at = int(np.searchsorted(travelled, min(0.5, travelled[-1] / 2)))
        arrow = {"arrowstyle": "-|>", "color": STATE_COLOURS[0], "shrinkA": 0, "shrinkB": 0, "linewidth": 1}
        ax.annotate("", tuple(places[at + 1]), tuple(places[at]), arrowprops=arrow)
    late = line[drawable & (path["t"].values >= path.attrs.get("long_run_from", np.inf))]
    if len(late) > 1 and path.attrs.get("classification") == "oscillating":
        style: Any = {"color": long_run.LONG_RUN_COLOUR, "linewidth": 1.6}
        handles += ax.plot(*late.T, label="long run" if path.attrs.get("reached", 1) else "last part", **style)
        if (np.ptp(np.log(late) if log else late, axis=0) < TOO_SMALL_TO_SEE * np.ptp(seen, axis=0)).any():
            (small := long_run.inset(ax)).plot(*late.T, **style)
            small.set(xscale=scale, yscale=scale)
    add_legend([ax], handles)
