"""The points in view, coloured by the rules of `sweep.plot`, so that the page and the saved figure agree."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray
from matplotlib.cm import ScalarMappable
from matplotlib.colors import to_rgba_array
from numpy.typing import NDArray

from ..plotting.categories import PENDING, categories
from ..plotting.labels import described
from ..plotting.maps import MOST_CELLS, colour_scale, colouring
from ..plotting.raster import Bins, make_bins, shrink_codes, shrink_values
from ..plotting.style import NO_VALUE
from .views import CLASSES, View, caption, parts

MOST_MARKERS = 20_000  # of each class, or of a variable's values
AXIS_LETTERS = 44  # as many as fit on a narrow screen


@dataclass(frozen=True)
class Paint:
    shown: NDArray[Any]  # the value or the category of each cell or point
    colours: NDArray[np.uint8]  # RGBA, clear where there is nothing to show
    key: dict[str, str | None]  # each category's colour; None for what is clear
    scale: ScalarMappable | None = None
    lowest_stands_for_less: bool = False


def _paint(dataset: xarray.Dataset, name: str, dimensions: list[Any], bins: list[Bins]) -> tuple[Any, Paint]:
    """Also returns what was coloured, at every point."""
    if kinds := categories(dataset, name):
        data = kinds.codes.transpose(*dimensions)
        codes, present = shrink_codes(data, bins) if bins else (data.values, np.unique(data.values).tolist())
        colours = np.round(255 * to_rgba_array(kinds.colours)).astype(np.uint8)
        colours[PENDING] = 0
        key = {kinds.labels[code]: None if code == PENDING else kinds.colours[code] for code in present}
        return data, Paint(codes, colours[codes], key)
    data = dataset[name].transpose(*dimensions)
    values = shrink_values(data, bins) if bins else data.values
    norm, extend = colour_scale(values.ravel(), None)
    drawn, style = colouring(values, norm)
    scale, known = ScalarMappable(**style), np.isfinite(drawn)
    colours = np.where(known[..., None], scale.to_rgba(np.ma.masked_invalid(drawn), bytes=True), 0).astype(np.uint8)
    key = {} if known.all() else {NO_VALUE: None}
    return data, Paint(values, colours, key, scale if known.any() else None, extend == "min")


@dataclass(frozen=True)
class Picture:
    view: View
    dataset: xarray.Dataset  # a store's is lazy
    whole: xarray.Dataset  # the same, in the form in which all of a variable is best read
    variable: str  # with its group, if it has one
    data: xarray.DataArray  # what is coloured, over the axis across and then the axis up
    places: tuple[NDArray[Any], NDArray[Any]]  # across and up: a grid's axes, or each point's place
    labels: tuple[str, str]
    bins: list[Bins]  # a grid's cells, which are merged where there are more than a screen shows
    paint: Paint
    final: bool  # whether nothing finer will follow
    note: str

    @classmethod
    def of(cls, view: View, dataset: xarray.Dataset, final: bool, note: str, whole: Any = None) -> "Picture":
        """One axis gives a bifurcation diagram, with the highest long-run infection going up."""
        dataset, dimensions = described(dataset), dataset[CLASSES].dims
        available = parts(dataset, dimensions)
        variable = view.variable if view.variable in available else CLASSES
        name, at = available[variable]
        x, y = [*view.names, f"{dataset.attrs['infected']}_tail_max"][:2]
        whole = dataset if whole is None else whole
        places = whole[x].values, whole[y].values
        bins = [make_bins(values, MOST_CELLS) for values in places if len(dimensions) == 2]
        data, paint = _paint(whole.isel(at), name, [x, y] if bins else list(dimensions), bins)
        return cls(view, dataset, whole, variable, data, places, (x, y), bins, paint, final, note)

    @property
    def is_grid(self) -> bool:
        return bool(self.bins)

    @property
    def variables(self) -> list[str]:
        return list(parts(self.dataset, self.data.dims))

    @property
    def part(self) -> tuple[str, dict[Any, int]]:
        return parts(self.dataset, self.data.dims)[self.variable]

    @property
    def axis_captions(self) -> list[str]:
        return [caption(name, self.dataset[name], AXIS_LETTERS) for name in self.labels]

    @property
    def colour_caption(self) -> str:
        data = self.dataset[self.part[0]]
        named = caption(self.variable, data)
        return f"{named}: {data.attrs['long_name']}" if "long_name" in data.attrs else named

    def markers(self) -> NDArray[np.intp]:
        """The listed points to draw, in order. The rarest class comes last, so that it is never hidden."""
        shown = self.paint.shown
        kinds = shown if shown.dtype.kind == "i" else np.isfinite(shown)
        rows = sorted((np.flatnonzero(kinds == kind) for kind in np.unique(kinds)), key=len, reverse=True)
        return np.concatenate([some[:: 1 + (len(some) - 1) // MOST_MARKERS] for some in rows])

    def _point_in_cell(self, x: float, y: float) -> list[int]:
        """Of those merged into the cell here, the nearest one that gave it its colour."""
        cell = tuple(np.searchsorted(b.edges[1:-1], at) for b, at in zip(self.bins, (x, y), strict=True))
        across, up = (np.flatnonzero(b.index == k) for b, k in zip(self.bins, cell, strict=True))
        gaps = [
            (np.abs(places[rows] - at) / np.diff(b.edges)[k])
            for places, rows, at, b, k in zip(self.places, (across, up), (x, y), self.bins, cell, strict=True)
        ]
        distance = np.add.outer(*gaps)
        if distance.size > 1:
            distance += 10.0 * (self.data[across, up].values != self.paint.shown[cell])
        row, column = np.unravel_index(distance.argmin(), distance.shape)
        return [int(across[row]), int(up[column])]

    def covers(self, x: float, y: float) -> bool:
        return all(b.edges[0] <= at <= b.edges[-1] for b, at in zip(self.bins, (x, y), strict=False))

    def cell(self, x: float, y: float) -> xarray.Dataset:
        """Every variable at the point that is drawn at this place, or nearest to it."""
        if self.is_grid:
            nearest = self._point_in_cell(x, y)
        else:
            rows = self.markers()
            gaps = [
                np.nan_to_num(np.abs(axis.share(places[rows]) - axis.share(at)), nan=np.inf)
                for axis, places, at in zip(self.view.axes, self.places, (x, y), strict=False)
            ]
            nearest = [rows[np.hypot(gaps[0], gaps[-1]).argmin()]]
        return self.dataset.isel(dict(zip(self.data.dims, nearest, strict=True))).compute()
