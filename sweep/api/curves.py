"""`sweep.boundaries`: the epidemic threshold, and the Hopf and fold curves, across a two-axis result."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from enum import IntEnum
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ..errors import SweepError
from ..language.operations import Array
from ..results.variables import flag_attributes
from ..store.location import StoreInput
from ..store.reading import as_dataset
from ..study.design import POINT
from .equilibria import Points, Slice

if TYPE_CHECKING:
    import xarray

MOST_LINES = 512  # of each axis; a finer grid is thinned
FEWEST_SAMPLES = 32  # along each axis; a coarser grid is searched between its lines too
FOLD_HALVINGS, FOLD_SCOUTING_HALVINGS = 36, 16
BESIDE_A_FOLD = np.geomspace(1e-5, 1e-1, 5)  # of a gap between samples
NEARLY_MERGED = 0.2  # two equilibria are, beside a fold


class Kind(IntEnum):
    THRESHOLD = 0
    HOPF = 1
    FOLD = 2


Curve = tuple[Kind, Array, Array]  # its places, and the frequency at each


def _invasion_rate(points: Points) -> Array:
    return np.array(points["invasion_rate"])


def _endemic_growth_rate(points: Points) -> Array:
    """Negative where no root is oscillatory, so that only a Hopf curve changes its sign."""
    rate = points["growth_rate"]
    return np.where((points["frequency"] > 0) & (points["equilibrium"] != 0), rate, -np.abs(rate) - 1e-300)


def _samples(values: Array, most: int) -> tuple[Array, int]:
    """Where to sample an axis, and how many samples there are from one grid line to the next."""
    lines = np.unique(values)
    lines = lines[np.unique(np.linspace(0, len(lines) - 1, min(len(lines), most)).round().astype(int))]
    split = -(-FEWEST_SAMPLES // (len(lines) - 1))
    return np.interp(np.arange((len(lines) - 1) * split + 1) / split, np.arange(len(lines)), lines), split


class _Lattice:
    def __init__(self, axes: list[Array], most: int) -> None:
        samples, self.splits = zip(*(_samples(axis, most) for axis in axes), strict=True)
        self.places = np.stack(np.meshgrid(*samples, indexing="ij"), axis=-1)

    def crossings(self, field: Array) -> Iterator[list[tuple[NDArray[np.intp], ...]]]:
        """For each curve where the sign changes, the two ends of each edge of a grid line that it cuts, in order."""
        import contourpy

        signs = np.ma.masked_array(np.where(field > 0, 1.0, -1.0), np.isnan(field))
        for line in contourpy.contour_generator(z=signs.T, corner_mask=False).lines(0.0):
            line = np.round(2 * np.asarray(line)) / 2
            line = line[(line % self.splits == 0).any(axis=1)]
            if len(line):
                yield [tuple(rounded(line).astype(np.intp).T) for rounded in (np.floor, np.ceil)]


def _locate(model: Slice, measure: Callable[[Points], Array], low: Array, high: Array) -> Array:
    """Where the measure is zero between pairs of places."""
    from scipy.optimize.elementwise import find_root

    def along(share: Array, x0: Array, y0: Array, x1: Array, y1: Array) -> Array:
        place = [np.where(share < 1, start + share * (end - start), end) for start, end in ((x0, x1), (y0, y1))]
        return measure(model.roots(np.stack(place, axis=-1)))

    tolerances: Any = {"xatol": 1e-11, "xrtol": 0.0, "fatol": 0.0, "frtol": 0.0}
    found = find_root(along, (np.zeros(len(low)), np.ones(len(low))), args=(*low.T, *high.T), tolerances=tolerances)
    return np.asarray(low + found.x[:, None] * (high - low))


def _changes_of_stability(model: Slice, lattice: _Lattice) -> Iterator[Curve]:
    sampled = model.roots(lattice.places)
    for measure in (_invasion_rate, _endemic_growth_rate):
        field = measure(sampled)
        for ends in lattice.crossings(field):
            places = _locate(model, measure, *(lattice.places[end] for end in ends))
            usable = np.array(np.isfinite(places).all(axis=1))
            there = model.roots(np.where(usable[:, None], places, lattice.places[0, 0]))
            # A sign also changes where an equilibrium appears or vanishes, with no root on the axis.
            usable &= np.abs(measure(there)) <= 1e-4 * np.max([np.abs(field[end]) for end in ends], axis=0)
            usable[1:] &= ~np.isclose(places[1:], places[:-1], rtol=1e-10, atol=0).all(axis=1)
            frequency = there["frequency" if measure is _endemic_growth_rate else "invasion_frequency"]
            # A state at zero can lose its stability either way.
            for kind, chosen in ((Kind.THRESHOLD, frequency == 0), (Kind.HOPF, frequency > 0)):
                if (usable & chosen).any():
                    yield kind, places[usable & chosen], frequency[usable & chosen]


def _has_close_pair(model: Slice, places: Array, onwards: Array) -> NDArray[np.bool_]:
    """A little farther on, since at a fold itself Newton's method cannot tell the two apart."""
    levels = model.endemic(places + BESIDE_A_FOLD[:, None, None] * onwards)[..., 0]
    return np.asarray((np.diff(levels) < NEARLY_MERGED * np.abs(levels[..., 1:])).any(axis=(0, 2)))


