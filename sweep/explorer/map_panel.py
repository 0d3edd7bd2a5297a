"""The map itself. Its colours are sent as pixels, so that a picture arrives in one piece."""

import html
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray
from bokeh import events
from bokeh.models import Column, ColumnDataSource, CustomJS, Div, PlainText, Range1d, WheelZoomTool
from bokeh.plotting import figure
from numpy.typing import NDArray

from ..plotting.maps import CURVES, curve_kind
from ..plotting.style import FAINT
from . import keys
from .layout import WIDE, refill
from .picture import Picture
from .ticks import spread_over_decades
from .views import CLASSES, Axis, Parameter

HEIGHT = 480  # leaves a pixel for each of a picture's rows
UNEVEN_PIXELS = 1000
DASHES = {"--": "dashed", "-": "solid", "-.": "dotted"}
# Bokeh's own bounds change the zoom where a log axis meets one.
_KEEP_WITHIN = """
const [scale, back] = log ? [Math.log, Math.exp] : [Number, Number]
const [lowest, highest] = limits.map((limit, end) => limit == null ? (end - 0.5) * Infinity : scale(limit))
const [start, end] = [scale(cb_obj.start), scale(cb_obj.end)], slack = 1e-9 * (end - start)
if (!(cb_obj.end - cb_obj.start > 1e-9 * Math.max(Math.abs(cb_obj.start), Math.abs(cb_obj.end), narrowest)))
    cb_obj.setv(cb_obj.last_sound ?? first)  // any narrower, and its ends would round to one number
else if (start < lowest - slack)
    cb_obj.setv({start: limits[0], end: back(Math.min(highest, lowest + end - start))})
else if (end > highest + slack)
    cb_obj.setv({start: back(Math.max(lowest, highest - end + start)), end: limits[1]})
else
    cb_obj.last_sound = {start: cb_obj.start, end: cb_obj.end}
"""


def _pixels(edges: NDArray[Any], axis: Axis) -> tuple[NDArray[Any], float, float]:
    """An image has even pixels. Returns the cell that each shows, and where they start and end."""
    places = np.nan_to_num(axis.share(edges), nan=-1.0, neginf=-1.0)
    if np.allclose(np.diff(places), places[1] - places[0], rtol=1e-3, atol=0):
        return np.arange(len(edges) - 1), edges[0], edges[-1]
    start, end = np.clip(places[[0, -1]], 0, 1)
    middles = start + (np.arange(UNEVEN_PIXELS) + 0.5) / UNEVEN_PIXELS * (end - start)
    return np.searchsorted(places[1:-1], middles), axis.at(start), axis.at(end)


def _range(axis: Axis, limits: tuple[float, float]) -> Any:
    span = Range1d(axis.low, axis.high)
    ends = min(limits[0], axis.low), max(limits[1], axis.high)
    known = [float(end) if np.isfinite(end) and (end > 0 or not axis.log) else None for end in ends]
    first, narrowest = {"start": float(axis.low), "end": float(axis.high)}, 0.0 if axis.log else axis.high - axis.low
    facts = {"log": bool(axis.log), "limits": known, "first": first, "narrowest": float(narrowest)}
    keep = CustomJS(args=facts, code=_KEEP_WITHIN)
    for end in ("start", "end"):
        span.js_on_change(end, keep)
    return span


