"""What is asked of some points, and what one run of them gives."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...kernels.layout.batch import MOST_EQUILIBRIA, Point
from ...kernels.layout.codes import Classification, Reason
from ...language.operations import Array
from ...native.records import record_type
from ...numerics.interpret import Index

DEFAULT_MAX_STEPS = 3_000_000
MOST_PEAKS_IN_A_CYCLE = 130


class CancelledError(Exception):
    """The work was abandoned on request."""


@dataclass(frozen=True)
class Request:
    rtol: float
    t_end: float = math.inf
    max_steps: int = DEFAULT_MAX_STEPS  # of a point, in all of its runs
    extinction_floor: float = 0.0
    stability: bool = False
    classify: bool = True
    solve_cycles: bool = True  # rather than wait for them; only where there is no `t_end`
    exponent_tolerance: float = 0.0  # if a system's tangents are to be measured
    zero_exponents: int = -1
    exponent_floor: float = 0.0
    chaos_tolerance: float = 0.0
    peaks: int = 0
    lists_equilibria: int = 0  # as `Batch` has it; only with `stability`
    lists_steps: bool = False
    times: Array = field(default_factory=lambda: np.empty(0))  # at which the path is kept
    ages: Array = field(default_factory=lambda: np.empty(0))  # as `density.sample_ages` lists them
    cancelled: Callable[[], bool] = lambda: False


@dataclass
class Run:
    """Arrays with a row for each point."""

    points: NDArray[Any]  # of `Point`
    final: Array
    peak: Array
    typical: Array
    departure: Array
    seed_floor: Array
    cancels: NDArray[np.bool_]
    path: Array
    samples: Array
    maxima: Array  # as `Batch.peaks`
    equilibria: Array
    step_ends: Array  # NaN for a step that was rejected, or never taken

    @classmethod
    def blank(cls, count: int, size: int, request: Request) -> "Run":
        points = np.zeros(count, record_type(Point))
        points.view(np.float64).reshape(count, -1)[:, _FLOAT_COLUMNS] = np.nan
        points["classification"], points["reason"] = Classification.FAILED, Reason.INVALID_PARAMETERS
        final, peak, typical, departure, seed_floor = np.full((5, count, size), np.nan)
        path = np.full((count, len(request.times), size), np.nan)
        samples = np.full((count, len(request.times) + 1, len(request.ages)), np.nan)
        maxima = np.full((count, request.peaks and request.peaks + MOST_PEAKS_IN_A_CYCLE, 2), np.nan)
        equilibria = np.full((count, request.lists_equilibria and MOST_EQUILIBRIA, 2), np.nan)
        step_ends = np.full((count, request.max_steps + 1 if request.lists_steps else 0), np.nan)
        cancels = np.zeros((count, size), bool)
        states = (final, peak, typical, departure, seed_floor)
        return cls(points, *states, cancels, path, samples, maxima, equilibria, step_ends)

    def __getitem__(self, rows: Index | NDArray[np.bool_]) -> "Run":
        return Run(*(getattr(self, part.name)[rows] for part in fields(self)))

    def __setitem__(self, rows: Index, other: "Run") -> None:
        for part in fields(self):
            getattr(self, part.name)[rows] = getattr(other, part.name)


_POINT = record_type(Point)
_FLOAT_COLUMNS = [index for index, name in enumerate(_POINT.names or ()) if _POINT[name] == np.float64]
