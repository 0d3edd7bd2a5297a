"""Adaptive piecewise polynomial fits of many functions at once: the basis of quadrature here.

A `Sampler` takes the owners of some rows and a row of abscissae for each, and returns values of
shape [function, row, column].
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from numpy.polynomial import legendre, polynomial
from numpy.typing import NDArray

from ..errors import SweepError
from ..kernels.layout.fitting import Fitting
from ..language.operations import Array
from ..native.library import kernel
from ..native.records import Packed

Index = NDArray[np.intp]
Sampler = Callable[[Index, Array], Array]

MAX_PANELS = 400_000
_SHORT_ROW = 24  # any batch has room for this many for each point
_CHECKS = np.array([-1 + 1e-7, 0.0, 1 - 1e-7])  # a fit is worst at its ends


class TooManyPanelsError(SweepError):
    """Fewer points at once may still succeed."""

    def __init__(self, message: str = "a function of lag, age or past time varies too finely to be fitted.") -> None:
        super().__init__(message)


class TooManyPointsError(TooManyPanelsError):
    """Fewer points at once will succeed."""


def check_room(points: int, width: int, most: int = MAX_PANELS) -> None:
    """A long table gives each point a panel or a breakpoint for every row, so fewer points fit in memory."""
    if points > 1 and width > _SHORT_ROW and points * width > most:
        raise TooManyPointsError


@dataclass(frozen=True)
class Fit:
    """A panel stands if it is within `tolerance`, or if its error has `negligible` share of the mass."""

    tolerance: float | Array  # one for all, or one for each function
    negligible: float
    nodes: int = 8
    narrow: float = 1.0  # the widest share of the interval that may stand as negligible
    droppable: float = 0.0  # a share of the mass too small to be worth fitting


QUADRATURE = Fit(3e-8, 1e-15)


def _times(values: Array, matrix: NDArray[np.floating]) -> Array:
    """`values @ matrix.T` in a fixed order: BLAS rounds a row according to its place in the array."""
    result = values[..., :1] * matrix[:, 0]
    for column in range(1, matrix.shape[1]):
        result += values[..., column : column + 1] * matrix[:, column]
    return result


@cache
def _rule(count: int) -> tuple[Array, Array, Array]:
    """Where to sample, the Gauss weights, and the fit's values at the checks."""
    nodes, weights = legendre.leggauss(count)
    at_checks = legendre.legvander(_CHECKS, count - 1) @ np.linalg.inv(legendre.legvander(nodes, count - 1))
    return np.append(nodes, _CHECKS), weights[None, :], at_checks


@dataclass(frozen=True)
class Panels:
    """Sorted by owner, then by position."""

    owner: Index
    low: Array
    high: Array
    values: Array  # [function, panel, Gauss node]

    def select(self, rows: NDArray[np.bool_] | Index) -> "Panels":
        return Panels(self.owner[rows], self.low[rows], self.high[rows], self.values[:, rows])

    @property
    def nodes(self) -> Array:
        """[panel, Gauss node]"""
        count = self.values.shape[2]
        middle, half = 0.5 * (self.low + self.high), 0.5 * (self.high - self.low)
        return middle[:, None] + half[:, None] * _rule(count)[0][:count]

    @property
    def areas(self) -> Array:
        """[function, panel]"""
        return 0.5 * (self.high - self.low) * _times(self.values, _rule(self.values.shape[2])[1])[..., 0]

    def masses(self, owners: int) -> Array:
        return np.bincount(self.owner, self.areas[0], owners).astype(float)

    def coefficients(self, left: float = -1.0, right: float = 1.0) -> Array:
        """Powers of a variable that runs from `left` to `right` across each panel."""
        count = self.values.shape[2]
        nodes = left + (right - left) * (_rule(count)[0][:count] + 1) / 2
        # Differences from one value keep a constant exactly constant.
        base = self.values[..., :1]
        terms = _times(self.values - base, np.linalg.inv(polynomial.polyvander(nodes, count - 1)))
        terms[..., :1] += base
        return terms

    def ranges(self, owners: int) -> Index:
        """[owner, 2]: the first panel, and one past the last."""
        bounds = np.searchsorted(self.owner, np.arange(owners + 1))
        return np.column_stack([bounds[:-1], bounds[1:]])