def _births_of_pairs(model: Slice, count: int, fewer: Array, more: Array) -> Array:
    """Where two equilibria appear beside `count` others, between pairs of places."""
    onwards = more - fewer
    for halving in range(FOLD_HALVINGS):
        if halving == FOLD_SCOUTING_HALVINGS:  # one that appears alone comes through the threshold
            paired = _has_close_pair(model, more, onwards)
            fewer, more, onwards = fewer[paired], more[paired], onwards[paired]
        if not len(more):
            return more
        middle = 0.5 * (fewer + more)
        beyond = (model.count(middle) > count)[:, None]
        fewer, more = np.where(beyond, fewer, middle), np.where(beyond, middle, more)
    return more[model.count(fewer - BESIDE_A_FOLD[0] * onwards) == count]


def _folds(model: Slice, lattice: _Lattice) -> Iterator[Curve]:
    counts = model.count(lattice.places)
    for count in range(counts.min(), counts.max()):
        for ends in lattice.crossings(np.where(counts > count, 1.0, -1.0)):
            first, second = (lattice.places[end] for end in ends)
            falls = (counts[ends[0]] > count)[:, None]
            places = _births_of_pairs(model, count, np.where(falls, second, first), np.where(falls, first, second))
            if len(places):
                yield Kind.FOLD, places, np.zeros(len(places))


def boundaries(result: "xarray.Dataset | StoreInput") -> "xarray.Dataset":
    """Where the epidemic threshold, the Hopf curves and the folds cross the grid's lines, by root finding.

    The result is over `point`, with each axis, `kind`, `frequency` (0 except on a Hopf curve) and `curve`, an id.
    Points are in order along each curve. They come from the model, not from the classes in the map.
    """
    return find_boundaries(as_dataset(result), lambda: False)


def find_boundaries(dataset: "xarray.Dataset", cancelled: Callable[[], bool]) -> "xarray.Dataset":
    import xarray

    model = replace(Slice.of(dataset), cancelled=cancelled)
    if len(model.names) != 2:
        raise SweepError(
            f"boundaries need a grid with two axes, and this result has {len(model.names)}; select a plane first."
        )
    axes = [dataset[name].values for name in model.names]
    lattice = _Lattice(axes, MOST_LINES)
    curves = list(_changes_of_stability(model, lattice))
    # Listing equilibria is dear and most models have no fold, so a coarse search comes first.
    if any(_folds(model, _Lattice(axes, FEWEST_SAMPLES + 1))):
        curves += _folds(model, lattice)
    sizes = [len(places) for _, places, _ in curves]
    places = np.concatenate([np.empty((0, 2)), *(places for _, places, _ in curves)])
    kinds = np.repeat(np.array([kind for kind, _, _ in curves], np.int8), sizes)
    return xarray.Dataset(
        {
            **{name: (POINT, column) for name, column in zip(model.names, places.T, strict=True)},
            "frequency": (POINT, np.concatenate([[], *(frequency for _, _, frequency in curves)])),
            "curve": (POINT, np.repeat(np.arange(len(curves)), sizes)),
            "kind" + "_" * ("kind" in model.names): (POINT, kinds, flag_attributes(Kind)),
        }
    )
