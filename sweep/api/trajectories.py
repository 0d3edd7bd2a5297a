"""One point's path through time: `sweep.simulate` and `sweep.replay`."""

import dataclasses
import json
import math
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .. import limits
from ..engine.prepare.ages import with_age_grid
from ..engine.prepare.density import age_density, sample_ages
from ..engine.solve.approach import Goal, approach
from ..engine.solve.policy import solve
from ..engine.solve.runs import CancelledError
from ..errors import SweepError, finite_number, shown, suggestion, whole_number
from ..kernels.layout.codes import Classification, Reason
from ..language.operations import Array
from ..results.groups import group_position, is_group_dimension, reported_states
from ..results.narration import verdict
from ..results.variables import AGE, CLASSIFICATION, state_values
from ..store.attributes import read_settings, settings_attributes
from ..store.location import StoreInput
from ..store.reading import as_dataset, reading_chunks
from ..study.design import POINT, number_array
from ..study.model_input import ModelInput
from ..study.study import DEFAULT_RTOL, Settings, make_study

if TYPE_CHECKING:
    import xarray

DEFAULT_AGES = 401
REPLAY_TIMES = 400_000
REPLAY_VALUES = 8_000_000  # so a wide model gets fewer times


def _times(given: ArrayLike) -> Array:
    times = number_array([given] if np.isscalar(given) else given, "t")
    if times.min() < 0:
        raise SweepError(f"t holds {shown(times.min())}; expected times from zero on.")
    return times


def _trajectory(settings: Settings, times: Array, **asked: Any) -> "xarray.Dataset":
    import xarray

    system, values = settings.system, settings.values({}, 1)
    ages = np.array(settings.ages)
    if system.age and not len(ages):
        grids = with_age_grid(system.age, values, 1e-4)[0]
        ages = np.linspace(0, max(grids[age.oldest_age][0] for age in system.age), DEFAULT_AGES)
    lags = sample_ages(system, ages)
    if len(times) * (len(system.names) + len(lags)) > limits.PATH_VALUES:
        raise SweepError(
            f"the path would hold more than the limit of {limits.PATH_VALUES:,} values; ask for fewer times."
        )
    ordered, places = np.unique(times, return_inverse=True)
    request = dataclasses.replace(
        settings.request(), t_end=ordered[-1], times=ordered, ages=lags, classify=False, stability=False, peaks=0
    )
    solution = solve(system, values, dataclasses.replace(request, **asked))
    run, reason = solution.run, Reason(solution.run.points["reason"][0])
    states, path = reported_states(system), run.path[0, places]
    variables: dict[str, Any] = {
        state.name: (("t", *dict(state.along)), state_values(system, state, path, False)) for state in states
    }
    coordinates = {"t": times} | {name: labels for state in states for name, labels in state.along}
    for age in system.age:
        density = age_density(system, age, values, ordered[None], ages, run.samples[:, :-1])
        variables[age.state], coordinates[AGE] = (("t", AGE), density[0, places]), ages
    attributes = settings_attributes(
        dataclasses.replace(settings, t_end=None, stability=False, peaks=None, track=())
    ) | {
        "error_estimate": float(solution.error[0]),
        "reason": (Reason.NONE if reason == Reason.T_END_TOO_SHORT else reason).name.lower(),
        "t_final": float(run.points["t_final"][0]),
    }
    return xarray.Dataset(variables, coordinates, attributes)


def simulate(
    model: ModelInput,
    t: ArrayLike,
    *,
    params: Mapping[str, float] | None = None,
    history: Mapping[str, ArrayLike] | None = None,
    initial: Mapping[str, ArrayLike] | None = None,
    functions: Mapping[str, Any] | None = None,
    data: Mapping[str, Any] | None = None,
    rtol: float = DEFAULT_RTOL,
    max_steps: int | None = None,
    extinction_floor: float | None = None,
    ages: ArrayLike | None = None,
) -> "xarray.Dataset":
    """Each state at the times `t`, and any age density over `t` and `a`. Keywords are as in `run`.

    If the integration cannot go on, later values are NaN and the attribute `reason` says why.
    """
    times = _times(t)
    study = make_study(
        model,
        params=params,
        history=history,
        initial=initial,
        functions=functions,
        data=data,
        rtol=rtol,
        t_end=times.max() or None,
        max_steps=max_steps,
        extinction_floor=extinction_floor,
        ages=ages,
    )
    return _trajectory(study.settings, times)


