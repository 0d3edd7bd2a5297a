"""The one policy for running a point again. All of a point's runs together take at most `max_steps`.

A point is run again if its search for a cycle was given up, to estimate its error, and more finely if that is too
large. What wants more of it afterwards, such as a Lyapunov exponent, asks `run_again`, and has the steps that are left.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...kernels.layout.codes import REMOVED, Classification, Reason, Rule
from ...kernels.thresholds import FINEST_TOLERANCE
from ...language.operations import Array
from ...lowering.system import System
from ...numerics.interpret import Index, Values
from ...numerics.panels import TooManyPanelsError
from ..prepare.setup import Setup
from .estimates import CHECK_RATIO, DIFFERENT_OUTCOME, compare, error_share, extremes_gap
from .integration import fitted, integrate, longest_first
from .runs import Request, Run

LEVEL_RATIO = 3.0  # between the tolerances on offer
CONFIRMING_LEVEL = 4  # a failure must also happen this much more finely


@dataclass
class Solution:
    run: Run
    error: Array
    steps: Index  # in all of a point's runs
    tracked: dict[str, Array] = field(default_factory=dict)  # [point, (lowest, highest)]


def first_tolerance(request: Request) -> float:
    # Rest and repetition are judged at fixed sizes, which a loose run could not resolve.
    return min(0.12 * request.rtol, 1e-4 if request.t_end < math.inf else 2e-7)


def _has_steps_left(point: np.void) -> bool:
    return bool(point["steps"] < point["max_steps"])


def follow(setup: Setup, tolerance: Array | float, request: Request, allowance: Index | None = None) -> Run:
    """To a verdict, or to the end of the steps allowed. After a search that was given up, the next starts later."""
    allowance = np.full(setup.count, request.max_steps) if allowance is None else allowance
    return integrate(setup, tolerance, request, again=_has_steps_left, max_steps=allowance)


def follow_fitted(
    system: System, values: Values, tolerance: float, request: Request, allowance: Index | None = None
) -> Run:
    """The same, of points that have not been set up."""
    whole = Run.blank(values.count, len(system.variables), request)
    for rows, setup in fitted(system, values, tolerance, request.t_end):
        whole[rows] = follow(setup, tolerance, request, None if allowance is None else allowance[rows])
    return whole


def _retrace(setup: Setup, tolerance: Array, request: Request, rows: Index, allowance: Index, **orders: Any) -> Run:
    """The path alone, with no rule put to it."""
    return integrate(setup, tolerance, replace(request, classify=False), rows, max_steps=allowance, **orders)


def _refine_extremes(
    system: System, values: Values, run: Run, error: Array, request: Request, allowance: Index
) -> tuple[Array, Index]:
    """An early trough, far deeper than all later ones, needs only the start of the run again."""
    tolerance = np.maximum(run.points["tolerance"] / LEVEL_RATIO ** _levels_needed(error, request), FINEST_TOLERANCE)
    setup, rows = Setup(system, values, float(tolerance.min()), request.t_end), np.flatnonzero(allowance > 0)
    finer = _retrace(setup, tolerance, request, rows, allowance, t_end=run.points["t_extremes"])
    with np.errstate(all="ignore"):
        new_error = error_share(tolerance, run.points["tolerance"]) * extremes_gap(system, finer, run.points)
        new_error = np.maximum(new_error, error * tolerance / run.points["tolerance"])
    met = (new_error <= request.rtol) & (finer.points["t_final"] == run.points["t_extremes"])
    for name in ("low", "high", "log_low"):
        run.points[name][met] = finer.points[name][met]
    return np.where(met, new_error, error), finer.points["steps"]


def _check(
    setup: Setup, values: Values, run: Run, request: Request, allowance: Index, earlier: Run | None
) -> tuple[Run, Index, NDArray[np.bool_]]:
    """A coarser run, as far as each point kept to its true path; its steps; and where it had enough of them.

    An earlier run may serve. A cycle that was waited for is measured again.
    """
    points, serves = run.points, np.zeros(setup.count, bool)
    if earlier is not None:
        serves = (earlier.points["t_final"] == points["t_final"]) & (points["returns"] == 0)
        serves |= np.isfinite(points["period"] + earlier.points["period"]) & (request.t_end == math.inf)
    wanted = (points["classification"] != Classification.FAILED) & (points["t_final"] >= 0) & (allowance > 0) & ~serves
    coarse, departed = CHECK_RATIO * points["tolerance"], np.isfinite(points["t_departure"])
    if setup.system.is_tabulated and wanted.any():
        setup = Setup(setup.system, values, float(np.nanmin(coarse)), request.t_end)
    orders = {
        "t_end": np.where(departed, points["t_departure"], points["t_final"]),
        "level": np.where(departed | (points["returns"] == 0), np.nan, points["level"]),
        "returns": np.where(departed, 0, points["returns"]),
    }
    check = _retrace(setup, coarse, request, longest_first(np.flatnonzero(wanted), points), allowance, **orders)
    steps, is_whole = check.points["steps"].copy(), serves | (wanted & (check.points["reason"] != Reason.STEP_LIMIT))
    if earlier is not None:
        check[np.flatnonzero(serves)] = earlier[serves]
    return check, steps, is_whole


def _attempt(
    system: System, values: Values, tolerance: Array, request: Request, allowance: Index, earlier: Run | None = None
) -> tuple[Run, Array, Array, Index]:
    """A run, its error, how far its outcome is from a check's, and their steps. With no check, the error is NaN."""
    setup = Setup(system, values, float(tolerance.min()), request.t_end)
    run = follow(setup, tolerance, request, allowance)
    points = run.points
    check, steps, checked = _check(setup, values, run, request, allowance - points["steps"], earlier)
    steps += points["steps"]
    checked &= points["classification"] != Classification.FAILED
    with np.errstate(all="ignore"):
        share, gaps = error_share(tolerance, check.points["tolerance"]), compare(system, run, check, request)
        extremes, others, outcome = np.where(checked, [share * gaps[0], share * gaps[1], gaps[2]], np.nan)
    others = np.maximum(others, points["drift"])
    early = points["t_extremes"] < 0.5 * np.fmin(points["t_departure"], points["t_final"])
    early &= ~np.isin(points["rule"], REMOVED)
    rows = np.flatnonzero(early & (others <= request.rtol) & (request.rtol < extremes) & (extremes < DIFFERENT_OUTCOME))
    if len(rows) and not system.is_tabulated:
        part, left = run[rows], (allowance - steps)[rows]
        extremes[rows], more = _refine_extremes(system, values.take(rows), part, extremes[rows], request, left)
        run[rows], steps[rows] = part, steps[rows] + more
    return run, np.maximum(extremes, others), outcome, steps


