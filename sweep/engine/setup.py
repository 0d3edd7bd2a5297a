"""Everything that the kernels need to know about some points, as arrays."""

import numpy as np
from numpy.typing import NDArray

from ..language.age import OLDEST_AGE
from ..language.calculus import switch_points
from ..language.interpret import Values
from ..language.nodes import LAG
from ..language.operations import Array
from ..language.structure import Structure
from ..language.system import System
from .ages import with_age_grid
from .past import history_pieces
from .stops import stop_times
from .switches import common_period, flip_times, settling_time
from .weights import tabulate_window

SEED_SHARE = 1e-7  # of the starting infection: the scale of a variable that starts from nothing
MOST_WEIGHT_STOPS = 12


class Setup:
    """Functions of lag and age are fitted to `tolerance`, so that error control covers them too."""

    def __init__(self, system: System, values: Values, tolerance: float, t_end: float) -> None:
        self.system, self.count = system, values.count
        self.faults: dict[str, NDArray[np.bool_]] = {}  # misuse, under a description of it
        if system.age:
            values, self.faults = with_age_grid(system.age, values, tolerance)
        self.values = values
        self.constants = values.columns(system.constants)
        self.start = values.columns(variable.start for variable in system.variables)
        self.lags = values.columns(tap.lag for tap in system.taps)
        for index, tap in enumerate(system.taps):
            fault = f"the delay of {system.names[tap.variable]} is negative: advanced arguments are not supported"
            self.faults[fault] = self.faults.get(fault, False) | (self.lags[:, index] < 0)
        for index, variable in enumerate(system.variables):
            if not (variable.signed or variable.hidden):
                fault = f"{variable.name} starts below zero (if it may, list it under `signed`)"
                self.faults[fault] = (self.start[:, index] < 0) & np.isfinite(self.start[:, index])
        self.weights = [tabulate_window(w, values, tolerance, system.age is not None) for w in system.windows]
        for table in self.weights:
            for fault, points in table.faults.items():
                self.faults[f"an integral {fault}"] = self.faults.get(f"an integral {fault}", False) | points
        numbers = np.column_stack([self.constants, self.start, self.lags])
        self.invalid = ~np.isfinite(numbers).all(axis=1) | np.any(
            [np.zeros(self.count, bool), *self.faults.values()], axis=0
        )
        self.lags[self.invalid] = 0.0
        self.reach = np.max([np.zeros(self.count), *(table.far for table in self.weights)], axis=0)
        self._fit_history(tolerance, t_end)
        self._find_stops()

    def _fit_history(self, tolerance: float, t_end: float) -> None:
        first = -np.maximum(self.reach, self.lags.max(axis=1, initial=0.0))
        last = np.zeros(self.count)
        if self.system.taps and not self.system.windows:
            last = np.minimum(t_end - self.lags.min(axis=1), 0.0)  # a short run never reads the rest
        self.pieces, self.piece_ranges = history_pieces(self.system, self.values, first, last, tolerance)

    def _find_stops(self) -> None:
        system, values = self.system, self.values
        switches, pulses = values.columns(system.switch_times), values.columns(system.pulse_times)
        self.repeat_period = common_period(values.columns(system.frequencies))
        curved = system.curved_switches
        switches = np.column_stack([switches, *(flip_times(node, values, None) for node, waves in curved if not waves)])
        repeating = (flip_times(node, values, self.repeat_period) for node, waves in curved if waves)
        self.repeats = np.sort(np.column_stack([np.empty((self.count, 0)), *repeating]), axis=1)
        echoing = [values.columns(dict.fromkeys(tap.lag for tap in system.taps if tap.lag is not OLDEST_AGE))]
        for window, table in zip(system.windows, self.weights, strict=True):
            corners = [c for c in switch_points([window.weight, *window.profiles], LAG) if c.is_constant]
            echoing.append(values.columns(corners if len(corners) <= MOST_WEIGHT_STOPS else []))
            echoing += [table.near[:, None]] if window.near.op != "number" or window.near.value else []
            echoing += [table.far[:, None]] if window.far is not OLDEST_AGE else []
        past_jumps = system.equations.initial or system.history_switch_times or system.age
        self.stops, self.stop_jumps = stop_times(
            switches,
            values.columns(system.history_switch_times),
            np.column_stack(echoing),
            self.lags if past_jumps else self.lags[:, :0],
            pulses,
        )
        events = np.column_stack([switches, 2 * pulses])
        self.last_event = np.where(np.isfinite(events), events, 0.0).max(axis=1, initial=0.0)
        for trend in system.trends:
            self.last_event = np.maximum(self.last_event, settling_time(trend, values))
        frequencies = np.abs(values.columns(system.frequencies))
        with np.errstate(divide="ignore"):
            self.max_step = 1.5 / frequencies.max(axis=1, initial=0.0)
            self.season = np.where(frequencies > 0, 2 * np.pi / frequencies, 0.0).max(axis=1, initial=0.0)

    def seed_floors(self, structure: Structure) -> Array:
        sizes = np.abs(self.start)
        infection = sizes[:, list(structure.infection)].max(axis=1, initial=0.0)
        floor = SEED_SHARE * np.where(infection > 0, infection, sizes.max(axis=1))[:, None]
        floor = np.where(floor > 0, floor, 1e-30)
        return np.where((sizes == 0) | (np.array(structure.infection) & (sizes < floor)), floor, 0.0)

    def incubation(self, structure: Structure) -> Array:
        """How long past infection can still cause new infection."""
        return np.maximum(self.lags[:, list(structure.feeding_taps)].max(axis=1, initial=0.0), self.reach)