def select(dataset: "xarray.Dataset", where: Mapping[str, Any]) -> "xarray.Dataset":
    """Cut dimensions down to the value nearest each one given. Axes need not be in order."""
    for name, value in where.items():
        if name not in dataset.dims:
            raise SweepError(
                f"the result has no dimension {shown(name)}. {suggestion(name, map(str, dataset.dims), 'dimensions')}"
            )
        if name == POINT:
            index = whole_number(value, POINT, 0, dataset.sizes[POINT] - 1)
        elif is_group_dimension(dataset, name):
            index = group_position(dataset[name].values.tolist(), value)
        else:
            index = int(np.abs(dataset[name].values - finite_number(value, name)).argmin())
        dataset = dataset.isel({name: index})
    return dataset


def _settings_at(cell: "xarray.Dataset") -> Settings:
    settings = read_settings(cell.attrs)
    swept = json.loads(cell.attrs.get("swept", "[]"))
    if open_ended := [name for name in swept if name not in cell.coords or cell[name].size != 1]:
        needed = POINT if POINT in cell.dims else ", ".join(open_ended)
        raise SweepError(f"say which point to replay: give a value for {needed}.")
    return dataclasses.replace(settings, params=settings.params | {n: float(cell[n].values.item()) for n in swept})


def outcome(cell: "xarray.Dataset") -> str:
    """One point's class, and for a point that has none, why and what to try."""
    return verdict(*(int(cell[name].values.item()) for name in (CLASSIFICATION, "reason")))


def _goal(cell: "xarray.Dataset", settings: Settings) -> Goal:
    infected = cell.attrs["infected"]
    names = (CLASSIFICATION, "t_final", "period", *(f"{infected}_{end}" for end in ("tail_min", "tail_max", "max")))
    if missing := [name for name in (*names, "reason") if name not in cell]:
        raise SweepError(f"the result has lost its variable {missing[0]}, which says how far to follow it; give t.")
    kind, ran, period, low, high, highest = (float(cell[name].values.item()) for name in names)
    if not kind > Classification.PENDING:
        raise SweepError("this point has not run, so there is no time to follow it to; give t.")
    if not ran > 0:
        raise SweepError(f"this point has no path, since it stopped at its start. It is {outcome(cell)}.")
    if kind < Classification.OSCILLATING:
        low = high = 0.5 * (low + high)
    repeats = kind < Classification.OSCILLATING or (kind == Classification.OSCILLATING and period > 0)
    if settings.t_end or not repeats:
        low = high = math.nan
    return Goal(ran, period, low, high, highest)


def to_attractor(cell: "xarray.Dataset", cancelled: Callable[[], bool] = lambda: False) -> "xarray.Dataset":
    """The path of a result's one point, from its start to what gave it its class."""
    settings = _settings_at(cell)
    with reading_chunks():
        goal, kind = _goal(cell, settings), Classification(int(cell[CLASSIFICATION].values.item()))
    system, request = settings.system, dataclasses.replace(settings.request(), cancelled=cancelled)
    width = len(system.names) + len(system.age) * (len(settings.ages) or DEFAULT_AGES)
    try:
        way = approach(system, settings.values({}, 1), request, goal, min(REPLAY_TIMES, REPLAY_VALUES // width + 100))
        has_gap = math.isfinite(way.gap_after)
        times = np.union1d(way.times, [0.5 * (way.gap_after + way.long_run_from)] * has_gap)
        path = _trajectory(settings, times, cancelled=cancelled, max_steps=way.steps)
    except CancelledError:
        raise SweepError("the replay was cancelled.") from None
    if has_gap:  # so that no line is drawn across it
        path = path.where((path["t"] <= way.gap_after) | (path["t"] >= way.long_run_from))
    # Judged on the path itself: after a chaotic start, two runs may reach different attractors.
    infected = path[path.attrs["infected"]].sel(t=slice(way.long_run_from, None))
    reached = math.isnan(goal.high) or goal.is_met_by(infected.values.reshape(len(infected), -1).sum(axis=1))
    ending = {"long_run_from": float(way.long_run_from), "reached": int(reached), "to_t_end": int(bool(settings.t_end))}
    return path.assign_attrs(classification=kind.name.lower(), **ending)


def replay(result: "xarray.Dataset | StoreInput", t: ArrayLike | None = None, **where: float) -> "xarray.Dataset":
    """The trajectory of one point of a result, such as `replay(ds, R0=3, h=100)` or `replay(ds, point=7)`.

    The nearest point is taken. By default it is followed until it has reached what gave it its class, or to
    the result's `t_end`, at several times within each of the solver's steps. The attribute `long_run_from` is
    then the time at which the last few periods begin, and `reached` is 0 if the path had not arrived by then.
    """
    cell = select(as_dataset(result), where)
    return to_attractor(cell) if t is None else _trajectory(_settings_at(cell), _times(t))
