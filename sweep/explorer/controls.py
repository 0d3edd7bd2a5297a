"""The widgets that say what to draw."""

import contextlib
import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from bokeh.models import Button, Checkbox, Column, Row, Select, Slider, TextInput

from ..errors import SweepError, shown
from .layout import WIDE
from .views import Axis, Source, View

SLIDER_STEPS = 200
LOG_SPAN = 1000  # of an axis that started at zero


def _number(text: str, what: str) -> float:
    top, slash, bottom = text.replace("\N{MINUS SIGN}", "-").partition("/")
    with contextlib.suppress(ValueError, ZeroDivisionError):
        if math.isfinite(value := float(top) / (float(bottom) if slash else 1)):
            return value
    raise SweepError(f"{what} is {shown(text)}; expected a number, such as 0.25 or 1/7.")


def _typed(value: float) -> str:
    return f"{value:.12g}"


class AxisControls:
    def __init__(self, title: str, names: list[str], axis: Axis) -> None:
        self.name = Select(title=title, options=names, **WIDE)
        self.low, self.high = (TextInput(title=end, width=68, css_classes=[f"{title}-{end}"]) for end in ("from", "to"))
        self.log = Checkbox(label="log", align="end", margin=(5, 5, 12, 0), css_classes=[f"{title}-log"])
        self.row = Row(self.name, self.low, self.high, self.log, **WIDE)
        self.show(axis)

    def show(self, axis: Axis) -> None:
        self.name.value, self.log.active = axis.name, axis.log
        self.low.value, self.high.value = _typed(axis.low), _typed(axis.high)

    def typed(self) -> Axis:
        name = self.name.value
        ends = _number(self.low.value, f"the start of {name}"), _number(self.high.value, f"the end of {name}")
        return Axis(name, *ends, self.log.active)

    def read(self) -> Axis:
        (axis := self.typed()).check()
        return axis