def join(parts: list[Panels]) -> Panels:
    whole = Panels(
        np.concatenate([p.owner for p in parts]),
        np.concatenate([p.low for p in parts]),
        np.concatenate([p.high for p in parts]),
        np.concatenate([p.values for p in parts], axis=1),
    )
    return whole.select(np.lexsort((whole.low, whole.owner)))


def _edges(low: Array, high: Array, marks: Array) -> Array:
    inside = np.clip(np.where(np.isnan(marks), low[:, None], marks), low[:, None], high[:, None])
    inside = np.where(np.abs(inside) < 1e-250, np.clip(0.0, low, high)[:, None], inside)
    return np.sort(np.column_stack([low, inside, high]), axis=1)


def _fitting_record(fit: Fit, functions: int, lengths: Array) -> Packed:
    _, weights, at_checks = _rule(fit.nodes)
    return Packed(
        Fitting,
        functions=functions,
        nodes=fit.nodes,
        weights=weights,
        at_checks=at_checks,
        tolerances=np.resize(fit.tolerance, functions),
        negligible=fit.negligible,
        droppable=fit.droppable,
        narrow=fit.narrow * lengths,
        **dict.fromkeys(("settled_mass", "mass"), functions * len(lengths)),
    )


def tabulate(sample: Sampler, low: Array, high: Array, marks: Array, fit: Fit, weighed: bool = False) -> Panels:
    """Fit each owner's functions between its limits, starting with panels split at its marks.

    An error's mass is weighed by the function itself. If `weighed`, the later half of the functions weigh the first.
    """
    edges = _edges(low, high, marks)
    owner, column = np.nonzero(edges[:, 1:] > edges[:, :-1])
    left, right = edges[owner, column], edges[owner, column + 1]
    fractions, job, total = 0.5 * (_rule(fit.nodes)[0] + 1), None, 0
    done: list[Panels] = []
    with np.errstate(all="ignore"):
        while True:
            samples = sample(owner, left[:, None] + (right - left)[:, None] * fractions)
            functions, stands = len(samples) // (1 + weighed), np.empty(len(owner), np.int64)
            job = job or _fitting_record(fit, functions, high - low)
            job.update(panels=len(owner), owners=owner, left=left, right=right, stands=stands)
            job.update(values=samples[:functions], importance=samples[-functions:], areas=functions * len(owner))
            total += (standing := kernel("judge_panels")(job.address))
            done.append(Panels(owner, left, right, job["values"][..., : fit.nodes]).select(np.flatnonzero(stands)))
            if standing == len(owner):
                return join(done)
            owner, left, right = owner[halved := stands == 0], left[halved], right[halved]
            if total + 2 * len(owner) > MAX_PANELS + 4 * len(low):
                raise TooManyPanelsError
            middle = 0.5 * (left + right)
            owner, left, right = (np.concatenate(pair) for pair in ((owner, owner), (left, middle), (middle, right)))


