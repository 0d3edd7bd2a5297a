"""Each variable of a result, declared once: its name, type, description and where its values come from."""

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..engine.analysis.peaks import attractor_peaks
from ..engine.analysis.reproduction import reproduction_number, why_no_reproduction_number
from ..engine.prepare.density import age_density
from ..engine.solve.policy import Solution
from ..errors import SweepError, shown
from ..kernels.layout.codes import Attractor, Classification, Reason, Rule
from ..language.nodes import parameter
from ..language.operations import Array
from ..lowering.age import Cohorts
from ..lowering.new_infection import reproduction_parameter
from ..lowering.system import System
from ..numerics.interpret import Values
from ..study.design import Design
from ..study.study import Settings, Study
from .groups import Reported, reported_states

CLASSIFICATION = "classification"
AGE, PEAK = "a", "peak"
Compute = Callable[[Solution, Values], NDArray[Any]]


@dataclass(frozen=True)
class Variable:
    name: str
    description: str
    compute: Compute
    flags: type[IntEnum] | None = None
    along: tuple[tuple[str, NDArray[Any]], ...] = ()  # each dimension beyond the points', and its coordinate
    # A variable that earlier releases lacked must give way, since a study of theirs may use its name.
    gives_way: bool = False

    def dimensions(self, design: Design) -> tuple[str, ...]:
        return (*design.dimensions, *(name for name, _ in self.along))

    def shape(self, points: tuple[int, ...]) -> tuple[int, ...]:
        return (*points, *(len(values) for _, values in self.along))

    @property
    def dtype(self) -> type:
        return np.int8 if self.flags else np.float64

    @property
    def fill(self) -> float:
        return 0 if self.flags else math.nan

    @property
    def attributes(self) -> dict[str, Any]:
        return {"long_name": self.description} | (flag_attributes(self.flags) if self.flags else {})


def flag_attributes(flags: type[IntEnum]) -> dict[str, Any]:
    return {"flag_values": [flag.value for flag in flags], "flag_meanings": " ".join(f.name.lower() for f in flags)}


def _field(name: str) -> Compute:
    return lambda solution, values: solution.run.points[name]


def not_below_zero(system: System, variable: int, values: Array, failed: NDArray[np.bool_] | bool) -> Array:
    """A state that strayed below zero by less than its error is reported as zero."""
    return values if system.variables[variable].signed else np.where(failed, values, np.maximum(values, 0.0))


def _state(system: System, variable: int, read: Compute) -> Compute:
    def compute(solution: Solution, values: Values) -> Array:
        return not_below_zero(
            system, variable, read(solution, values), solution.run.points["classification"] == Classification.FAILED
        )

    return compute


def state_values(system: System, state: Reported, rows: Array, failed: NDArray[np.bool_] | bool) -> Array:
    """From rows that hold every variable of the system, with a further axis for each of the state's indices."""
    columns = [not_below_zero(system, v, rows[:, v], failed) for v in state.variables.ravel().tolist()]
    return np.stack(columns, axis=1).reshape(len(rows), *state.variables.shape)


def _final(system: System, state: Reported) -> Variable:
    def compute(solution: Solution, values: Values) -> Array:
        failed = solution.run.points["classification"] == Classification.FAILED
        return state_values(system, state, solution.run.final, failed)

    return Variable(f"{state.name}_final", f"{state.name} at t_final", compute, along=state.along)


def _log_minimum(system: System) -> Compute:
    def compute(solution: Solution, values: Values) -> Array:
        points = solution.run.points
        negative = (points["low"] < 0) & system.variables[system.infected].signed
        return np.where(negative, np.nan, points["log_low"] / math.log(10))

    return compute


def _not_given(system: System, given: set[str]) -> list[Variable]:
    if "R0" in system.equations.parameters or why_no_reproduction_number(system):
        return []
    if "R0" not in given:
        return [Variable("R0", "basic reproduction number", lambda _, values: reproduction_number(system, values))]
    solved = reproduction_parameter(system) or ""
    return [Variable(solved, f"{solved} that gives R0", lambda _, values: values[parameter(solved)])]


def _final_profile(settings: Settings, age: Cohorts) -> Variable:
    ages = np.array(settings.ages)

    def compute(solution: Solution, values: Values) -> Array:
        times = solution.run.points["t_final"][:, None]
        return age_density(settings.system, age, values, times, ages, solution.run.samples)[:, 0]

    return Variable(f"{age.state}_final", f"density {age.state} over age at t_final", compute, along=((AGE, ages),))


