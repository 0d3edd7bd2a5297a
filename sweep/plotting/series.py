"""Pictures along one dimension: lines, scatters of listed points, and time series."""

import itertools
import json
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm

from ..errors import SweepError, shown, suggestion
from ..language.operations import Array
from ..results.variables import AGE
from ..study.design import POINT
from .categories import PENDING, Categories, categories
from .labels import label
from .maps import colour_scale, colouring
from .page import add_legend
from .raster import Bins, make_bins, shrink, shrink_codes, shrink_values
from .style import DASHES, NO_VALUE, STATE_COLOURS, is_logarithmic, label_axis, plain, typeset

MOST_POSITIONS = 1500
MOST_MARKERS = 50_000  # of each class


def positions(ax: Axes, axis: xarray.DataArray) -> tuple[list[Bins], Array]:
    bins = [make_bins(axis.values, MOST_POSITIONS)]
    label_axis(ax, "x", label(axis), bins[0].edges, bins[0].log)
    ax.set_xlim(bins[0].edges[0], bins[0].edges[-1])
    return bins, shrink(axis, bins, np.fmin, np.nan)


def draw_flags(ax: Axes, kinds: Categories, axis: xarray.DataArray) -> None:
    """A row for each category, marked where it occurs."""
    bins, _ = positions(ax, axis)
    image, present = shrink_codes(kinds.codes, bins)
    for row, handle in enumerate(handles := kinds.handles(present)):
        ends = bins[0].edges[np.flatnonzero(np.diff(image == present[row], prepend=False, append=False))]
        spans = list(zip(ends[::2], ends[1::2] - ends[::2], strict=True))
        hatch = handle.get_hatch() if present[row] == PENDING else None
        ax.broken_barh(spans, (row - 0.35, 0.7), facecolor=handle.get_facecolor(), edgecolor="#606060", hatch=hatch)
    ax.set_yticks(range(len(present)), [str(handle.get_label()) for handle in handles])


def draw_line(ax: Axes, data: xarray.DataArray, log: bool | None) -> None:
    bins, x = positions(ax, data[data.dims[0]])
    values = shrink_values(data, bins)
    ax.plot(x, values, color=STATE_COLOURS[0], marker="." if len(x) <= 60 else "")
    is_log = isinstance(colour_scale(values, log)[0], LogNorm)
    ax.set(ylabel=label(data), yscale="log" if is_log else "linear")


def scatter_columns(dataset: xarray.Dataset, variable: str, x: str | None, y: str | None) -> tuple[str, str]:
    spare = [name for name in json.loads(dataset.attrs["swept"]) if name not in (x, y)]
    spare.sort(key=lambda name: bool(dataset[name].min() == dataset[name].max()))
    spare += [f"{dataset.attrs['infected']}_tail_max" if "flag_values" in dataset[variable].attrs else variable]
    chosen = x or spare.pop(0), y or spare.pop(0)
    numeric = [
        str(name) for name, data in dataset.variables.items() if data.dims == (POINT,) and data.dtype.kind in "if"
    ]
    for name in chosen:
        if name not in numeric:
            raise SweepError(f"cannot put {shown(name)} on an axis. {suggestion(name, numeric)}")
    return chosen


def draw_scatter(
    ax: Axes, dataset: xarray.Dataset, variable: str, x: str | None, y: str | None, log: bool | None
) -> None:
    x, y = scatter_columns(dataset, variable, x, y)
    across, up, values = (dataset[name].values for name in (x, y, variable))
    room = min(1.0, ax.bbox.width / ax.figure.dpi / 5) ** 2
    size = float(np.clip(20_000 * room / len(values), 1.5, 40 * room))
    style = {"s": size, "linewidths": 0.3 if size > 8 else 0, "edgecolors": "#404040", "rasterized": len(values) > 5000}
    if kinds := categories(dataset, variable, log):
        codes = kinds.codes.values
        counts = np.bincount(codes)
        present = np.flatnonzero(counts).tolist()
        # The rarest is drawn last, so that it is never hidden.
        for code in sorted(present, key=lambda code: -counts[code]):
            rows = np.flatnonzero(codes == code)[:MOST_MARKERS]
            ax.scatter(across[rows], up[rows], color=kinds.colours[code], **style)  # type: ignore[arg-type]
        add_legend([ax], kinds.handles(present))
    else:
        norm, extend = colour_scale(values, log)
        rows = np.arange(min(len(values), 4 * MOST_MARKERS))
        colours, scale = colouring(values[rows], norm)
        dots = ax.scatter(across[rows], up[rows], c=colours, **style, **scale)  # type: ignore[arg-type]
        ax.figure.colorbar(dots, ax=ax, label=label(dataset[variable]), extend=extend)
        if len(rows := rows[~np.isfinite(values[rows])]):
            hollow: Any = style | {"linewidths": 0.3, "facecolors": "white", "zorder": 0.5, "label": NO_VALUE}
            add_legend([ax], [ax.scatter(across[rows], up[rows], **hollow)], below=True)
    label_axis(ax, "x", label(dataset[x]), across, is_logarithmic(across))
    label_axis(ax, "y", label(dataset[y]), up, is_logarithmic(up))


def time_label(dataset: xarray.Dataset) -> str:
    unit = dataset.attrs.get("time_unit")
    return f"$t$ ({plain(unit)})" if unit else "$t$"


def _series(data: xarray.DataArray) -> dict[str, xarray.DataArray]:
    """A state with a further dimension has a line for each place along it."""
    name, further = typeset(str(data.name)), [dimension for dimension in data.dims if dimension != "t"]
    lines = {}
    for at in np.ndindex(*(data.sizes[dimension] for dimension in further)):
        line = data.isel(dict(zip(further, at, strict=True)))
        lines[", ".join([name, *(plain(line[dimension].item()) for dimension in further)])] = line
    return lines


def draw_time_series(
    ax: Axes, path: xarray.Dataset, variable: str | None, log: bool | None, beneath: Sequence[Axes] = ()
) -> None:
    """`beneath` are panels that the legend must also keep clear of."""
    path = path.sortby("t")
    states = (
        [path[variable]] if variable else [d for d in path.data_vars.values() if "t" in d.dims and AGE not in d.dims]
    )
    named = {name: line for data in states for name, line in _series(data).items()}
    styles = zip(named.items(), itertools.cycle(DASHES), itertools.cycle(STATE_COLOURS))
    lines = [
        ax.plot(path["t"], line, linestyle=dashes, color=colour, linewidth=1.2, label=name)[0]
        for (name, line), dashes, colour in styles
    ]
    units = {data.attrs.get("units") for data in states}
    shared = xarray.DataArray(0, attrs={"units": units.pop() or ""} if len(units) == 1 else {})
    up = label(states[0]) if variable else label(shared, "state")
    ax.set(xlabel=time_label(path), ylabel=up, yscale="log" if log else "linear")
    ax.margins(x=0)
    add_legend([ax, *beneath], lines)
