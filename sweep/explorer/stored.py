"""A store's map, read as it is asked for. Nothing here writes."""

import json
import threading
import time
import uuid
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray
from numpy.typing import NDArray

from .. import open as open_store
from ..api.studies import spaced, store_identity, study_file
from ..errors import SweepError, shown
from ..plotting.style import is_logarithmic
from .picture import Picture
from .views import CLASSES, Axis, Parameter, View, flags

SIZES = (12, 48)  # the points along each axis of the coarse pictures
FEW_CHUNKS = 200  # so few are read at once, with no coarse picture first
BLOCK = 2**16  # points read between two looks at whether they are still wanted
MOST_LISTED = 250_000  # of a longer list, the first so many are explored
MARGIN = 0.03  # around points that are drawn as markers
FOLLOW_SECONDS = 1.0


def _thinned(indices: NDArray[Any], most: int) -> NDArray[Any]:
    return indices[np.linspace(0, len(indices) - 1, min(len(indices), most)).round().astype(int)]


def _in_view(values: NDArray[Any], axis: Axis) -> NDArray[Any]:
    """The indices in order of value, with a neighbour on each side, whose cell may reach into view."""
    ordered, indices = np.unique(values, return_index=True)
    usable = ordered > 0 if axis.log else slice(None)
    places, indices = axis.share(ordered[usable]).round(9), indices[usable]  # a box rounds the ends
    if len(places) < 2:
        raise SweepError(f"the store has too few values of {axis.name} above zero for a log axis.")
    if places[-1] < 0 or places[0] > 1:
        ends = f"{shown(float(ordered[0]))} to {shown(float(ordered[-1]))}"
        raise SweepError(f"the store has no points in that range: its {axis.name} goes from {ends}.")
    first = min(int(np.searchsorted(places, 0, "right")) - 1, len(places) - 2)
    return indices[max(first, 0) : max(int(np.searchsorted(places, 1)), 1) + 1]


def _in_blocks(part: xarray.Dataset, cancel: threading.Event) -> xarray.Dataset:
    """So that memory stays flat however large the store, and a change need not wait for all of it."""

    def unless_cancelled(block: NDArray[Any]) -> NDArray[Any]:
        if cancel.is_set():
            raise SweepError("the reading was cancelled.")
        return block

    dimensions = part[CLASSES].dims
    blocks = part.chunk(dict.fromkeys(dimensions, round(BLOCK ** (1 / len(dimensions)))), token=uuid.uuid4().hex)
    for data in blocks.data_vars.values():
        data.data = data.data.map_blocks(unless_cancelled, meta=data.data._meta, name=uuid.uuid4().hex)
    return blocks


def _as_typed(values: NDArray[Any]) -> NDArray[Any]:
    """Part of an even axis is even only to within rounding, which first:last:count does not repeat."""
    for log in (False, True)[: 1 + (values[0] > 0)]:
        even = spaced(float(values[0]), float(values[-1]), len(values), log)
        if np.allclose(even, values, rtol=1e-13, atol=0 if log else 1e-13 * np.ptp(values)):
            return even
    return values


class Stored:
    is_live = False

    def __init__(self, store: str) -> None:
        self.store, self._identity = store, store_identity(store)
        dataset: xarray.Dataset = open_store(store, dask=False)
        self.title, self.listed = str(dataset.attrs["model"]), dataset.attrs["design"] == "points"
        self._dataset = dataset = dataset.isel(point=slice(MOST_LISTED)) if self.listed else dataset
        columns = {name: np.unique(dataset[name].values) for name in json.loads(dataset.attrs["swept"])}
        columns = {name: values for name, values in columns.items() if len(values) > 1}
        if not columns:
            raise SweepError(f"{store} holds one point, so there is no map to explore; draw it with `sweep plot`.")
        self.parameters = {}
        for name, values in columns.items():
            span = Axis(name, float(values[0]), float(values[-1]), is_logarithmic(values))
            if self.listed or len(columns) == 1:
                span = Axis(name, span.at(-MARGIN), span.at(1 + MARGIN), span.log).rounded((-np.inf, np.inf))
            self.parameters[name] = Parameter(span, float(values[len(values) // 2]), (span.low, span.high), values)
        names = list(self.parameters)[:2]
        held = {name: self.parameters[name].value for name in self.held(names)}
        self.first = View(tuple(self.parameters[name].span for name in names), held)

    def current(self) -> "Stored":
        return self if store_identity(self.store) == self._identity else Stored(self.store)

    def held(self, axes: list[str]) -> list[str]:
        return [] if self.listed else [name for name in self.parameters if name not in axes]

    def _select(self, view: View) -> dict[str, Any]:
        """The indices of all that is in view."""
        dataset = self._dataset
        if self.listed:
            inside = np.all([np.abs(a.share(dataset[a.name].values) - 0.5) <= 0.5 + 1e-9 for a in view.axes], axis=0)
            if not inside.any():
                raise SweepError("the store has no points in that range.")
            return {"point": np.flatnonzero(inside)}
        where: dict[str, Any] = {str(name): 0 for name in dataset[CLASSES].dims}
        for name, value in view.values.items():
            low, high = self.parameters[name].limits
            if not low - 1e-5 * abs(low) <= value <= high + 1e-5 * abs(high):  # as rounded in its box
                raise SweepError(f"{name} is {shown(value)}; the store goes from {shown(low)} to {shown(high)}.")
            where[name] = int(np.abs(dataset[name].values - value).argmin())
        return where | {axis.name: _in_view(dataset[axis.name].values, axis) for axis in view.axes}

    def study(self, view: View) -> str:
        part = self._dataset.isel(self._select(view))
        axes = {} if self.listed else {name: _as_typed(part[name].values) for name in view.names}
        return study_file(part.assign_coords(axes))

    def pictures(self, view: View, cancel: threading.Event) -> Iterator[Picture]:
        dataset, where = self._dataset, self._select(view)
        drawn = {name: indices for name, indices in where.items() if np.ndim(indices)}
        tile = dict(zip(dataset[CLASSES].dims, dataset[CLASSES].encoding["chunks"], strict=True))
        chunks = np.prod([len(np.unique(indices // tile[name])) for name, indices in drawn.items()])
        total = int(np.prod([len(indices) for indices in drawn.values()]))
        for size in SIZES if len(drawn) == 2 and chunks > FEW_CHUNKS else ():
            part = dataset.isel(where | {name: _thinned(at, size) for name, at in drawn.items()})
            note = f"{part[CLASSES].size:,} of the {total:,} points in view, refining"
            yield Picture.of(view, part, False, note, _in_blocks(part, cancel))
        part = dataset.isel(where)
        while not cancel.is_set():
            started, blocks = time.monotonic(), _in_blocks(part, cancel)
            pending = int((blocks[CLASSES] == flags(part[CLASSES]).index("pending")).sum())
            note = f"{total:,} points in view"
            if self.listed and dataset.sizes["point"] == MOST_LISTED:
                note += f", among the first {MOST_LISTED:,}"
            note += f"; {min(max(pending / total, 0.01), 1):.0%} are pending" if pending else ""
            yield Picture.of(view, part, True, note, blocks)
            if not pending:
                return
            # A run may still be writing, and should keep most of the disk's time.
            cancel.wait(max(FOLLOW_SECONDS, 3 * (time.monotonic() - started)))