class MapPanel:
    def __init__(
        self,
        zoomed: Callable[[list[Axis]], None],
        hovered: Callable[[float, float], None],
        clicked: Callable[[float, float], None],
        parameters: Mapping[str, Parameter] | None = None,
    ) -> None:
        self._zoomed, self._hovered, self._clicked, self._parameters = zoomed, hovered, clicked, parameters or {}
        self._axes: tuple[Axis, ...] = ()  # as the figure has them, which is ahead of the picture after a zoom
        self._colour_key, self._curve_key = "", ""
        self.key = keys.key_box("key")
        self._frame = Column(Div(), height=HEIGHT, **WIDE)
        self.layout = Column(self.key, self._frame, **WIDE)

    def _build(self, picture: Picture) -> None:
        """Bokeh fixes an axis's scale when the figure is made."""
        options: dict[str, Any] = {}
        for which, axis in zip("xy", picture.view.axes, strict=False):
            options[f"{which}_range"] = _range(axis, self._parameters.get(axis.name, Parameter(axis, 0.0)).limits)
            options[f"{which}_axis_type"] = "log" if axis.log else "linear"
        wheel = WheelZoomTool(dimensions="both" if len(picture.view.axes) == 2 else "width")
        tools = ["pan" if len(picture.view.axes) == 2 else "xpan", "box_zoom", wheel]
        options |= {"tools": tools, "active_scroll": wheel, "toolbar_location": "above", "height": HEIGHT}
        plot = self.plot = figure(name="map", css_classes=["map"], **options | WIDE)
        plot.toolbar.logo, plot.grid.visible = None, False
        plot.xaxis.axis_label, plot.yaxis.axis_label = map(PlainText, picture.axis_captions)
        for axis, drawn in zip(picture.view.axes, (*plot.xaxis, *plot.yaxis), strict=False):
            if axis.log:
                spread_over_decades(drawn)
        if picture.is_grid:
            self._cells = ColumnDataSource({key: [] for key in ("image", "x", "y", "dw", "dh", "right", "top")})
            hatch = {"hatch_pattern": "/", "hatch_color": FAINT, "hatch_scale": 7, "fill_color": "white"}
            plot.quad(source=self._cells, left="x", bottom="y", line_color=None, level="image", **hatch)
            plot.image_rgba(source=self._cells)
        else:
            self._cells = ColumnDataSource({"x": [], "y": [], "colour": []})
            plot.scatter(source=self._cells, size=7, fill_color="colour", line_color="#606060", line_width=0.3)
        self._curves = [ColumnDataSource({"xs": [], "ys": []}) for _ in CURVES]
        for curves, (_, dashes) in zip(self._curves, CURVES, strict=True):
            plot.multi_line(source=curves, color="white", line_width=3, line_alpha=0.7)  # for where the map is dark
            plot.multi_line(source=curves, color="black", line_width=1.5, line_dash=DASHES[dashes])
        self._mark = ColumnDataSource({"x": [], "y": []})
        plot.scatter(source=self._mark, size=11, fill_color="white", line_color="black", line_width=2)
        plot.on_event(events.RangesUpdate, self._on_ranges)
        plot.on_event(events.MouseMove, lambda event: self._at(self._hovered, event))
        plot.on_event(events.Tap, lambda event: self._at(self._clicked, event))
        refill(self._frame, plot)
        self._axes, self._curve_key = picture.view.axes, ""

    def _at(self, react: Callable[[float, float], None], event: Any) -> None:
        place = (event.x, event.y)
        if None not in place and all(0 <= axis.share(at) <= 1 for axis, at in zip(self._axes, place, strict=False)):
            react(*place)

    def _on_ranges(self, event: Any) -> None:
        ranges = [(event.x0, event.x1), (event.y0, event.y1)][: len(self._axes)]
        if event.model is self.plot and all(None not in ends and 0 < ends[1] - ends[0] < np.inf for ends in ranges):
            axes = tuple(
                replace(axis, low=low, high=high) for axis, (low, high) in zip(self._axes, ranges, strict=True)
            )
            if axes != self._axes:
                self._axes = axes
                self._zoomed(list(axes))

    def show(self, picture: Picture, follows_zoom: bool = False) -> bool:
        """A picture that follows a zoom leaves the ranges alone, since the wheel may have turned again.

        Returns whether the figure is new, and so has lost its curves and its mark.
        """
        axes, paint = picture.view.axes, picture.paint
        if is_new := not self._axes or (axes != self._axes and not follows_zoom):
            self._build(picture)
        if picture.is_grid:
            (across, x0, x1), (up, y0, y1) = map(_pixels, (bins.edges for bins in picture.bins), axes)
            image = np.ascontiguousarray(np.ascontiguousarray(paint.colours).view(np.uint32)[across][:, up, 0].T)
            frame = {"image": image, "x": x0, "y": y0, "dw": x1 - x0, "dh": y1 - y0, "right": x1, "top": y1}
            self._cells.data = {key: [value] for key, value in frame.items()}
        else:
            rows = picture.markers()
            colours = ["#" + bytes(rgba[:3]).hex() if rgba[3] else "white" for rgba in paint.colours[rows]]
            self._cells.data = {"x": picture.places[0][rows], "y": picture.places[1][rows], "colour": colours}
        blank = None if picture.is_grid else "white"
        title = "" if picture.variable == CLASSES else f"<div>{html.escape(picture.colour_caption)}</div>"
        patches = {name: keys.patch(colour or blank) for name, colour in paint.key.items()}
        self._colour_key = title + keys.colour_bar(paint) + keys.legend(patches)
        self._write_key()
        return is_new

    def show_curves(self, curves: xarray.Dataset | None) -> None:
        lines: list[list[xarray.Dataset]] = [[] for _ in CURVES]
        for curve in np.unique(curves["curve"]) if curves is not None else ():
            assert curves is not None
            part = curves.isel(point=curves["curve"].values == curve)
            lines[curve_kind(part)].append(part)
        for source, found in zip(self._curves, lines, strict=True):
            names = {"xs": self._axes[0].name, "ys": self._axes[-1].name}
            source.data = {key: [part[name].values for part in found] for key, name in names.items()}
        present = (kind for kind, found in zip(CURVES, lines, strict=True) if found)
        self._curve_key = keys.legend({name: keys.line("black", DASHES[dashes]) for name, dashes in present})
        self._write_key()

    def mark(self, place: list[float]) -> None:
        self._mark.data = {"x": place[:1], "y": place[1:]}

    def _write_key(self) -> None:
        self.key.text = f"{self._colour_key} {self._curve_key}"
