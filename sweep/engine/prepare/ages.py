"""How far each point's age grid must reach."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ...language.nodes import LAG, ONE, Node
from ...language.operations import Array
from ...lowering.age import Cohorts
from ...numerics import panels
from ...numerics.interpret import Curves, Index, Values, without_scale

MOST_HAZARD = 500.0  # survival below exp(-500) could not be carried in floating point
_FRACTIONS = (np.arange(96) + 1) / 96
Faults = dict[str, NDArray[np.bool_]]


def _extent(function: Node, values: Values, share: float) -> Array:
    function, values, _ = without_scale(function, values)
    curves = Curves([function], values)
    return panels.extent(curves.log_size, np.zeros(len(curves.rows)), curves.marks, share)[curves.owners]


def _is_negative(function: Node, values: Values, oldest: Array) -> NDArray[np.bool_]:
    function, values, _ = without_scale(function, values)
    curves = Curves([function], values, also=[oldest])
    end = oldest[curves.rows]
    return panels.is_negative(curves, np.zeros(len(end)), end, curves.marks)[curves.owners]


def _age_at_hazard(curves: Curves, goal: Array, beyond: Array) -> Array:
    """About where the second function, the survival, falls to exp(-goal), if that is before `beyond`."""
    owners: Index = np.arange(len(goal))
    low, high = np.zeros(len(goal)), beyond
    for _ in range(3):
        ages = low[:, None] + (high - low)[:, None] * _FRACTIONS
        before = np.minimum((-curves.logs(owners, ages)[1][1] < goal[:, None]).sum(axis=1), len(_FRACTIONS) - 1)
        low, high = np.column_stack([low, ages])[owners, before], ages[owners, before]
    return high


def _grid(age: Cohorts, values: Values, tolerance: float) -> tuple[dict[Node, Array], Faults]:
    survival = age.survival(LAG)
    start = _extent(age.start, values, 1e-2 * tolerance)
    weights = dict.fromkeys(age.weights or [ONE])
    oldest = np.max([_extent(weight * survival, values, tolerance) for weight in weights], axis=0)
    endless, unbounded = ~np.isfinite(oldest), ~np.isfinite(start)
    start, oldest = np.where(unbounded, 1.0, start), np.where(endless, 1.0, oldest)
    # Those who start old must be followed until they too have faded.
    curves = Curves([age.start, survival], values, also=[start, oldest])
    owners = np.arange(len(curves.rows))
    with np.errstate(all="ignore"):
        logs = curves.logs(owners, start[curves.rows, None] * _FRACTIONS)[1]
        head_start = np.nan_to_num(logs[0] - logs[0].max(axis=1, keepdims=True) - logs[1], nan=0.0).max(axis=1)
        needed = _age_at_hazard(curves, head_start - np.log(tolerance), (start + oldest)[curves.rows])
        oldest = np.maximum(oldest, needed[curves.owners])
        ceiling = _age_at_hazard(curves, np.full(len(owners), MOST_HAZARD), oldest[curves.rows])
    oldest = np.column_stack([ceiling[curves.owners], values.columns(age.age_limits)]).max(axis=1)
    faults = {
        "the removal rate is negative at some age": _is_negative(age.removal, values, oldest),
        "the infection never ends under this removal rate: the share still infected does not die away": (
            endless & bool(age.weights)
        ),
        f"the starting density {age.state} does not die away with age, so its total is infinite": unbounded,
        f"the starting density {age.state} is negative at some age": _is_negative(age.start, values, start),
        "the transmission rate is negative at some age": np.any(
            [np.zeros(values.count, bool), *(_is_negative(w, values, oldest) for w in age.boundary_weights)], axis=0
        ),
    }
    return {age.oldest_age: oldest, age.start_extent: start}, faults


def with_age_grid(ages: Sequence[Cohorts], values: Values, tolerance: float) -> tuple[Values, Faults]:
    """`values` with each grid's limits added, and the points that can have no grid, under each cause."""
    limits: dict[Node, Array] = {}
    faults: Faults = {}
    for age in ages:
        own, found = _grid(age, values, tolerance)
        limits |= own
        faults |= {f"for {age.state}, " * (len(ages) > 1) + cause: points for cause, points in found.items()}
    return Values(values.known | limits, values.count), faults
