"""Everything that the kernels need to know about some points, as arrays."""

import numpy as np
from numpy.typing import NDArray

from ...language.calculus import switch_points
from ...language.nodes import LAG, TIME, ZERO, walk
from ...language.operations import Array
from ...lowering.age import is_oldest_age
from ...lowering.structure import Structure
from ...lowering.system import System
from ...numerics.interpret import Values
from ...numerics.panels import check_room
from .ages import with_age_grid
from .breakpoints import MOST_AT_ONCE, breakpoint_times
from .lags import lag_extent
from .past import history_pieces
from .pulses import pulse_schedule, regular_from
from .switches import common_period, flip_times, settling_time
from .trains import repeating_jumps, with_listed_jumps
from .weights import tabulate_integral

SEED_SHARE = 1e-7  # of the starting infection: the scale of a variable that starts from nothing
MOST_WEIGHT_BREAKPOINTS = 12


class Setup:
    """Functions of lag and age are fitted to `tolerance`, so that error control covers them too."""

    def __init__(self, system: System, values: Values, tolerance: float, t_end: float) -> None:
        self.system, self.count = system, values.count
        computed = walk([*system.constants, *system.switch_times, *system.history_switch_times])
        check_room(values.count, sum(1 for _ in computed), MOST_AT_ONCE)
        self.faults: dict[str, NDArray[np.bool_]] = {}  # misuse, under a description of it
        if system.age:
            values, self.faults = with_age_grid(system.age, values, tolerance)
        self.values = values
        self.constants = values.columns(system.constants)
        self.start = values.columns(variable.start for variable in system.variables)
        self.lags = values.columns(ZERO if delay.varies else delay.lag for delay in system.delays)
        for pulse in system.pulses:
            fault = "a pulse's time is not a number, or the time between pulses is not above zero"
            wrong = ~(values[pulse.every] > 0) | np.isnan(values.columns(pulse.times)).any(axis=1)
            self.faults[fault] = self.faults.get(fault, False) | wrong
        for index, delay in enumerate(system.delays):
            fault = f"the delay of {system.names[delay.variable]} is negative: advanced arguments are not supported"
            self.faults[fault] = self.faults.get(fault, False) | (self.lags[:, index] < 0)
        for index, variable in enumerate(system.variables):
            if not (variable.signed or variable.hidden):
                fault = f"{variable.name} starts below zero (if it may, list it under `signed`)"
                self.faults[fault] = (self.start[:, index] < 0) & np.isfinite(self.start[:, index])
        self.weights = [tabulate_integral(i, values, tolerance, bool(system.age)) for i in system.integrals]
        for table in self.weights:
            for fault, points in table.faults.items():
                self.faults[f"an integral {fault}"] = self.faults.get(f"an integral {fault}", False) | points
        numbers = np.column_stack([self.constants, self.start, self.lags])
        self.invalid = ~np.isfinite(numbers).all(axis=1) | np.any(
            [np.zeros(self.count, bool), *self.faults.values()], axis=0
        )
        self.lags[self.invalid] = 0.0
        self.reach = np.max([np.zeros(self.count), *(table.far for table in self.weights)], axis=0)
        self._find_breakpoints()
        self._fit_history(tolerance, t_end)
        if system.trains:
            self._add_trains(t_end)

    def _fit_history(self, tolerance: float, t_end: float) -> None:
        first = -np.maximum(self.reach, self.lags.max(axis=1, initial=0.0))
        last = np.zeros(self.count)
        if self.system.delays and not (self.system.integrals or self.system.varying_lags):
            last = np.minimum(t_end - self.lags.min(axis=1), 0.0)  # a short run never reads the rest
        for lag in self.system.varying_lags:
            season = np.where(np.isfinite(self.repeat_period), self.repeat_period, np.nan_to_num(self.season))
            longest, before = lag_extent(lag, self.values, season, self.values.columns(self.system.switch_times), t_end)
            self.lags[:, [delay.lag is lag for delay in self.system.delays]] = longest[:, None]
            first = np.minimum(first, -before)
        if self.system.varying_lags:  # the ring then keeps its steps by time, as it does for integrals
            self.reach = np.maximum(self.reach, self.lags.max(axis=1))
        self.pieces, self.piece_ranges = history_pieces(self.system, self.values, first, last, tolerance)

    def _find_breakpoints(self) -> None:
        system, values = self.system, self.values
        switches, bumps = values.columns(system.switch_times), values.columns(system.bump_times)
        self.repeat_period = common_period(values.columns(system.frequencies))
        curved = [*system.curved_switches, *((TIME - lag, False) for lag in system.varying_lags)]
        switches = np.column_stack([switches, *(flip_times(node, values, None) for node, waves in curved if not waves)])
        repeating = (flip_times(node, values, self.repeat_period) for node, waves in curved if waves)
        self.repeats = np.sort(np.column_stack([np.empty((self.count, 0)), *repeating]), axis=1)
        lags = (delay.lag for delay in system.delays if not (is_oldest_age(delay.lag) or delay.varies))
        propagating = [values.columns(dict.fromkeys(lags))]
        for integral, table in zip(system.integrals, self.weights, strict=True):
            corners = [c for c in switch_points([integral.weight, *integral.profiles], LAG) if c.is_constant]
            propagating.append(values.columns(corners if len(corners) <= MOST_WEIGHT_BREAKPOINTS else []))
            propagating += [table.near[:, None]] if integral.near.op != "number" or integral.near.value else []
            propagating += [] if is_oldest_age(integral.far) else [table.far[:, None]]
        past_jumps = system.equations.initial or system.history_switch_times or system.age or system.equations.renewals
        self.breakpoints, self.breakpoint_jumps = breakpoint_times(
            switches,
            values.columns(system.history_switch_times),
            np.column_stack(propagating),
            self.lags if past_jumps else self.lags[:, :0],
            bumps,
        )
        self.pulses = pulse_schedule(system, values, np.column_stack(propagating))
        events = np.column_stack([switches, 2 * bumps, regular_from(self.pulses)])
        self.last_event = np.where(np.isfinite(events), events, 0.0).max(axis=1, initial=0.0)
        for trend in system.trends:
            self.last_event = np.maximum(self.last_event, settling_time(trend, values))
        frequencies = np.abs(values.columns(system.frequencies))
        with np.errstate(divide="ignore"):
            self.max_step = 1.5 / frequencies.max(axis=1, initial=0.0)
            self.season = np.where(frequencies > 0, 2 * np.pi / frequencies, 0.0).max(axis=1, initial=0.0)

    def _add_trains(self, t_end: float) -> None:
        trains, values, period = self.system.trains, self.values, self.repeat_period
        self.repeats = np.sort(np.column_stack([self.repeats, repeating_jumps(trains, values, period)]), axis=1)
        self.breakpoints, self.breakpoint_jumps = with_listed_jumps(
            (self.breakpoints, self.breakpoint_jumps), trains, values, period, self.last_event, t_end
        )

    def seed_floors(self, structure: Structure) -> Array:
        sizes = np.abs(self.start)
        infection = sizes[:, list(structure.infection)].max(axis=1, initial=0.0)
        floor = SEED_SHARE * np.where(infection > 0, infection, sizes.max(axis=1))[:, None]
        floor = np.where(floor > 0, floor, 1e-30)
        return np.where((sizes == 0) | (np.array(structure.infection) & (sizes < floor)), floor, 0.0)

    def incubation(self, structure: Structure) -> Array:
        """How long past infection can still cause new infection."""
        return np.maximum(self.lags[:, list(structure.feeding_delays)].max(axis=1, initial=0.0), self.reach)

    def last_source(self, structure: Structure) -> Array:
        """Until when infection may arrive from outside: for ever, if it does not stay at zero."""
        if not any(structure.infection):
            return np.full(self.count, np.inf)
        return self.last_event if structure.has_source else np.zeros(self.count)
