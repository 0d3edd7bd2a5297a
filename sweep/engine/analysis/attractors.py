"""Names the attractor that each point reached, measuring its Lyapunov exponent where that is needed or asked for."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...kernels.layout.codes import Attractor, Classification
from ...lowering.structure import structure_groups
from ...lowering.system import System
from ...lowering.tangents import with_tangents
from ...numerics.interpret import Index, Values
from ..prepare.ages import with_age_grid
from ..solve.integration import MEASURE_FROM
from ..solve.policy import Solution, follow_fitted, run_again
from ..solve.runs import Request, Run
from .totals import find_totals

TOLERANCE, STATISTICAL_TOLERANCE = 2e-7, 1e-5
CLEAR = 4.0  # times its error: an exponent that is surely not zero
LEAST_STRETCH = 10.0  # e-folds by which chaos must have been seen to part neighbours
IRREGULAR_SINCE = 1 / 8  # of a run that was found to be irregular


def _measure(
    system: System, values: Values, main: Solution, request: Request, leave_zeros_out: bool, chosen: Index, left: Index
) -> Run:
    """Run some points with tangents. Each zero that is left out takes one more copy of them."""
    values, points, measured = values.take(chosen), main.run.points[chosen], main.run[chosen]
    request = Request(
        1e-6,
        extinction_floor=request.extinction_floor,
        solve_cycles=leave_zeros_out,
        exponent_tolerance=1e-4,
        exponent_floor=1e-6 if leave_zeros_out else 1e-4,
        chaos_tolerance=0.025 if request.stability else 0.8 / CLEAR,
        cancelled=request.cancelled,
    )
    irregular = (points["classification"] == Classification.OSCILLATING) & (points["returns"] == 0)
    start = np.where(irregular, points["t_final"] * (1 if leave_zeros_out else IRREGULAR_SINCE), np.nan)
    values = Values(values.known | {MEASURE_FROM: start}, values.count)
    aged = with_age_grid(system.age, values, TOLERANCE)[0]
    totals = (find_totals(system, aged).hosts >= 0).sum(axis=1) if leave_zeros_out else np.full(values.count, -1)
    for structure, group in structure_groups(system, aged.columns(system.constants)):
        for zeros in np.unique(totals[group]).tolist():
            rows, copies = group[totals[group] == zeros], 1 + (zeros + (not structure.forced)) * leave_zeros_out
            measured.points[rows] = follow_fitted(
                with_tangents(system, structure.core, copies),
                values.take(rows),
                TOLERANCE if leave_zeros_out else STATISTICAL_TOLERANCE,
                replace(request, zero_exponents=zeros),
                left[rows],
            ).points
    measured.points["exponent"][measured.points["classification"] != points["classification"]] = np.nan
    return measured


def _irregular_kind(measured: NDArray[Any]) -> NDArray[Any]:
    exponent, error, time = (measured[name] for name in ("exponent", "exponent_error", "exponent_time"))
    chaos = (exponent > CLEAR * error) & (exponent * time > LEAST_STRETCH)
    neutral = (np.abs(exponent) + CLEAR * error) * time < 0.1
    # Forcing that never repeats leaves no cycle, however strongly neighbours draw together.
    driven = (measured["season"] > 0) & np.isnan(measured["repeat_period"]) & (exponent < -CLEAR * error)
    torus = (neutral | driven) & (measured["returns"] == 0)
    return np.where(chaos, Attractor.CHAOS, np.where(torus, Attractor.TORUS, Attractor.UNKNOWN))


def name_attractors(system: System, values: Values, solution: Solution, request: Request) -> None:
    """Fills in the points' attractors, and the exponents that neither roots nor multipliers have given."""
    points, kind = solution.run.points, solution.run.points["classification"]
    swinging = kind == Classification.OSCILLATING
    known = [kind == Classification.EXTINCT, kind == Classification.PERMANENT, swinging & (points["returns"] > 0)]
    points["attractor"] = np.select(known, [Attractor.DISEASE_FREE, Attractor.EQUILIBRIUM, Attractor.CYCLE])
    irregular = swinging & (points["returns"] == 0)
    wanted = request.stability & (swinging | known[0]) & np.isnan(points["exponent"])
    # A positive exponent needs only one tangent, and most irregular points have one.
    for leave_zeros_out in (False, True):
        rows = np.flatnonzero((irregular | (wanted & leave_zeros_out)) & (points["attractor"] != Attractor.CHAOS))
        measure = partial(_measure, system, values, solution, request, leave_zeros_out)
        rows, measured = run_again(solution, rows, request, measure)
        points["exponent"][rows] = measured["exponent"]
        points["attractor"][rows] = np.where(irregular[rows], _irregular_kind(measured), points["attractor"][rows])
