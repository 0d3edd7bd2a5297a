"""Finds misuse before any work starts."""

import itertools
import operator
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from ..engine.analysis.parameters import complete
from ..engine.analysis.reproduction import why_no_reproduction_number
from ..engine.prepare.setup import Setup
from ..errors import SweepError, shown, suggestion
from ..language.nodes import parameter
from ..language.operations import Array
from ..lowering.compiling import model_functions
from ..lowering.new_infection import reproduction_parameter
from ..lowering.system import System
from ..numerics.interpret import Values
from ..numerics.panels import TooManyPanelsError, TooManyPointsError
from .design import Design

_RELATIONS = {">=": operator.ge, "<=": operator.le, ">": operator.gt, "<": operator.lt}
_TRIAL_POINTS = 24
_BATCH = 2**16


def settable_names(system: System) -> list[str]:
    return list(dict.fromkeys([*system.equations.parameters, "R0"]))


def check_names(system: System, names: Sequence[str]) -> None:
    equations = system.equations
    for name in names:
        if name not in settable_names(system):
            hint = f"{name} is a state: set it with history. " if name in system.names else ""
            hint += suggestion(name, settable_names(system), "parameters")
            raise SweepError(f"{equations.name} has no parameter {shown(name)}. {hint}")
        if names.count(name) > 1:
            raise SweepError(f"{name} is both swept and fixed; expected one or the other.")
    if "R0" in names and "R0" not in equations.parameters:
        if reason := why_no_reproduction_number(system):
            raise SweepError(
                f"R0 was given, but {equations.origin} has no formula for it, and none can be derived: {reason}."
                ' Add the lines R0 = "expression" and R0_sets = "parameter" at the top of the file.'
            )
        solved = reproduction_parameter(system)
        if solved is None:
            raise SweepError(
                f'R0 was given, but {equations.origin} does not say what it sets. Add R0_sets = "parameter".'
            )
        if solved in names:
            raise SweepError(f"R0 and {solved} were both given, but R0 sets {solved}; expected only one of them.")


def _place(given: Mapping[str, Array], row: int) -> str:
    return (
        " (at " + ", ".join(f"{name} = {shown(column[row])}" for name, column in given.items()) + ")" if given else ""
    )


def _every_value(design: Design) -> Iterator[dict[str, Array]]:
    """Points that between them take each value of each axis."""
    longest = Design({"row": np.broadcast_to(0.0, max(design.shape, default=1))})
    for rows in longest.batches(_BATCH):
        yield {name: values[rows % len(values)] for name, values in design.values.items()}


def _trial_rows(design: Design) -> NDArray[np.intp]:
    """The corners, where most trouble is, and a few points between."""
    ends = [(values.argmin(), values.argmax()) for values in design.values.values()]
    if design.listed or not ends:
        corners = [row for pair in ends for row in pair]
    else:
        corners = [np.ravel_multi_index(c, design.shape) for c in itertools.islice(itertools.product(*ends), 256)]
    return np.unique([*corners, *np.linspace(0, design.size - 1, _TRIAL_POINTS).astype(np.intp)])


def _check_ranges(system: System, values: Values, given: Mapping[str, Array]) -> None:
    """NaN passes here: it marks a parameter that R0 has yet to set, or could not."""
    if "R0" in given and (given["R0"] < 0).any():
        raise SweepError(f"R0 is {shown(given['R0'].min())}; expected R0 >= 0.")
    for bound in system.equations.bounds:
        value, limit = values[parameter(bound.name)], values[bound.limit]
        wrong = ~_RELATIONS[bound.relation](value, limit) & ~np.isnan(value + limit)
        if wrong.any():
            row = int(wrong.argmax())
            other = "" if bound.limit.op == "number" else f", which is {shown(limit[row])}"
            raise SweepError(f"{bound.name} is {shown(value[row])}; expected {bound.name} {bound.text}{other}.")
    for delay in system.delays:
        if delay.lag.leaves <= values.known.keys() and (lags := values[delay.lag]).min() < 0:
            used = {name: column for name, column in given.items() if parameter(name) in delay.lag.leaves}
            raise SweepError(
                f"the delay of {system.names[delay.variable]} is {shown(lags.min())}{_place(used, int(lags.argmin()))};"
                " expected zero or more: a negative delay is an advanced argument, which is not supported."
            )


def _check_trial_points(system: System, given: dict[str, Array], count: int) -> Values:
    values = complete(system, given, count)
    _check_ranges(system, values, given)
    try:
        setup = Setup(system, values, 1e-4, 0.0)
    except TooManyPointsError:
        for rows in np.array_split(np.arange(count), 2):
            _check_trial_points(system, {name: column[rows] for name, column in given.items()}, len(rows))
        return values
    except TooManyPanelsError:
        return values  # such points are reported one by one
    name, solved = system.equations.name, reproduction_parameter(system)
    unmet = np.isnan(values[parameter(solved)]) if solved else np.zeros(count, bool)
    if unmet.all() and solved:
        # A faulty function is the likelier cause, and shows with any value of the parameter.
        _check_trial_points(system, {key: column for key, column in given.items() if key != "R0"}, count)
        raise SweepError(
            f"{name}: no value of {solved} gives this R0{_place(given, 0)}. R0 must be finite, and depend on {solved}."
        )
    for fault, points in setup.faults.items():
        if (points & ~unmet).any():
            raise SweepError(f"{name}: {fault}{_place(given, int((points & ~unmet).argmax()))}.")
    unusable = [
        state for state, column in zip(system.names, setup.start.T, strict=True) if not np.isfinite(column).any()
    ]
    if unusable:
        raise SweepError(f"{name}: the history of {unusable[0]} is not a finite number at t = 0{_place(given, 0)}.")
    return values


def check_points(system: System, design: Design, params: Mapping[str, float]) -> Values:
    """Ranges and delays are checked for every value, and all else on a trial of the points, which is returned."""

    def with_params(columns: dict[str, Array]) -> tuple[dict[str, Array], int]:
        count = max(map(len, columns.values()), default=1)
        return columns | {name: np.full(count, value) for name, value in params.items()}, count

    for columns in _every_value(design):
        given, count = with_params(columns)
        unsolved = dict(given)
        if "R0" in given and "R0" not in system.equations.parameters:
            unsolved[reproduction_parameter(system) or ""] = unsolved.pop("R0") * np.nan
        _check_ranges(system, complete(system, unsolved, count), given)
    trial = _check_trial_points(system, *with_params(design.columns(_trial_rows(design))))
    model_functions(system)
    return trial
