"""A model's map, computed as it is asked for."""

import contextlib
import threading
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray

from ..api.studies import parameters, planned_study_file
from ..api.sweeps import run
from ..errors import SweepError, SweepWarning
from ..plotting.labels import descriptions
from ..plotting.style import is_logarithmic
from . import spans
from .picture import Picture
from .views import CLASSES, Axis, View, flags

SIZES = (12, 40, 128)  # points along each axis; the coarse ones add a tenth to the work
RTOL = 1e-4  # finer than a colour can show
TRIAL_STEPS = 200  # enough for an invalid value to show


class Live:
    is_live = True

    def __init__(
        self,
        model: Any,
        axes: Mapping[str, Any] | None = None,
        params: Mapping[str, float] | None = None,
        stability: bool = False,
        threads: int | None = None,
        **settings: Any,
    ) -> None:
        """The arguments are those of `sweep.run`. The first two axes are drawn, and others get sliders."""
        axes = {name: np.asarray(values, float) for name, values in (axes or {}).items()}
        given = {name: float(np.median(values)) for name, values in axes.items()} | dict(params or {})
        self.model, self.settings, self._threads = model, {"rtol": RTOL} | settings, threads
        self._latest: tuple[View, int, xarray.Dataset] | None = None  # for a new colour, or a reload

        point = self._run({}, given, max_steps=1)
        self.title, text = str(point.attrs["model"]), str(point.attrs["model_text"])
        self.parameters = {str(n): spans.parameter(str(n), row, text) for n, row in parameters(point).iterrows()}
        # R0 and the parameter that it sets are one degree of freedom. The first of the pair gets the slider.
        self.pair: list[str] = []
        if "R0" not in self.parameters and ("R0" in given or "R0" in point):
            number = given["R0"] if "R0" in given else float(point["R0"])
            with contextlib.suppress(SweepError):
                solved = point if "R0" in given else self._run({}, given | {"R0": number}, max_steps=1)
                for name in [name for name in self.parameters if name in solved.data_vars][:1]:
                    self.pair = ["R0", name] if "R0" in given else [name, "R0"]
                    self.parameters = {"R0": spans.reproduction_number(number)} | self.parameters
        if not self.parameters:
            raise SweepError(f"{self.title} has no parameters, so there is no map to explore.")

        asked = {n: Axis(n, v.min(), v.max(), is_logarithmic(v)) for n, v in axes.items() if v.min() < v.max()}
        for name, usual in self.parameters.items():
            if name in asked:
                self.parameters[name] = replace(usual, span=asked[name])
            elif name != "R0":
                self.parameters[name] = spans.narrowed(usual, partial(self._fails, name))
        described = {*descriptions(point)} & {*self.parameters}
        described |= {*self.pair} if described & {*self.pair} else set()
        liked = sorted(spans.by_interest(self.parameters, described, text), key=lambda name: name in given)
        names: list[str] = []
        for name in [*asked, *liked]:
            if name in self.parameters and name not in names and not (name in self.pair and {*self.pair} & {*names}):
                names.append(name)
        values = {name: self.parameters[name].value for name in self.held(names[:2])}
        self.first = View(tuple(self.parameters[name].span for name in names[:2]), values, stability=stability)

    def _run(self, axes: Mapping[str, Any], values: Mapping[str, float], **options: Any) -> xarray.Dataset:
        options = self.settings | {"progress": False, "threads": self._threads} | options
        return run(self.model, axes, params=values, **options)

    def _fails(self, name: str, value: float) -> bool:
        values = {other: usual.value for other, usual in self.parameters.items() if other != "R0" or not self.pair}
        try:
            with warnings.catch_warnings(action="ignore", category=SweepWarning):
                classes = self._run({}, values | {name: value}, max_steps=TRIAL_STEPS)[CLASSES]
        except SweepError:
            return True
        return flags(classes)[int(classes)] == "failed"

    def held(self, axes: list[str]) -> list[str]:
        following = self.pair if {*self.pair} & {*axes} else self.pair[1:]
        return [name for name in self.parameters if name not in axes and name not in following]

    def current(self) -> "Live":
        return self

    def study(self, view: View) -> str:
        axes = {axis.name: axis.spaced(SIZES[-1]) for axis in view.axes}
        return planned_study_file(self.model, axes, params=view.values, stability=view.stability, **self.settings)

    def pictures(self, view: View, cancel: threading.Event) -> Iterator[Picture]:
        asked, latest = replace(view, variable=CLASSES), self._latest
        done, dataset = latest[1:] if latest and latest[0] == asked else (0, xarray.Dataset())
        for size in (size for size in SIZES if size >= done):
            if size > done:
                axes = {axis.name: axis.spaced(size) for axis in view.axes}
                tile = min(size // 2, 32)  # so that even the coarsest picture uses several cores
                dataset = self._run(axes, view.values, stability=view.stability, tile=tile, cancel=cancel)
                self._latest = asked, size, dataset
            final = size == SIZES[-1]
            shape = " \N{MULTIPLICATION SIGN} ".join([str(size)] * len(view.axes))
            yield Picture.of(view, dataset, final, f"{shape} points{'' if final else ', refining'}")
