"""Meets `rtol` at each point: integrate, retrace more coarsely, and tighten where the two disagree."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..kernels.layout.codes import Classification, Reason
from ..language.operations import Array
from ..lowering.system import System
from ..numerics.interpret import Index, Values
from ..numerics.panels import TooManyPanelsError
from .attractors import name_attractors
from .integration import Request, Run, integrate, longest_first
from .invasion import fill_invasion_rates
from .setup import Setup

CHECK_RATIO = 64.0  # the retrace's tolerance over the run's
ERROR_SHARE = 0.1  # of the two runs' difference, put down to the finer one
LEVEL_RATIO = 3.0  # between the tolerances on offer
FINEST_TOLERANCE = 2e-14
CONFIRMING_LEVEL = 4  # a failure must also happen this much more finely
CANCELLING_FLOOR = 1e-2
DIFFERENT_OUTCOME = 1e-3
SAME_APPROACH = 0.1  # how far apart two runs may be where one leaves its true path
GONE = 1e-6
UNDERFLOW_LOG = -700.0


@dataclass
class Solution:
    run: Run
    error: Array
    steps: Index  # in all of a point's runs
    tracked: dict[str, Array] = field(default_factory=dict)  # [point, (lowest, highest)]


def first_tolerance(request: Request) -> float:
    # Rest and repetition are judged at fixed sizes, which a loose run could not resolve.
    return min(0.12 * request.rtol, 1e-4 if request.t_end < math.inf else 2e-7)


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


def _extremes_gap(system: System, run: Run, other: NDArray[Any]) -> Array:
    own, cancels = run.points, run.cancels[:, system.infected]
    floor = np.where(cancels, CANCELLING_FLOOR * run.peak[:, system.infected], 0.0)
    lowest = np.where(cancels, _gap(own["low"], other["low"], floor), _log_gap(own["log_low"], other["log_low"]))
    return np.maximum(lowest, _gap(own["high"], other["high"], floor))


def _error_share(tolerance: Array, checks_tolerance: Array) -> Array:
    """Error is about proportional to tolerance, but either run may have been lucky."""
    return ERROR_SHARE * np.sqrt(CHECK_RATIO * tolerance / np.fmax(checks_tolerance, tolerance))


def _compare(system: System, run: Run, check: Run, request: Request) -> tuple[Array, Array, Array]:
    """The difference in the extremes on the way, in all else that is reported, and in where the two runs ended up."""
    a, b = run.points, check.points
    shown = [index for index, variable in enumerate(system.variables) if not variable.hidden]
    floor = np.where(run.cancels, CANCELLING_FLOOR * run.peak, 0.0)
    final_floor = np.maximum(floor, np.where(run.peak < run.seed_floor, run.seed_floor, 0.0))
    own_floor = floor[:, system.infected]
    positive = ~run.cancels[:, system.infected]
    final = _gap(run.final, check.final, final_floor)[:, shown].max(axis=1)
    final = np.maximum(final, np.where(positive, _log_gap(a["log_final"], b["log_final"]), 0.0))
    outcome = _gap(run.final, check.final, run.peak)[:, shown].max(axis=1)
    solved = np.isfinite(a["t_departure"])
    limit_known = solved | ((a["classification"] == Classification.PERMANENT) & (request.t_end == math.inf))
    if limit_known.any():  # the check ends where the true path did, and the limit has an accuracy of its own
        b = b.copy()
        for name, beyond in (("low", np.fmin), ("log_low", np.fmin), ("high", np.fmax)):
            b[name] = np.where(limit_known, beyond(b[name], a[f"tail_{name}"]), b[name])
    extremes = _extremes_gap(system, run, b)
    swinging = a["classification"] == Classification.OSCILLATING
    if (swinging | solved).any():
        trough = np.where(
            positive, _log_gap(a["tail_log_low"], b["tail_log_low"]), _gap(a["tail_low"], b["tail_low"], own_floor)
        )
        cycle = np.max(
            [trough, _gap(a["tail_high"], b["tail_high"], own_floor), _gap(a["period"], b["period"])], axis=0
        )
        cycle = np.where(a["loops"] > 0, cycle, 0.0)
        phase_matters = (a["loops"] > 0) & (request.t_end < math.inf)
        final = np.where(swinging, np.maximum(cycle, np.where(phase_matters, final, 0.0)), final)
        outcome = np.where(swinging, cycle, outcome)
    # Two runs that parted on the way, as in a chaotic start, may have found the same one of several cycles by chance.
    last_true = np.where(solved[:, None], run.departure, run.final)
    astray = _gap(last_true, check.final, np.maximum(floor, GONE * run.peak))[:, shown].max(axis=1)
    astray = np.where(astray > SAME_APPROACH, astray, 0.0)
    waited = swinging & ~solved & (a["loops"] > 0) & (b["classification"] != Classification.OSCILLATING)
    if request.t_end == math.inf:
        final, outcome = (np.where(waited, np.maximum(gap, astray), gap) for gap in (final, outcome))
    if solved.any():
        other = np.where(np.isfinite(b["period"]), cycle, astray)  # a coarser run has its own cycle to compare
        other = np.where(np.isfinite(b["period"]) & (cycle < DIFFERENT_OUTCOME), 0.0, other)
        final, outcome = np.where(solved, other, final), np.where(solved, other, outcome)
    restless = a["restless"] > 0
    final, outcome = np.where(restless & (request.t_end == math.inf), 0.0, final), np.where(restless, 0.0, outcome)
    # The moment of falling through the extinction floor is known only to within a step.
    wiped = a["wiped"] > 0
    extremes, final = np.where(wiped, _gap(a["high"], b["high"]), extremes), np.where(wiped, 0.0, final)
    if len(request.times):
        path = np.max([_path_gap(run, check, variable, floor[:, variable]) for variable in shown], axis=0)
        return np.zeros_like(path), path, outcome
    return extremes, final, outcome


def _refine_extremes(system: System, values: Values, run: Run, error: Array, request: Request) -> tuple[Array, Index]:
    """An early trough, far deeper than all later ones, needs only the start of the run again."""
    tolerance = np.maximum(run.points["tolerance"] / LEVEL_RATIO ** _levels_needed(error, request), FINEST_TOLERANCE)
    ends = run[np.arange(values.count)]
    ends.points["t_final"], ends.points["t_departure"], ends.points["loops"] = run.points["t_extremes"], np.nan, 0
    setup = Setup(system, values, float(tolerance.min()), request.t_end)
    finer = integrate(setup, tolerance, replace(request, classify=False, stability=False), ends)
    with np.errstate(all="ignore"):
        new_error = _error_share(tolerance, run.points["tolerance"]) * _extremes_gap(system, finer, run.points)
    met = (new_error <= request.rtol) & (finer.points["t_final"] == run.points["t_extremes"])
    for name in ("low", "high", "log_low"):
        run.points[name][met] = finer.points[name][met]
    return np.where(met, new_error, error), finer.points["steps"]


def _attempt(
    system: System, values: Values, tolerance: Array, request: Request, earlier: Run | None = None
) -> tuple[Run, Array, Array, Index]:
    """A run, its error, how far its outcome is from the check's, and their steps. A coarser run can be the check."""
    setup = Setup(system, values, float(tolerance.min()), request.t_end)
    run = integrate(setup, tolerance, request)
    points = run.points
    failed = points["classification"] == Classification.FAILED
    checked = np.zeros(values.count, bool)
    if earlier is not None:
        checked = (earlier.points["t_final"] == points["t_final"]) & (points["loops"] == 0)
        checked |= np.isfinite(points["period"] + earlier.points["period"]) & (request.t_end == math.inf)
    coarse = CHECK_RATIO * tolerance
    if system.is_tabulated and not checked.all():
        setup = Setup(system, values, float(coarse.min()), request.t_end)
    setup.invalid = setup.invalid | ~(points["t_final"] >= 0) | failed | checked
    retrace = replace(request, classify=False, stability=False, max_steps=2 * request.max_steps)
    check = integrate(setup, coarse, retrace, run)
    steps = points["steps"] + points["wasted_steps"] + check.points["steps"]
    if earlier is not None:
        check[np.flatnonzero(checked)] = earlier[checked]
    with np.errstate(all="ignore"):
        extremes, others, outcome = _compare(system, run, check, request)
    share = _error_share(tolerance, check.points["tolerance"])
    extremes, others = share * extremes, np.maximum(share * others, points["drift"])
    early = (points["t_extremes"] < 0.5 * np.fmin(points["t_departure"], points["t_final"])) & (points["wiped"] == 0)
    rows = np.flatnonzero(early & (others <= request.rtol) & (request.rtol < extremes) & (extremes < DIFFERENT_OUTCOME))
    if len(rows) and not system.is_tabulated:
        part = run[rows]
        extremes[rows], more = _refine_extremes(system, values.take(rows), part, extremes[rows], request)
        run[rows], steps[rows] = part, steps[rows] + more
    return run, np.where(failed, np.nan, np.maximum(extremes, others)), outcome, steps


