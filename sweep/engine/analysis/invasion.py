"""The growth of a trace of infection among hosts that are seasonal, or cycle of themselves."""

import copy
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...kernels.layout.codes import Classification, Reason
from ...language.nodes import TIME
from ...language.operations import Array
from ...lowering.new_infection import hosts_and_infection
from ...lowering.system import System
from ...lowering.tangents import DIVISOR, FROM_LEVELS, invasion_system
from ...numerics.interpret import Index, Values, distinct_rows
from ..solve.policy import follow_fitted
from ..solve.runs import Request
from .constant_states import at_levels
from .disease_free import DiseaseFree, disease_free_state
from .totals import find_totals

TOLERANCE = 1e-7
_MEASURING = Request(1e-6, max_steps=200_000, exponent_floor=1e-8, chaos_tolerance=0.02)
_TESTING_REST = Request(1e-6, max_steps=40)


class Invasion:
    """Holds one of each set of points that an invasion cannot tell apart."""

    def __init__(self, model: System, values: Values, state: DiseaseFree, before_switches: bool) -> None:
        self.system = system = invasion_system(model, before_switches)
        parameters = {node: column for node, column in values.known.items() if node.op == "parameter"}
        read = (column for node, column in parameters.items() if model.age or node in system.parameters_read)
        rows, self.places = distinct_rows([*read, *np.nan_to_num(state.levels).T], values.count)
        self.values, self.levels = Values(parameters, values.count).take(rows), state.levels[rows]
        steady = np.array(np.isfinite(self.levels).all(axis=1))
        hosts = range(system.infected)
        if any(TIME in system.influences[host].leaves for host in hosts) or system.is_pulsed(hosts):
            # A steady state of one moment is a poor start, but it has the history's totals.
            self.rests = np.zeros(len(rows), bool)
            self.from_levels = steady & (find_totals(model, self.values).hosts >= 0).any(axis=1)
            return
        self.rests = self.from_levels = steady
        if len(doubtful := np.flatnonzero(steady & state.may_cycle[rows])):
            classes = self._run(doubtful, np.ones(len(doubtful)), _TESTING_REST)["classification"]
            self.rests[doubtful] = classes < Classification.OSCILLATING

    def _run(self, rows: Index, divisor: Array, request: Request) -> NDArray[Any]:
        values = at_levels(self.values.take(rows), np.nan_to_num(self.levels[rows]))
        values.known |= {DIVISOR: divisor, FROM_LEVELS: self.from_levels[rows].astype(float)}
        return follow_fitted(self.system, values, TOLERANCE, request).points

    def rates(self, rows: Index, divisor: Array, tolerance: float) -> tuple[Array, Array]:
        """With new infections divided; and their errors."""
        points = self._run(rows, divisor, replace(_MEASURING, exponent_tolerance=tolerance))
        return np.array(points["exponent"]), np.array(points["exponent_error"])

    def take(self, rows: Index) -> "Invasion":
        part, places = copy.copy(self), np.full(self.values.count, -1)
        places[rows] = np.arange(len(rows))
        part.values, part.levels, part.places = self.values.take(rows), self.levels[rows], places[self.places]
        part.rests, part.from_levels = self.rests[rows], self.from_levels[rows]
        return part

    def spread(self, found: Array) -> Array:
        """To all the points. Those that were not taken get NaN."""
        return np.append(found, np.nan)[self.places]


def fill_invasion_rates(system: System, values: Values, points: NDArray[Any]) -> None:
    """Where the kernels found no steady state to invade."""
    rows = np.flatnonzero(np.isnan(points["invasion_rate"]) & (points["reason"] != Reason.INVALID_PARAMETERS))
    if len(rows) and hosts_and_infection(system)[1]:
        values = values.take(rows)
        invasion = Invasion(system, values, disease_free_state(system, values), before_switches=False)
        distinct = np.arange(invasion.values.count)
        points["invasion_rate"][rows] = invasion.spread(invasion.rates(distinct, np.ones(len(distinct)), 1e-6)[0])
        points["invasion_frequency"][rows] = 0.0
