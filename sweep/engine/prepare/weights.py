"""Tabulates each integral's functions of the lag, for each point."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...kernels.layout.integrals import MAX_POWER
from ...kernels.layout.quadrature import GAUSS_NODES
from ...language.nodes import INFINITY
from ...language.operations import Array
from ...lowering.integrals import Integral
from ...numerics import panels
from ...numerics.interpret import Curves, Index, Values
from ...numerics.panels import Panels


@dataclass(frozen=True)
class WeightTable:
    panels: Array  # rows as `Integral.panels` describes
    ranges: Index  # [point, 2]
    gamma_form: Array  # [point, 3]
    near: Array  # [point]: the lags that carry any weight
    far: Array
    faults: dict[str, NDArray[np.bool_]]  # [point], under a description of each


def _merge_slivers(table: Panels, low: Array, owners: int) -> Panels:
    """The hundreds of panels that close in on a singularity act as one lump of mass."""
    sizes = np.abs(table.areas[0])
    mean = np.bincount(table.owner, sizes * (table.high - low[table.owner]), owners) / np.bincount(
        table.owner, sizes, owners
    )
    sliver = table.high - low[table.owner] < 1e-7 * mean[table.owner]
    if not sliver.any():
        return table
    lumped = np.unique(table.owner[sliver])
    end = np.zeros(owners)
    np.maximum.at(end, table.owner[sliver], table.high[sliver])
    heights = np.array([np.bincount(table.owner[sliver], area[sliver], owners) for area in table.areas]) / (end - low)
    lumps = Panels(lumped, low[lumped], end[lumped], np.repeat(heights[:, lumped, None], len(GAUSS_NODES), axis=2))
    return panels.join([lumps, table.select(~sliver)])


def _gamma_form(curves: Curves, near: Array, far: Array, table: Panels, scale: Array) -> Array:
    """c, m and r where the tabulated weight is c lag**m exp(-r lag) with a small whole m; else m = -1."""
    owners = np.arange(len(near))
    x = near[:, None] + (far - near)[:, None] * np.array([0.25, 0.5, 0.75])
    signs, logs = (part[0] for part in curves.logs(owners, x))
    bend = np.diff(np.log(x), 2)[:, 0]
    power = np.round(exact := np.diff(logs, 2)[:, 0] / bend)
    if not (np.abs(exact - power) < 1e-3).any():
        return np.full((len(near), 3), -1.0)
    rest = logs - power[:, None] * np.log(x)
    rate = (rest[:, 0] - rest[:, 2]) / (x[:, 2] - x[:, 0])
    rate = np.where(np.abs(rate) * far < 1e-12, 0.0, rate)
    factor = signs[:, 1] * np.exp(rest[:, 1] + rate * x[:, 1] - curves.shift) * scale
    lags = table.nodes
    c, m, r = (value[table.owner, None] for value in (factor, power, rate))
    misfit = ~(np.abs(c * lags**m * np.exp(-r * lags) - table.values[0]) <= 1e-11 * np.abs(table.values[0])).all(axis=1)
    covered = np.bincount(table.owner, table.high - table.low, len(near)) > (1 - 1e-12) * (far - near)
    fits = (
        covered
        & (np.abs(exact - power) < 1e-3)
        & (np.bincount(table.owner, misfit, len(near)) == 0)
        & (power >= 0)
        & (power <= MAX_POWER)
        & (rate >= 0)
    )
    return np.where(fits[:, None], np.column_stack([factor, power, rate]), -1.0)


def tabulate_integral(integral: Integral, values: Values, tolerance: float, keep_tail: bool) -> WeightTable:
    """`keep_tail` keeps even the faintest weights, since they may multiply a very large past."""
    curves = Curves([integral.weight, *integral.profiles], values, also=[values[integral.near], values[integral.far]])
    owners = len(curves.rows)
    low, high = values[integral.near][curves.rows], values[integral.far][curves.rows]
    faint = 0.0 if keep_tail else tolerance**2
    if integral.far is INFINITY:
        high = panels.extent(curves.log_size, low, curves.marks, tolerance**2)
    faults = {
        "reaches a negative delay: advanced arguments are not supported": np.minimum(low, high) < 0,
        "has its limits the wrong way round": high < low,
        "has no finite value: its weight does not die away": ~np.isfinite(high - low),
    }
    unusable = np.any(list(faults.values()), axis=0)
    low, high = np.where(unusable, 0.0, low), np.where(unusable, 0.0, high)
    peak, height = panels.find_peak(curves.log_size, low, high, curves.marks)
    if integral.normalised:
        curves.shift[:] = np.where(np.isfinite(height), height, 0.0)
    fit = panels.Fit(tolerance, 1e-4 * tolerance, narrow=1e-10 if keep_tail else 1e-3, droppable=faint)
    table = panels.tabulate(curves, low, high, np.column_stack([curves.marks, peak]), fit)
    with np.errstate(all="ignore"):
        mass = table.masses(owners)
        faults["has a weight that is not a finite number"] = ~np.isfinite(mass)
        narrowest = np.minimum(1e-12 * np.abs(table.high), 1e-6 * (high - low)[table.owner]) + 1e-280
        at_limit = np.bincount(table.owner, np.abs(table.areas[0]) * (table.high - table.low < narrowest), owners)
        gross = np.bincount(table.owner, np.abs(table.areas[0]), owners)
        faults["diverges: its weight has infinite mass"] = at_limit > 1e-4 * gross
        scale = np.ones(owners)
        if integral.normalised:
            faults["has a kernel that is negative"] = panels.is_negative(curves, low, high, curves.marks) & ~unusable
            faults["has a kernel with zero mass"] = (mass == 0) & ~unusable
            scale = 1 / mass
            table.values[0] *= scale[table.owner, None]
        table = _merge_slivers(table.select((table.values[0] != 0).any(axis=1)), low, owners)
        near, far = np.full(owners, math.inf), np.zeros(owners)
        np.minimum.at(near, table.owner, table.low)
        np.maximum.at(far, table.owner, table.high)
        near = np.minimum(near, far)
        form = _gamma_form(curves, near, far, table, scale) if integral.is_separable else np.full((owners, 3), -1.0)
        header = [table.low, table.high, 2 / (table.high - table.low)]
        terms = table.coefficients().transpose(1, 0, 2).reshape(len(table.owner), len(GAUSS_NODES) * len(table.values))
    at = curves.owners
    rows = np.column_stack([*header, terms])
    return WeightTable(
        rows,
        table.ranges(owners)[at],
        form[at],
        near[at],
        far[at],
        {k: v[at] for k, v in faults.items()},
    )