def _solve(system: System, values: Values, request: Request) -> Solution:
    tolerance = first_tolerance(request)
    last_level = max(0, int(math.log(tolerance / FINEST_TOLERANCE, LEVEL_RATIO)))
    best, error, outcome, steps = _attempt(system, values, np.full(values.count, tolerance), request)
    wanted = _next_levels(best, error, 0, last_level, request)
    while (wanted > 0).any():
        rows = longest_first(_next_rows(system, wanted), best.points)
        levels = wanted[rows]
        run, new_error, new_outcome, more = _attempt(
            system, values.take(rows), tolerance / LEVEL_RATIO**levels, request, best[rows]
        )
        steps[rows] += more
        wanted[rows] = _next_levels(run, new_error, levels, last_level, request)
        # After a chaotic approach to the same cycle, no tolerance makes the extremes on the way agree.
        hopeless = (
            (np.isfinite(run.points["t_departure"]) | (np.isfinite(run.points["period"]) & (request.t_end == math.inf)))
            & (new_outcome < DIFFERENT_OUTCOME)
            & (new_error > np.maximum(0.1 * error[rows], DIFFERENT_OUTCOME))
        )
        wanted[rows[hopeless]] = 0
        # A finer run that only ran out of steps, memory or digits is no improvement.
        better = ~_was_cut_off(run, request) | (best.points["classification"][rows] == Classification.FAILED)
        rows = rows[better]
        best[rows], error[rows], outcome[rows] = run[better], new_error[better], new_outcome[better]
    points = best.points
    doubtful = (
        (points["classification"] < Classification.UNDECIDED) & (error > request.rtol) & (outcome > DIFFERENT_OUTCOME)
    )
    points["classification"][doubtful], points["reason"][doubtful] = (
        Classification.UNDECIDED,
        Reason.ACCURACY_NOT_REACHED,
    )
    points["period"][doubtful] = np.nan
    if request.classify and request.name_attractors:
        steps += name_attractors(system, values, points, request)
    if request.stability:
        fill_invasion_rates(system, values, points)
    return Solution(best, error, steps)


