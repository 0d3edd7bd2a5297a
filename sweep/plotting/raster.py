"""Shrinks a map to the screen's size, a chunk at a time, without losing thin regions."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray
from numpy.typing import NDArray

from ..language.operations import Array
from ..study.design import regions
from .style import is_logarithmic

BLOCK = 2048
MOST_CODES = 32  # a cell notes those that it holds in one word


@dataclass(frozen=True)
class Bins:
    """The cells drawn along one axis, and which of them each value falls in."""

    index: NDArray[np.intp]
    edges: Array
    log: bool


def make_bins(values: Array, most: int) -> Bins:
    log = is_logarithmic(values)
    places, index = np.unique(np.log(values) if log else values, return_inverse=True)
    if len(places) == 1:
        return Bins(index, places + np.array([-0.5, 0.5]), False)
    middles = 0.5 * (places[1:] + places[:-1])
    edges = np.concatenate([[2 * places[0] - middles[0]], middles, [2 * places[-1] - middles[-1]]])
    if not log and places[0] >= 0:
        edges[0] = max(edges[0], 0.0)
    if len(places) > most:
        pixels = np.minimum((places - edges[0]) / (edges[-1] - edges[0]) * most, most - 1).astype(int)
        _, first, merged = np.unique(pixels, return_index=True, return_inverse=True)
        index, edges = merged[index], np.append(edges[first], edges[-1])
    return Bins(index, np.exp(edges) if log else edges, log)


def shrink(
    data: xarray.DataArray, bins: list[Bins], combine: np.ufunc, start: Any, convert: Any = None
) -> NDArray[Any]:
    """Combine all the values that fall in each cell."""
    image = np.full([len(b.edges) - 1 for b in bins], start)
    chunks = [sizes[0] for sizes in data.chunks] if data.chunks else [1] * data.ndim
    block = [max(1, int(BLOCK ** (2 / data.ndim)) // length) * length for length in chunks]
    for region in regions(data.shape, block):
        values = data[region].values
        values = convert(values) if convert else values
        cells = []
        for axis, cut in enumerate(region):
            index = bins[axis].index[cut]
            order = np.argsort(index, kind="stable")
            occupied, first = np.unique(index[order], return_index=True)
            values = combine.reduceat(values.take(order, axis), first, axis)
            cells.append(occupied)
        image[np.ix_(*cells)] = combine(image[np.ix_(*cells)], values)
    return image


def shrink_values(data: xarray.DataArray, bins: list[Bins]) -> Array:
    """Where cells merge, the most extreme value shows."""
    return shrink(data, bins, np.fmin if str(data.name).endswith("_min") else np.fmax, np.nan)


def shrink_codes(data: xarray.DataArray, bins: list[Bins]) -> tuple[NDArray[Any], list[int]]:
    """The code to draw in each cell, and all the codes present. Where several meet, the rarest shows."""
    held = shrink(data, bins, np.bitwise_or, np.uint32(0), lambda codes: np.uint32(1) << codes.astype(np.uint8))
    areas = {code: area for code in range(MOST_CODES) if (area := int((held >> code & 1).sum()))}
    image = np.zeros(held.shape, np.int8)
    for code in sorted(areas, key=lambda code: -areas[code]):
        image[held >> code & 1 == 1] = code
    return image, list(areas)