class Controls:
    def __init__(self, source: Source, first: View, changed: Callable[[], None]) -> None:
        self.source, self._changed, self._quiet = source, changed, False
        self.is_zoomed = False  # whether the map is already at these ranges, having been moved there by hand
        names = list(source.parameters)
        self.axes = [
            AxisControls(title, names, axis) for title, axis in zip(("across", "up"), first.axes, strict=False)
        ]
        self.variable = Select(title="colour", options=[first.variable], value=first.variable, **WIDE)
        self.boundaries = Checkbox(
            label="boundaries", active=True, css_classes=["boundaries"], visible=len(self.axes) == 2
        )
        self.stability = Checkbox(label="stability variables", active=first.stability, visible=source.is_live)
        self.boxes, self.sliders, self.rows = {}, {}, {}
        self.stops: dict[str, Any] = {}  # the value at each of a slider's positions
        for name, parameter in source.parameters.items():
            self.stops[name] = parameter.span.spaced(SLIDER_STEPS + 1) if source.is_live else parameter.choices
            value = first.values.get(name, parameter.value)
            box = self.boxes[name] = TextInput(title=name, value=_typed(value), width=100)
            slider = self.sliders[name] = Slider(
                start=0, end=len(self.stops[name]) - 1, value=0, step=1, title=None, tooltips=False, show_value=False
            )
            slider.update(align="end", margin=(5, 14, 10, 10), css_classes=[f"slider-{name}"], **WIDE)
            self.rows[name] = Row(box, slider, **WIDE)
            self._typed_in(name)
            self._watch(box, "value", partial(self._typed_in, name))
            self._watch(slider, "value", partial(self._slid, name))
        for axis in self.axes:
            self._watch(axis.name, "value", partial(self._chosen, axis))
            self._watch(axis.log, "active", partial(self._rescaled, axis))
            for box in (axis.low, axis.high):
                self._watch(box, "value", self._ends_typed)
        self._watch(self.variable, "value")
        self._watch(self.stability, "active")
        self._drawn, self._before_zoom = list(first.axes), list(first.axes)
        self.reset = Button(label="Reset view")
        self.reset.on_click(self._reset)
        self._show_held()
        switches = Row(self.boundaries, self.stability)
        self.layout = Column(*(axis.row for axis in self.axes), self.variable, switches, *self.rows.values(), **WIDE)

    @contextlib.contextmanager
    def quietly(self) -> Iterator[None]:
        """What we set ourselves is not a request."""
        before, self._quiet = self._quiet, True
        try:
            yield
        finally:
            self._quiet = before

    def _watch(self, widget: Any, attribute: str, follow: Callable[[], None] = lambda: None) -> None:
        def react(attr: str, old: Any, new: Any) -> None:
            if not self._quiet:
                with self.quietly():
                    follow()
                self._changed()

        widget.on_change(attribute, react)

    def _slid(self, name: str) -> None:
        value = self.stops[name][round(self.sliders[name].value)]
        self.boxes[name].value = _typed(float(f"{value:.5g}") if self.source.is_live else value)

    def _typed_in(self, name: str) -> None:
        with contextlib.suppress(SweepError):  # `read` reports it
            value, stops = _number(self.boxes[name].value, name), self.stops[name]
            low, high = self.source.parameters[name].limits
            if self.source.is_live and low <= value <= high and not stops[0] <= value <= stops[-1]:
                log = self.source.parameters[name].span.log and value > 0
                stops = self.stops[name] = Axis(name, min(value, stops[0]), max(value, stops[-1]), log).spaced(
                    len(stops)
                )
            self.sliders[name].value = place = int(np.abs(stops - value).argmin())
            if not self.source.is_live and low <= value <= high:
                self.boxes[name].value = _typed(stops[place])

    def _chosen(self, chosen: AxisControls) -> None:
        """Choosing the other axis's parameter swaps the two."""
        if chosen.name.value not in self.source.parameters:
            return
        span = self.source.parameters[chosen.name.value].span
        for other in self.axes:
            if other is not chosen and other.name.value == chosen.name.value:
                with contextlib.suppress(SweepError):
                    span = other.read()
                other.show(self._drawn[self.axes.index(chosen)])
        chosen.show(span)
        self._show_held()
        self._ends_typed()

    def _rescaled(self, controls: AxisControls) -> None:
        """A log axis cannot start at zero, so its start moves up."""
        with contextlib.suppress(SweepError):
            if controls.log.active and (axis := controls.typed()).low <= 0 < axis.high:
                choices = self.source.parameters[axis.name].choices
                above_zero: Any = [] if choices is None else choices[(choices > 0) & (choices < axis.high)]
                controls.show(replace(axis, low=min(above_zero, default=axis.high / LOG_SPAN)))
        self._ends_typed()

    def _ends_typed(self) -> None:
        self.is_zoomed = False
        with contextlib.suppress(SweepError):
            self._before_zoom = [axis.read() for axis in self.axes]

    def _reset(self) -> None:
        """Undo the zooming. If there is none, undo the typing."""
        spans = [self.source.parameters[axis.name].span for axis in self._before_zoom]
        with self.quietly():
            for controls, axis in zip(self.axes, self._before_zoom if self.is_zoomed else spans, strict=True):
                controls.show(axis)
            self._show_held()
            self._ends_typed()
        self._changed()

    def _show_held(self) -> None:
        held = self.source.held([axis.name.value for axis in self.axes])
        for name, row in self.rows.items():
            row.visible = name in held

    def zoom(self, axes: list[Axis]) -> None:
        """Follow the map, unless other axes have been chosen since it was drawn."""
        if [(axis.name, axis.log) for axis in axes] != [(c.name.value, c.log.active) for c in self.axes]:
            return
        with self.quietly():
            for controls, axis in zip(self.axes, axes, strict=True):
                controls.show(axis.rounded(self.source.parameters[axis.name].limits))
        self.is_zoomed = True
        self._changed()

    def read(self) -> View:
        axes = tuple(axis.read() for axis in self.axes)
        names = [axis.name for axis in axes]
        if not {*names} <= {*self.source.parameters}:
            raise SweepError("choose each axis from its list.")
        values = {name: _number(self.boxes[name].value, name) for name in self.source.held(names)}
        self._drawn = list(axes)
        return View(axes, values, self.variable.value, self.stability.active)