def _next_rows(system: System, wanted: Index) -> Index:
    """The points to refine together. Fitted tables serve one tolerance, so they need one level at a time."""
    return np.flatnonzero(wanted == wanted[wanted > 0].min() if system.is_tabulated else wanted > 0)


def _was_cut_off(run: Run, request: Request) -> NDArray[np.bool_]:
    reason = run.points["reason"]
    lost_in_rounding = (reason == Reason.AT_THRESHOLD) & (request.t_end == math.inf)
    return np.isin(reason, [Reason.STEP_LIMIT, Reason.HISTORY_TOO_LONG, Reason.UNBOUNDED_GROWTH]) | lost_in_rounding


def _levels_needed(error: Array, request: Request) -> Array:
    with np.errstate(all="ignore"):
        return np.asarray(np.clip(np.ceil(np.log(2 * error / request.rtol) / math.log(LEVEL_RATIO)), 2, 5))


def _next_levels(run: Run, error: Array, level: Index | int, last_level: int, request: Request) -> Index:
    """The level at which to try each point again, or 0."""
    points = run.points
    # No tolerance makes chaos repeatable.
    irregular = (points["classification"] == Classification.OSCILLATING) & (points["loops"] == 0)
    wanted = np.where(
        (error > np.maximum(request.rtol, np.where(np.isnan(points["t_departure"]), 0.0, points["drift"])))
        & ~irregular
        & ~_was_cut_off(run, request),
        level + _levels_needed(error, request),
        0,
    )
    failed = (points["classification"] == Classification.FAILED) & (points["reason"] != Reason.INVALID_PARAMETERS)
    wanted = np.minimum(np.where(failed, CONFIRMING_LEVEL, wanted), last_level)
    return np.where(wanted > level, wanted, 0).astype(int)


def solve(system: System, values: Values, request: Request) -> Solution:
    try:
        return _solve(system, values, request)
    except TooManyPanelsError:
        blank = Run.blank(values.count, len(system.variables), request)
        solution = Solution(blank, np.full(values.count, np.nan), np.zeros(values.count, np.intp))
    if values.count == 1:
        solution.run.points["classification"], solution.run.points["reason"] = (
            Classification.UNDECIDED,
            Reason.HISTORY_TOO_LONG,
        )
        return solution
    for rows in np.array_split(np.arange(values.count), min(values.count, 8)):
        part = solve(system, values.take(rows), request)
        solution.run[rows], solution.error[rows], solution.steps[rows] = part.run, part.error, part.steps
    return solution
