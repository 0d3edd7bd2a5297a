"""Estimates a run's error, by comparing a coarser run."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...kernels.layout.codes import REMOVED, RESTLESS, Classification
from ...kernels.thresholds import CANCELLING_SCALE, GONE
from ...language.operations import Array
from ...lowering.system import System
from .runs import Request, Run

CHECK_RATIO = 64.0  # a retrace's tolerance over the run's
ERROR_SHARE = 0.1  # of the two runs' difference, put down to the finer one
DIFFERENT_OUTCOME = 1e-3
SAME_APPROACH = 0.1  # how far apart two runs may be where one leaves its true path
UNDERFLOW_LOG = -700.0


def _gap(a: Array, b: Array, floor: Array | float = 0.0) -> Array:
    gap: Array = np.where(a == b, 0.0, np.abs(a - b) / np.maximum(np.maximum(np.abs(a), floor), 1e-290))
    return np.nan_to_num(gap, nan=np.inf, posinf=np.inf)


def _log_gap(a: Array, b: Array) -> Array:
    """The relative error of a value; or, where it is too small for float64, of its logarithm."""
    return _gap(a, b) * np.where((a < UNDERFLOW_LOG) | (a == b), 1.0, np.abs(a))


def _path_gap(run: Run, check: Run, variable: int, floor: Array) -> Array:
    path, seed = run.path[..., variable], run.seed_floor[:, variable, None]
    unrisen = np.maximum.accumulate(np.abs(path), axis=1) < seed
    gaps = _gap(path, check.path[..., variable], np.maximum(floor[:, None], np.where(unrisen, seed, 0.0)))
    return np.asarray(np.where(np.isnan(path), 0.0, gaps).max(axis=1))


def extremes_gap(system: System, run: Run, other: NDArray[Any]) -> Array:
    own, cancels = run.points, run.cancels[:, system.infected]
    floor = np.where(cancels, CANCELLING_SCALE * run.peak[:, system.infected], 0.0)
    lowest = np.where(cancels, _gap(own["low"], other["low"], floor), _log_gap(own["log_low"], other["log_low"]))
    return np.maximum(lowest, _gap(own["high"], other["high"], floor))


def error_share(tolerance: Array, checks_tolerance: Array) -> Array:
    """Error is about proportional to tolerance, but either run may have been lucky."""
    return ERROR_SHARE * np.sqrt(CHECK_RATIO * tolerance / np.fmax(checks_tolerance, tolerance))


def _floors(run: Run) -> tuple[Array, Array]:
    """The least that each variable's error is measured against: on the way, and at the end."""
    floor = np.where(run.cancels, CANCELLING_SCALE * run.peak, 0.0)
    return floor, np.maximum(floor, np.where(run.peak < run.seed_floor, run.seed_floor, 0.0))


def _shown(system: System) -> list[int]:
    return [index for index, variable in enumerate(system.variables) if not variable.hidden]


def _final_gap(system: System, run: Run, final: Array, log_final: Array) -> Array:
    gap = _gap(run.final, final, _floors(run)[1])[:, _shown(system)].max(axis=1)
    of_log = np.where(run.cancels[:, system.infected], 0.0, _log_gap(run.points["log_final"], log_final))
    return np.asarray(np.maximum(gap, of_log))


def compare(system: System, run: Run, check: Run, request: Request) -> tuple[Array, Array, Array]:
    """The difference in the extremes on the way, in all else that is reported, and in where the two runs ended up."""
    a, b = run.points, check.points
    shown, floor = _shown(system), _floors(run)[0]
    own_floor = floor[:, system.infected]
    positive = ~run.cancels[:, system.infected]
    final = _final_gap(system, run, check.final, b["log_final"])
    outcome = _gap(run.final, check.final, run.peak)[:, shown].max(axis=1)
    solved = np.isfinite(a["t_departure"])
    limit_known = solved | ((a["classification"] == Classification.PERMANENT) & (request.t_end == math.inf))
    if limit_known.any():  # the check ends where the true path did, and the limit has an accuracy of its own
        b = b.copy()
        for name, beyond in (("low", np.fmin), ("log_low", np.fmin), ("high", np.fmax)):
            b[name] = np.where(limit_known, beyond(b[name], a[f"tail_{name}"]), b[name])
    extremes = extremes_gap(system, run, b)
    swinging = a["classification"] == Classification.OSCILLATING
    if (swinging | solved).any():
        trough = np.where(
            positive, _log_gap(a["tail_log_low"], b["tail_log_low"]), _gap(a["tail_low"], b["tail_low"], own_floor)
        )
        cycle = np.max(
            [trough, _gap(a["tail_high"], b["tail_high"], own_floor), _gap(a["period"], b["period"])], axis=0
        )
        cycle = np.where(a["returns"] > 0, cycle, 0.0)
        phase_matters = (a["returns"] > 0) & (request.t_end < math.inf)
        final = np.where(swinging, np.maximum(cycle, np.where(phase_matters, final, 0.0)), final)
        outcome = np.where(swinging, cycle, outcome)
    # Two runs that parted on the way, as in a chaotic start, may have found the same one of several cycles by chance.
    last_true = np.where(solved[:, None], run.departure, run.final)
    astray = _gap(last_true, check.final, np.maximum(floor, GONE * run.peak))[:, shown].max(axis=1)
    astray = np.where(astray > SAME_APPROACH, astray, 0.0)
    waited = swinging & ~solved & (a["returns"] > 0) & (b["classification"] != Classification.OSCILLATING)
    if request.t_end == math.inf:
        final, outcome = (np.where(waited, np.maximum(gap, astray), gap) for gap in (final, outcome))
    if solved.any():
        other = np.where(np.isfinite(b["period"]), cycle, astray)  # a coarser run has its own cycle to compare
        other = np.where(np.isfinite(b["period"]) & (cycle < DIFFERENT_OUTCOME), 0.0, other)
        final, outcome = np.where(solved, other, final), np.where(solved, other, outcome)
    restless = np.isin(a["rule"], RESTLESS)
    final, outcome = np.where(restless & (request.t_end == math.inf), 0.0, final), np.where(restless, 0.0, outcome)
    # The moment of falling through the extinction floor is known only to within a step.
    wiped = np.isin(a["rule"], REMOVED)
    extremes, final = np.where(wiped, _gap(a["high"], b["high"]), extremes), np.where(wiped, 0.0, final)
    if len(request.times):
        path = np.max([_path_gap(run, check, variable, floor[:, variable]) for variable in shown], axis=0)
        return np.zeros_like(path), path, outcome
    return extremes, final, outcome
