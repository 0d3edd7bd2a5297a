"""The long-run range of another state or definition, from a run that treats it as the infected one."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...kernels.layout.codes import REMOVED, Classification, Reason
from ...language.operations import Array
from ...lowering.structure import default_structure
from ...lowering.system import System
from ...numerics.interpret import Index, Values
from ..solve.policy import Solution, run_again, solve
from ..solve.runs import Request

DEEPEST_LOG = -650.0


@dataclass(frozen=True)
class Tracked:
    """The model with that as its infected state; and the same, with leave to be negative."""

    system: System
    signed: System

    @property
    def name(self) -> str:
        return self.system.equations.infected


def _solve_some(system: System, values: Values, request: Request, rows: Index, allowance: Index) -> Solution:
    return solve(system, values.take(rows), request, allowance)


def tail_range(tracked: Tracked, values: Values, request: Request, main: Solution) -> Array:
    """[point, (lowest, highest)], or NaN where that has not settled. Its steps are added to `main`."""
    system, points = tracked.system, main.run.points
    request = replace(request, stability=False, peaks=0, ages=np.empty(0))
    usable = points["classification"] != Classification.FAILED
    if not default_structure(system).infection[system.infected]:
        # A run that watches a host knows of no infection to wipe out, or to rescue from underflow.
        usable &= ~np.isin(points["rule"], REMOVED) & ~((points["log_low"] < DEEPEST_LOG) & (points["tail_high"] > 0))
    ranges, rows = np.full((values.count, 2), np.nan), np.flatnonzero(usable)
    for candidate in (tracked.system, tracked.signed):
        rows, own = run_again(main, rows, request, partial(_solve_some, candidate, values, request))
        known = (own["classification"] < Classification.UNDECIDED) | (own["reason"] == Reason.T_END_TOO_SHORT)
        found = np.column_stack([own["tail_low"], own["tail_high"]])[known]
        ranges[rows[known]] = found if candidate.variables[candidate.infected].signed else np.maximum(found, 0.0)
        rows = rows[own["reason"] == Reason.NEGATIVE_STATE]
    return ranges
