"""The one object that carries a run's settings."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..engine.analysis.parameters import complete
from ..engine.analysis.tracking import Tracked
from ..engine.prepare.density import sample_ages
from ..engine.solve.runs import DEFAULT_MAX_STEPS, Request
from ..errors import SweepError, finite_number, shown, whole_number
from ..language.operations import Array
from ..language.parser import canonical
from ..language.source import ModelSource
from ..lowering.system import System
from ..numerics.interpret import Values
from .checks import check_names, check_points, settable_names
from .design import Design, grid, number_array
from .doubts import warn_of_doubts
from .misfits import warn_of_misfits
from .model_input import ModelInput, as_mapping, build_system, likely_parameters, model_source
from .points import PointsInput
from .table_reach import warn_of_tables

DEFAULT_RTOL = 1e-6
MOST_PEAKS = 1000
RTOL_RANGE = (1e-12, 0.1)


@dataclass(frozen=True)
class Settings:
    """Everything but the points. It is plain data, small enough to travel with each task."""

    source: ModelSource
    params: dict[str, float]
    rtol: float = DEFAULT_RTOL
    t_end: float | None = None
    stability: bool = False
    max_steps: int = DEFAULT_MAX_STEPS
    extinction_floor: float | None = None
    ages: tuple[float, ...] = ()
    peaks: int | None = None
    track: tuple[str, ...] = ()

    @property
    def system(self) -> System:
        return build_system(self.source)

    @property
    def tracked(self) -> list[Tracked]:
        """Each once, and without the infected state, whose range is always kept."""
        every = (_tracked(self.source, name) for name in self.track)
        return list({each.name: each for each in every if each.name != self.system.equations.infected}.values())

    def given(self, columns: dict[str, Array], count: int) -> dict[str, Array]:
        return {name: np.full(count, value) for name, value in self.params.items()} | columns

    def values(self, columns: dict[str, Array], count: int) -> Values:
        return complete(self.system, self.given(columns, count), count)

    def request(self, cancelled: Callable[[], bool] = lambda: False) -> Request:
        return Request(
            rtol=self.rtol,
            t_end=math.inf if self.t_end is None else self.t_end,
            max_steps=self.max_steps,
            extinction_floor=self.extinction_floor or 0.0,
            stability=self.stability,
            ages=sample_ages(self.system, self.ages),
            peaks=self.peaks or 0,
            cancelled=cancelled,
        )


@dataclass(frozen=True)
class Study:
    settings: Settings
    design: Design


def _tracked(source: ModelSource, name: str) -> Tracked:
    return Tracked(*(build_system(replace(source, infected=name, infected_is_signed=s)) for s in (False, True)))


def _track(given: object, source: ModelSource) -> tuple[str, ...]:
    names = [] if given is None else [given] if isinstance(given, str) else given
    if not (isinstance(names, list | tuple | np.ndarray) and all(isinstance(name, str) for name in names)):
        raise SweepError(f"track is {shown(given)}; expected a list of the names of states or definitions.")
    for name in names:
        try:
            _tracked(source, name)
        except SweepError as error:
            raise SweepError(f"track: {str(error).removeprefix(f'{source.origin}, infected').lstrip(': ')}") from None
    return tuple(sorted(set(map(canonical, names))))


def _positive(value: object, what: str) -> float | None:
    if value is not None and finite_number(value, what) <= 0:
        raise SweepError(f"{what} is {shown(value)}; expected a number above zero.")
    return None if value is None else finite_number(value, what)


def switch(value: object, what: str) -> bool:
    if not isinstance(value, bool | np.bool_ | int):
        raise SweepError(f"{what} is {shown(value)}; expected True or False.")
    return bool(value)


def _rtol(value: object) -> float:
    rtol = DEFAULT_RTOL if value is None else finite_number(value, "rtol")
    if not RTOL_RANGE[0] <= rtol <= RTOL_RANGE[1]:
        raise SweepError(f"rtol is {shown(rtol)}; expected a number from {RTOL_RANGE[0]:g} to {RTOL_RANGE[1]:g}.")
    return rtol


def _ages(given: object, system: System) -> tuple[float, ...]:
    if given is None:
        return ()
    if not system.age:
        raise SweepError(f"ages were given, but {system.equations.name} has no age-structured state.")
    ages = number_array(given, "ages")
    if ages[0] < 0 or (np.diff(ages) <= 0).any():
        raise SweepError(f"ages is {shown(given)}; expected increasing values from zero or more.")
    return tuple(ages.tolist())


def make_study(
    model: ModelInput,
    axes: object = None,
    *,
    params: object = None,
    history: object = None,
    initial: object = None,
    functions: object = None,
    data: object = None,
    points: object = None,
    rtol: object = None,
    t_end: object = None,
    stability: object = False,
    max_steps: object = None,
    extinction_floor: object = None,
    ages: object = None,
    peaks: object = None,
    track: object = None,
) -> Study:
    """Check every setting, and raise `SweepError` for the first that is wrong. Warn of those that are doubtful."""
    fixed: dict[str, Any] = as_mapping(params, "params")
    swept = as_mapping(axes, "axes")
    if points is not None and swept:
        raise SweepError("both axes and points were given; expected one or the other.")
    source = model_source(model, functions, history, initial, data)
    listed = None if points is None else PointsInput(points, likely_parameters(source))
    source = replace(source, given=tuple(sorted([*fixed, *swept, *(listed.headers if listed else [])])))
    system = build_system(source)
    check_names(system, [*fixed, *swept])
    design = listed.design(settable_names(system)) if listed else grid(swept)
    check_names(system, [*fixed, *design.values])
    settings = Settings(
        source=source,
        params={name: finite_number(value, f"the parameter {name}") for name, value in fixed.items()},
        rtol=_rtol(rtol),
        t_end=_positive(t_end, "t_end"),
        stability=switch(stability, "stability"),
        max_steps=DEFAULT_MAX_STEPS if max_steps is None else whole_number(max_steps, "max_steps", 1, 10**9),
        extinction_floor=_positive(extinction_floor, "extinction_floor"),
        ages=_ages(ages, system),
        peaks=None if peaks is None else whole_number(peaks, "peaks", 1, MOST_PEAKS),
        track=_track(track, source),
    )
    trial = check_points(system, design, settings.params)
    warn_of_doubts(system, source, design, settings.params, [each.system for each in settings.tracked])
    warn_of_misfits(system, trial, list(design.values))
    warn_of_tables(system, source, trial, settings.t_end)
    return Study(settings, design)