def _peaks(name: str, count: int) -> Variable:
    along = ((PEAK, np.arange(count)),)
    description = f"successive maxima of {name} in the long run"
    return Variable(f"{name}_peaks", description, lambda solution, _: attractor_peaks(solution.run, count), along=along)


def _tracked(name: str, side: int) -> Variable:
    description = f"{('lowest', 'highest')[side]} {name} in the long run"
    return Variable(f"{name}_tail_{('min', 'max')[side]}", description, lambda s, _: s.tracked[name][:, side])


def _declared(settings: Settings, swept: tuple[str, ...]) -> list[Variable]:
    system = settings.system
    name = system.equations.infected

    def infected(field: str) -> Compute:
        return _state(system, system.infected, _field(field))

    stability = [
        Variable(
            f"{name}_equilibrium",
            f"{name} at the endemic equilibrium, else at the disease-free one",
            _field("equilibrium"),
        ),
        Variable("growth_rate", "real part of that equilibrium's rightmost characteristic root", _field("growth_rate")),
        Variable("frequency", "imaginary part of that root", _field("frequency")),
        Variable(
            "invasion_rate",
            "growth rate of a small infection where there is none",
            _field("invasion_rate"),
            gives_way=True,
        ),
        Variable("lyapunov_exponent", "largest Lyapunov exponent on the attractor", _field("exponent"), gives_way=True),
    ]
    return [
        *(_final(system, state) for state in reported_states(system)),
        *(_final_profile(settings, age) for age in system.age if settings.ages),
        Variable("t_final", "time at which the point stopped", _field("t_final")),
        Variable(f"{name}_min", f"lowest {name} over the run", infected("low")),
        Variable(
            f"log10_{name}_min", f"log10 of the lowest {name}, right even where that underflows", _log_minimum(system)
        ),
        Variable(f"{name}_max", f"highest {name} over the run", infected("high")),
        Variable(f"{name}_tail_min", f"lowest {name} in the long run", infected("tail_low")),
        Variable(f"{name}_tail_max", f"highest {name} in the long run", infected("tail_high")),
        *(_tracked(tracked.name, side) for tracked in settings.tracked for side in (0, 1)),
        *([_peaks(name, settings.peaks)] if settings.peaks else []),
        Variable("period", "period of the cycle, if there is one", _field("period")),
        Variable("error_estimate", "estimated relative error", lambda solution, values: solution.error),
        Variable(
            "steps", "steps taken, in all of the point's runs", lambda solution, values: solution.steps, gives_way=True
        ),
        *_not_given(system, {*settings.params, *swept}),
        *(stability if settings.stability else []),
        Variable("attractor", "kind of attractor reached", _field("attractor"), Attractor, gives_way=True),
        Variable("evidence", "rule that gave the class", _field("rule"), Rule, gives_way=True),
        Variable("reason", "why the point is undecided or failed", _field("reason"), Reason),
        Variable(CLASSIFICATION, "long-run behaviour", _field("classification"), Classification),
    ]


def result_variables(settings: Settings, swept: tuple[str, ...], labels: Collection[str] = ()) -> list[Variable]:
    """A variable that gives way to a name in use gets a trailing underscore."""
    variables = _declared(settings, swept)
    taken = {*swept, *labels, *(variable.name for variable in variables if not variable.gives_way)}

    def named(variable: Variable) -> Variable:
        while variable.gives_way and variable.name in taken:
            variable = replace(variable, name=f"{variable.name}_")
        return variable

    return list(map(named, variables))


def _further_coordinates(variables: list[Variable]) -> dict[str, tuple[str, NDArray[Any]]]:
    return {name: (name, values) for variable in variables for name, values in variable.along}


def study_variables(study: Study) -> list[Variable]:
    """As `result_variables`, refusing names that a dataset or a store could not hold side by side."""
    design = study.design
    variables = result_variables(study.settings, tuple(design.values), design.labels)
    taken = [variable.name for variable in variables]
    names = [*taken, *design.coordinates, *_further_coordinates(variables)]
    for name in names:
        if names.count(name) > 1:
            raise SweepError(
                f"the name {name} is needed for a variable of the result; rename that column or parameter."
            )
    for name in design.labels:
        if (
            any(c in name for c in '/\\:*?"<>|')
            or name.startswith((".", "__"))
            or name == "zarr.json"
            or not name.isprintable()
        ):
            raise SweepError(f"the column name {shown(name)} cannot name an array; use letters, digits, spaces and _.")
    return variables


def coordinates_of(study: Study) -> dict[str, tuple[str, NDArray[Any]]]:
    return study.design.coordinates | _further_coordinates(study_variables(study))