def _withdraw(points: NDArray[np.void], rows: NDArray[np.bool_], reason: Index | int) -> None:
    """The policy's one verdict: these points have no class, since no run of them can be trusted."""
    points["classification"][rows], points["rule"][rows] = Classification.UNDECIDED, Rule.NONE
    points["reason"][rows] = np.broadcast_to(reason, len(points))[rows]
    points["period"][rows] = points["exponent"][rows] = np.nan


def _solve(system: System, values: Values, request: Request, allowance: Index) -> Solution:
    tolerance = first_tolerance(request)
    last_level = max(0, int(math.log(tolerance / FINEST_TOLERANCE, LEVEL_RATIO)))
    best, error, outcome, steps = _attempt(system, values, np.full(values.count, tolerance), request, allowance)
    wanted = _next_levels(best, error, 0, last_level, request)
    while (wanted := np.where(steps < allowance, wanted, 0)).any():
        rows = longest_first(_next_rows(system, wanted), best.points)
        levels, left = wanted[rows], (allowance - steps)[rows]
        finer = tolerance / LEVEL_RATIO**levels
        run, new_error, new_outcome, more = _attempt(system, values.take(rows), finer, request, left, best[rows])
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
        cut_off = _was_cut_off(run, request) | ((more >= left) & np.isnan(new_error))
        better = ~cut_off | (best.points["classification"][rows] == Classification.FAILED)
        rows = rows[better]
        best[rows], error[rows], outcome[rows] = run[better], new_error[better], new_outcome[better]
    has_class = best.points["classification"] < Classification.UNDECIDED
    reason = np.where(steps < allowance, Reason.ACCURACY_NOT_REACHED, Reason.STEP_LIMIT)
    _withdraw(best.points, has_class & (error > request.rtol) & (outcome > DIFFERENT_OUTCOME), reason)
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
    irregular = (points["classification"] == Classification.OSCILLATING) & (points["returns"] == 0)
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


def solve(system: System, values: Values, request: Request, allowance: Index | None = None) -> Solution:
    """Meets `rtol` at each point: run it, estimate the error, and tighten where that is too large."""
    allowance = np.full(values.count, request.max_steps) if allowance is None else allowance
    try:
        return _solve(system, values, request, allowance)
    except TooManyPanelsError:
        blank = Run.blank(values.count, len(system.variables), request)
        solution = Solution(blank, np.full(values.count, np.nan), np.zeros(values.count, np.intp))
    if values.count == 1:
        _withdraw(blank.points, np.ones(1, bool), Reason.HISTORY_TOO_LONG)
        return solution
    for rows in np.array_split(np.arange(values.count), min(values.count, 8)):
        part = solve(system, values.take(rows), request, allowance[rows])
        solution.run[rows], solution.error[rows], solution.steps[rows] = part.run, part.error, part.steps
    return solution


def run_again(
    solution: Solution, wanted: Index, request: Request, how: Callable[[Index, Index], Solution | Run]
) -> tuple[Index, NDArray[np.void]]:
    """Those of the points wanted that have steps left, and what `how` finds of them within those."""
    rows = wanted[solution.steps[wanted] < request.max_steps]
    if not len(rows):
        return rows, solution.run.points[rows]
    found = how(rows, request.max_steps - solution.steps[rows])
    points = found.run.points if isinstance(found, Solution) else found.points
    solution.steps[rows] += found.steps if isinstance(found, Solution) else points["steps"]
    return rows, points
