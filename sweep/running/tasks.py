"""The work that one dask task does: one tile, from its parameters to its chunks."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ..engine.analysis.answers import answer
from ..kernels.layout.codes import Classification, Reason
from ..results.variables import CLASSIFICATION, result_variables
from ..study.design import Design, Region
from ..study.study import Settings

if TYPE_CHECKING:
    from ..store.reuse import Copied, Copies
    from ..store.tiles import TileStore

BATCH_POINTS = 16384  # solved at once: more would spill the set-up's arrays out of the cache


@dataclass(frozen=True)
class Task:
    settings: Settings
    region: Region
    design: Design  # of this tile alone
    store: "TileStore | None"
    resuming: bool
    labels: tuple[str, ...] = ()  # the study's, which a variable's name may have to avoid
    copies: "Copies | None" = None


@dataclass(frozen=True)
class Done:
    region: Region
    counts: NDArray[np.int64]  # by class
    reasons: NDArray[np.int64]  # of the points that are undecided or failed
    reused: bool
    values: dict[str, NDArray[Any]] | None  # only where there is no store
    copied: int = 0  # points taken from another store


def _counts(values: dict[str, NDArray[Any]]) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    classes = np.ravel(values[CLASSIFICATION])
    reasons = np.ravel(values["reason"])[classes >= Classification.UNDECIDED]
    return np.bincount(classes, minlength=len(Classification)), np.bincount(reasons, minlength=len(Reason))


def compute_tile(
    settings: Settings,
    design: Design,
    cancelled: Callable[[], bool],
    labels: tuple[str, ...] = (),
    copied: "Copied | None" = None,
) -> dict[str, NDArray[Any]]:
    variables = result_variables(settings, tuple(design.values), labels)
    results: dict[str, NDArray[Any]] = {v.name: np.empty(v.shape((design.size,)), v.dtype) for v in variables}
    wanted, request = np.arange(design.size), settings.request(cancelled)
    if copied:
        wanted = np.delete(wanted, copied.rows)
        for name, column in copied.values.items():
            results[name][copied.rows] = column
    for first in range(0, len(wanted), BATCH_POINTS):
        rows = wanted[first : first + BATCH_POINTS]
        values = settings.values(design.columns(rows), len(rows))
        solution = answer(settings.system, values, request, settings.tracked)
        for variable in variables:
            results[variable.name][rows] = variable.compute(solution, values)
    return {v.name: results[v.name].reshape(v.shape(design.shape)) for v in variables}


def perform(task: Task, cancelled: Callable[[], bool]) -> Done:
    kept = {}
    if task.store and task.resuming:
        names = [v.name for v in result_variables(task.settings, tuple(task.design.values), task.labels)]
        kept = task.store.read(names, task.region)
        if len(kept) == len(names):
            return Done(task.region, *_counts(kept), True, None)
    copied = task.copies.read(task.design.shape) if task.copies else None
    values = compute_tile(task.settings, task.design, cancelled, task.labels, copied)
    if task.store:
        task.store.complete(task.region, kept, values)
    count = len(copied.rows) if copied else 0
    return Done(task.region, *_counts(values), False, None if task.store else values, count)