def find_peak(log_size: Sampler, low: Array, high: Array, marks: Array) -> tuple[Array, Array]:
    """Where each owner's function has a peak too narrow to be met by chance (else NaN), and its log."""
    owners = np.arange(len(low))
    edges = _edges(low, high, marks if marks.shape[1] <= 16 else marks[:, :: marks.shape[1] // 16])
    fractions = (np.arange(12) + 0.5) / 12
    x = (edges[:, :-1, None] + np.diff(edges)[:, :, None] * fractions).reshape(len(low), -1)
    place, height = np.full(len(low), np.nan), np.zeros(len(low))
    left, right = low, high
    for zoom in range(12):
        logs = log_size(owners, x)
        rows, best = np.arange(len(owners)), logs.argmax(axis=1)
        height[owners] = logs[rows, best]
        if zoom:
            place[owners] = x[rows, best]
        narrow = (logs >= height[owners, None] - 6).sum(axis=1) < 3
        if not narrow.any():
            break
        padded = np.column_stack([left, x, right])
        left, right, owners = padded[rows, best][narrow], padded[rows, best + 2][narrow], owners[narrow]
        x = left[:, None] + (right - left)[:, None] * fractions
    return place, height


def is_negative(sample: Sampler, low: Array, high: Array, marks: Array) -> NDArray[np.bool_]:
    """Whether each owner's first function is seen below zero: on a fine grid, near the ends, or by a mark."""
    near_end = 2.0 ** -np.arange(8, 40, 4)
    grid = low[:, None] + (high - low)[:, None] * np.concatenate([near_end, np.arange(1, 128) / 128, 1 - near_end])
    edges = _edges(low, high, marks)
    beside = [edges[:, :-1] + share * np.diff(edges) for share in (1e-6, 1 - 1e-6)]
    return (sample(np.arange(len(low)), np.column_stack([grid, *beside]))[0] < 0).any(axis=1)


def extent(log_size: Sampler, low: Array, marks: Array, share: float) -> Array:
    """Where each owner's function has no more than about `share` of its mass still to come; else infinity."""
    start = np.maximum(low, np.nan_to_num(marks, nan=-np.inf, posinf=-np.inf).max(axis=1, initial=-np.inf))
    result, owners = np.full(len(low), np.inf), np.arange(len(low))
    heaviest, last_heavy = np.full(len(low), -np.inf), np.zeros(len(low))
    for first in range(-32, 64, 8):
        distances = 2.0 ** (first + np.arange(1, 33) / 4)
        masses = log_size(owners, start[owners, None] + distances) + np.log(distances)
        heaviest[owners] = np.maximum(heaviest[owners], masses.max(axis=1))
        heavy = masses > heaviest[owners, None] + np.log(share)
        last_heavy[owners] = np.maximum(last_heavy[owners], (heavy * distances).max(axis=1))
        ended = (heaviest[owners] > -np.inf) & ~heavy[:, -4:].any(axis=1)
        result[owners[ended]] = (start + 2**0.25 * last_heavy)[owners[ended]]
        owners = owners[~ended]
        if not len(owners):
            break
    return np.where(heaviest == -np.inf, start, result)


def running_integral(sample: Sampler, low: Array, marks: Array, owner: Index, upper: Array) -> Array:
    """Integrals from each owner's `low` to many upper limits.

    Panels double in width, and each is judged alone, so a value does not depend on how far others go.
    """
    distance = upper - low[owner]
    valid = np.isfinite(distance) & (distance >= 0)
    farthest = np.zeros(len(low))
    np.maximum.at(farthest, owner[valid], distance[valid])
    powers = np.maximum(np.frexp(farthest)[1], -4)
    doublings = low[:, None] + 2.0 ** np.arange(-4, powers.max(initial=-4))
    near_start = 2.0**-60  # stands in for a singularity at the lower limit

    def guarded(rows: Index, x: Array) -> Array:
        return sample(rows, np.maximum(x, low[rows, None] + near_start))

    fit = replace(QUADRATURE, tolerance=1e-10, negligible=0.0)
    table = tabulate(guarded, low, low + 2.0**powers, np.column_stack([marks, doublings]), fit)
    ranges = table.ranges(len(low))
    position = np.arange(len(table.owner)) - ranges[table.owner, 0]
    sums = np.zeros((len(low), position.max(initial=0) + 2))
    sums[table.owner, position + 1] = table.areas[0]
    panel = np.searchsorted(table.owner + 1j * table.low, owner + 1j * np.where(valid, upper, low[owner]), "right") - 1
    half = 0.5 * (table.high - table.low)[panel]
    terms = polynomial.polyint(table.coefficients()[0].T, lbnd=-1)[:, panel]
    partial = half * polynomial.polyval((upper - table.low[panel]) / half - 1, terms, tensor=False)
    return np.where(valid, np.cumsum(sums, axis=1)[owner, position[panel]] + partial, np.nan)
