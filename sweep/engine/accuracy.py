"""Meets `rtol` at each point: integrate, estimate the error, and tighten where it is too large."""

import math
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from ..kernels.layout.codes import Classification, Reason
from ..language.operations import Array
from ..lowering.system import System
from ..numerics.interpret import Index, Values
from ..numerics.panels import TooManyPanelsError
from .attractors import name_attractors
from .estimates import CHECK_RATIO, DIFFERENT_OUTCOME, carried_errors, compare, error_share, extremes_gap, should_carry
from .integration import Request, Run, integrate, longest_first
from .invasion import fill_invasion_rates
from .setup import Setup

LEVEL_RATIO = 3.0  # between the tolerances on offer
FINEST_TOLERANCE = 2e-14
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


def _refine_extremes(system: System, values: Values, run: Run, error: Array, request: Request) -> tuple[Array, Index]:
    """An early trough, far deeper than all later ones, needs only the start of the run again."""
    tolerance = np.maximum(run.points["tolerance"] / LEVEL_RATIO ** _levels_needed(error, request), FINEST_TOLERANCE)
    ends = run[np.arange(values.count)]
    ends.points["t_final"], ends.points["t_departure"], ends.points["loops"] = run.points["t_extremes"], np.nan, 0
    setup = Setup(system, values, float(tolerance.min()), request.t_end)
    finer = integrate(setup, tolerance, replace(request, classify=False, stability=False), ends)
    with np.errstate(all="ignore"):
        new_error = error_share(tolerance, run.points["tolerance"]) * extremes_gap(system, finer, run.points)
        new_error = np.maximum(new_error, error * tolerance / run.points["tolerance"])
    met = (new_error <= request.rtol) & (finer.points["t_final"] == run.points["t_extremes"])
    for name in ("low", "high", "log_low"):
        run.points[name][met] = finer.points[name][met]
    return np.where(met, new_error, error), finer.points["steps"]


def _check(
    setup: Setup, values: Values, run: Run, wanted: NDArray[np.bool_], request: Request, earlier: Run | None
) -> tuple[Run, Index]:
    """A coarser run of the points wanted, and the steps that it took. An earlier one may serve."""
    points, serves = run.points, np.zeros(setup.count, bool)
    if earlier is not None:
        serves = (earlier.points["t_final"] == points["t_final"]) & (points["loops"] == 0)
        serves |= np.isfinite(points["period"] + earlier.points["period"]) & (request.t_end == math.inf)
    coarse = CHECK_RATIO * points["tolerance"]
    wanted = wanted & ~serves
    if setup.system.is_tabulated and wanted.any():
        setup = Setup(setup.system, values, float(np.nanmin(coarse)), request.t_end)
    setup.invalid = setup.invalid | ~wanted
    retrace = replace(request, classify=False, stability=False, max_steps=2 * request.max_steps)
    check = integrate(setup, coarse, retrace, run)
    steps = check.points["steps"].copy()
    if earlier is not None:
        check[np.flatnonzero(serves)] = earlier[serves]
    return check, steps


def _attempt(
    system: System, values: Values, tolerance: Array, request: Request, earlier: Run | None = None
) -> tuple[Run, Array, Array, Index]:
    """A run, its error, how far its outcome is from a check's, and their steps."""
    finest = float(tolerance.min())
    setup = Setup(system, values, finest, request.t_end)
    carries = earlier is None and should_carry(system, request, finest)
    run = integrate(setup, tolerance, replace(request, carries_error=carries))
    points = run.points
    failed, steps = points["classification"] == Classification.FAILED, points["steps"] + points["wasted_steps"]
    with np.errstate(all="ignore"):
        extremes, others = carried_errors(system, run) if carries else np.full((2, values.count), np.nan)
        outcome = np.zeros(values.count)
        if (unknown := np.isnan(extremes) & ~failed).any():
            check, more = _check(setup, values, run, unknown & (points["t_final"] >= 0), request, earlier)
            share, gaps = error_share(tolerance, check.points["tolerance"]), compare(system, run, check, request)
            extremes, others = np.where(unknown, share * gaps[:2], [extremes, others])
            outcome, steps = np.where(unknown, gaps[2], 0.0), steps + more
    others = np.maximum(others, points["drift"])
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
