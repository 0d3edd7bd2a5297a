"""Two-axis maps, of the classes or of any other variable."""

from typing import Any

import numpy as np
import xarray
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, LogNorm, Normalize
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Rectangle
from matplotlib.patheffects import withStroke

from ..errors import SweepError
from ..language.operations import Array
from .categories import PENDING
from .labels import label
from .raster import Bins, make_bins, shrink_codes, shrink_values
from .style import FAINT, NO_VALUE, PENDING_HATCH, SIGNED_MAP, label_axis

MOST_CELLS = 400  # along an axis: fewer than the pixels that it gets
DECADES_SHOWN = 12
CURVES = (("epidemic threshold", "--"), ("Hopf curve", "-"), ("fold", "-."))  # by the flags of `kind`


def _frame(ax: Axes, data: xarray.DataArray, most: int) -> list[Bins]:
    bins = [make_bins(data[name].values, most) for name in data.dims]
    for which, name, cells in zip("xy", data.dims, bins, strict=True):
        label_axis(ax, which, label(data[name]), cells.edges, cells.log)
    return bins


def _hatch_background(ax: Axes) -> None:
    """It shows through wherever there is nothing to draw."""
    style: Any = {"hatch": PENDING_HATCH, "facecolor": "white", "edgecolor": FAINT, "linewidth": 0, "zorder": 0}
    ax.add_artist(Rectangle((0, 0), 1, 1, transform=ax.transAxes, **style))


def draw_codes(ax: Axes, data: xarray.DataArray, colours: list[str], most: int = MOST_CELLS) -> list[int]:
    bins = _frame(ax, data, most)
    image, present = shrink_codes(data, bins)
    if PENDING in present:
        _hatch_background(ax)
    style: Any = {"cmap": ListedColormap(colours), "vmin": -0.5, "vmax": len(colours) - 0.5, "rasterized": True}
    ax.pcolormesh(bins[0].edges, bins[1].edges, np.ma.masked_equal(image.T, PENDING), **style)
    return present


def _apart(low: float, high: float) -> tuple[float, float]:
    """Values that differ only by rounding get one colour, from the middle of the scale."""
    size = max(abs(low), abs(high))
    if size < 1e-290:
        return (-0.1, 0.1) if low <= 0 else (0.9 * low, 1.1 * high)
    return (low, high) if high - low > 1e-12 * size else (low - 0.1 * size, high + 0.1 * size)


def colour_scale(values: Array, log: bool | None) -> tuple[Normalize, str]:
    """The scale, and the end of the colour bar that stands for more than it shows."""
    finite = values[np.isfinite(values)]
    positive = finite[finite > 0]
    if log is None:
        log = len(positive) > 0 and finite.min() >= 0
        span = 1e3 if log and finite.min() > 0 else 1e30  # beside zeros, only values that all but underflow count
        log = log and (np.median(positive) < 0.01 * positive.max() or positive.max() > span * positive.min())
    if log and len(positive):
        lowest = max(positive.min(), positive.max() * 10.0**-DECADES_SHOWN)
        return LogNorm(*_apart(lowest, positive.max())), "min" if finite.min() < lowest else "neither"
    if len(finite) and finite.min() < 0 < finite.max():
        from matplotlib.colors import TwoSlopeNorm

        return TwoSlopeNorm(0.0, finite.min(), finite.max()), "neither"
    return (Normalize(*_apart(finite.min(), finite.max())) if len(finite) else Normalize(0, 1)), "neither"


def colouring(values: Array, norm: Normalize) -> tuple[Array, dict[str, Any]]:
    """The values as they are to be drawn, and the keywords to draw them with."""
    if isinstance(norm, LogNorm):
        values = np.maximum(values, norm.vmin or 0.0)
    return values, {"norm": norm, "cmap": SIGNED_MAP if hasattr(norm, "vcenter") else "viridis"}


def draw_heat(
    axes: list[Axes], panels: list[xarray.DataArray], log: bool | None, most: int = MOST_CELLS
) -> list[Patch]:
    """Panels on one colour scale. Returns what the legend needs."""
    frames = [_frame(ax, data, most) for ax, data in zip(axes, panels, strict=True)]
    images = [shrink_values(data, bins) for data, bins in zip(panels, frames, strict=True)]
    norm, extend = colour_scale(np.concatenate([image.ravel() for image in images]), log)
    for ax, bins, image in zip(axes, frames, images, strict=True):
        if not np.isfinite(image).all():
            _hatch_background(ax)
        values, style = colouring(image.T, norm)
        mesh = ax.pcolormesh(bins[0].edges, bins[1].edges, values, rasterized=True, **style)
    bar = axes[0].figure.colorbar(mesh, ax=axes, label=label(panels[0]), extend=extend)
    if hasattr(norm, "vcenter"):
        bar.ax.set_yscale("linear")
    blank = Patch(facecolor="white", edgecolor=FAINT, linewidth=0.5, hatch=PENDING_HATCH, label=NO_VALUE)
    return [] if all(np.isfinite(image).all() for image in images) else [blank]


def curve_kind(curve: xarray.Dataset) -> int:
    """Its place in `CURVES`."""
    flags = [data for name, data in curve.items() if name in ("kind", "kind_") and data.dtype.kind == "i"]
    return int(flags[0][0] if flags else (curve["frequency"] > 0).any())


def draw_boundaries(ax: Axes, curves: xarray.Dataset, x: str, y: str) -> list[Line2D]:
    """Returns one line of each kind, for the legend."""
    if missing := [name for name in (x, y, "curve", "frequency") if name not in curves]:
        raise SweepError(f"boundaries has no {missing[0]}; expected True, or what sweep.boundaries gave for this map.")
    lines = {}
    halo: Any = [withStroke(linewidth=2.2, foreground="white")]  # for where the map is dark
    for curve in np.unique(curves["curve"]):
        part = curves.isel(point=curves["curve"].values == curve)
        name, dashes = CURVES[curve_kind(part)]
        style: Any = {"color": "black", "linewidth": 1.2, "path_effects": halo, "scalex": False, "scaley": False}
        (lines[name],) = ax.plot(part[x], part[y], dashes, label=name, **style)
    return list(lines.values())
