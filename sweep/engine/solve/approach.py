"""Follows one point until it has reached its attractor, and chooses the times that show the way there."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ...language.operations import Array
from ...lowering.system import System
from ...numerics.interpret import Values
from .policy import first_tolerance, follow_fitted
from .runs import Request

TIMES_IN_A_STEP = 8  # a small swing may take only three steps
FEWEST_TIMES = 4000
MOST_STEPS = 1_000_000
EFFORT = 30  # times the steps of one run: on a threshold, finer runs would never get to the end
LAST_HORIZON = 1e30
PERIODS_SHOWN = 4
STEPS_SHOWN = 1500  # of a long run that has no period
LAST_PART = 0.25  # of the run, if that has fewer
CLOSE = 0.01  # of the attractor's size: less than a picture shows


@dataclass(frozen=True)
class Goal:
    """What a result says of a point. The range is NaN where the path is only to be followed as far as it ran."""

    ran: float
    period: float
    low: float  # of the infected state, in the long run
    high: float
    highest: float  # on the way

    def is_met_by(self, infected: Array) -> bool:
        infected = infected[np.isfinite(infected)]
        if not len(infected):
            return False
        size = self.high - self.low or abs(self.high) or CLOSE * self.highest
        return not max(abs(infected.min() - self.low), abs(infected.max() - self.high)) > CLOSE * size


@dataclass(frozen=True)
class Approach:
    times: Array
    long_run_from: float
    steps: int  # that are worth spending on its accuracy
    gap_after: float  # a time after which the middle of a very long path is left out, or NaN


def _within_steps(ends: Array, each: int) -> Array:
    return np.unique(np.interp(np.arange((len(ends) - 1) * each + 1) / each, np.arange(len(ends)), ends))


def _long_run(ends: Array, period: float) -> Array:
    """The ends of the steps in the last part of a run."""
    start = ends[-1] - PERIODS_SHOWN * period
    if math.isnan(start):
        start = max((1 - LAST_PART) * ends[-1], ends[-STEPS_SHOWN:][0])
    return np.append(max(start, 0.0), ends[ends > max(start, 0.0)])


def approach(system: System, values: Values, request: Request, goal: Goal, most_times: int) -> Approach:
    """A class is often known long before the path has arrived, so the horizon is doubled until it has."""
    tolerance = first_tolerance(request)
    plain = Request(request.rtol, extinction_floor=request.extinction_floor, cancelled=request.cancelled)
    plain = replace(plain, classify=False, t_end=goal.ran, max_steps=min(request.max_steps, MOST_STEPS))
    while True:
        run = follow_fitted(system, values, tolerance, replace(plain, lists_steps=True))
        ends = np.unique(np.append(0.0, run.step_ends[np.isfinite(run.step_ends)]))
        last = _long_run(ends, goal.period)
        if math.isnan(goal.high) or ends[-1] < plain.t_end:
            break
        closely = _within_steps(last, 4 * TIMES_IN_A_STEP)
        path = follow_fitted(system, values, tolerance, replace(plain, times=closely)).path[0, :, system.infected]
        if goal.is_met_by(path) or plain.t_end > LAST_HORIZON:
            break
        plain = replace(plain, t_end=2 * plain.t_end)
    each = max(TIMES_IN_A_STEP, FEWEST_TIMES // len(ends))
    long_run = _within_steps(last, max(each, FEWEST_TIMES // 4 // len(last)))[-most_times // 2 :]
    before = np.append(ends[ends < long_run[0]], long_run[0])
    kept = (most_times - len(long_run)) // each + 1
    start = _within_steps(before[:kept], each)
    steps = min(request.max_steps, EFFORT * int(run.points["steps"][0]) + FEWEST_TIMES)
    return Approach(np.union1d(start, long_run), long_run[0], steps, start[-1] if kept < len(before) else math.nan)
