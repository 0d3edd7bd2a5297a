"""One point's trajectory: its start, its long run, and both in the phase plane."""

from itertools import cycle
from typing import Any

import numpy as np
import xarray
from bokeh.models import Column, Div, Paragraph, PlainText, Row, Select
from bokeh.plotting import figure
from numpy.typing import NDArray

from ..plotting import long_run
from ..plotting.groups import totals
from ..plotting.labels import described
from ..plotting.style import STATE_COLOURS
from . import keys
from .layout import WIDE, refill, wrapping
from .ticks import short_numbers
from .views import caption, parts

MOST_LINES = len(STATE_COLOURS)
MOST_TIMES = 20_000  # sent to the browser in one line
MOST_NAMED = 12
INVITATION = "Click on the map to follow a point through time."


def _figure(name: str, title: str, across: str, up: str, **options: Any) -> Any:
    plot = figure(tools="pan,box_zoom,reset", toolbar_location="above", height=230, name=name, **options | WIDE)
    plot.toolbar.logo = None
    plot.xaxis.axis_label, plot.yaxis.axis_label = PlainText(across), PlainText(up)
    plot.xaxis.ticker.desired_num_ticks = 3
    for axis in (*plot.xaxis, *(() if "y_axis_type" in options else plot.yaxis)):
        axis.formatter = short_numbers()
    heading = Paragraph(text=title, disable_math=True, margin=(5, 5, 0, 5), styles={"font-weight": "bold"}, **WIDE)
    return plot, Column(heading, plot, **WIDE)


def _series(path: xarray.Dataset) -> dict[str, NDArray[Any]]:
    """Each state of each group; or their totals, where the groups are too many."""
    each = parts(path, ("t",))
    split = {name for name, _ in each.values()}
    summed = {str(name): data.values for name, data in totals(path).items() if name not in split and data.ndim == 1}
    return {label: path[name].isel(at).values for label, (name, at) in each.items()} | summed


class PathPanel:
    """Each path gets new figures, so that no zoom outlasts it."""

    def __init__(self) -> None:
        self._series: dict[str, NDArray[Any]] = {}
        self._late = np.zeros(0, bool)
        self.caption = Paragraph(text=INVITATION, disable_math=True, css_classes=["caption"], **WIDE)
        self.caption.styles = {"overflow-wrap": "anywhere"}
        self._start, self._end, self._plane = (Column(Div(), **WIDE) for _ in range(3))
        self._choices = [Select(title=f"phase plane, {way}", **WIDE) for way in ("across", "up")]
        for choice in self._choices:
            choice.on_change("value", lambda attr, old, new: self._draw_plane())
        plane = Column(self._plane, Row(*self._choices, **WIDE), **WIDE)
        self._plots = wrapping((self._start, "3 1 340px"), (self._end, "2 1 280px"), (plane, "2 1 280px"))
        self._plots.visible = False
        self.layout = Column(self.caption, self._plots, **WIDE)

    def clear(self, caption: str = INVITATION) -> None:
        self.caption.text, self._plots.visible, self._series = caption, False, {}

    def show(self, path: xarray.Dataset, heading: str) -> None:
        path, self._series = described(path), {}
        if len(path["t"]) < 2:
            return self.clear(heading)
        series, infected = _series(path), str(path.attrs["infected"])
        main = next((name for name in series if name.partition("[")[0] == infected), list(series)[-1])
        time = caption("t", path["t"])
        self._draw_start(early := long_run.start(path), "The whole run" if early is path else "The start", main, time)
        self._draw_long_run(path, time)
        others = [name for name in series if name != main]
        # A single state has no plane of its own, so it is drawn against its rate.
        series[rate := f"d{main}/dt"] = np.gradient(series[main], path["t"].values)
        for choice, default in zip(self._choices, (others[0], main) if others else (main, rate), strict=True):
            choice.update(options=list(series), value=choice.value if choice.value in series else default)
        self._series, self._late = series, path["t"].values >= path.attrs.get("long_run_from", np.inf)
        self._draw_plane()
        self.caption.text, self._plots.visible = heading, True

    def _draw_start(self, early: xarray.Dataset, title: str, main: str, time: str) -> None:
        series = _series(early)
        first = [main, *(name for name in series if name != main)][:MOST_LINES]
        colours = dict(zip((name for name in series if name in first), cycle(STATE_COLOURS)))
        plot, panel = _figure("trajectory", title, time, "")
        every = 1 + len(early["t"]) // MOST_TIMES
        lines = [series[name][::every] for name in colours]
        plot.multi_line([early["t"].values[::every]] * len(lines), lines, color=list(colours.values()), line_width=1.5)
        key = keys.key_box("states")
        key.text = keys.legend({name: keys.line(colour) for name, colour in colours.items()})
        if left := [name for name in series if name not in colours]:
            named = ", ".join(left[:MOST_NAMED]) + (f" and {len(left) - MOST_NAMED} more" * (len(left) > MOST_NAMED))
            key.text += keys.note(f"Not drawn here: {named}. The phase plane offers each.")
        if summed := [str(name) for name, data in early.items() if name in series and data.ndim > 1]:
            key.text += keys.note(f"Summed over the groups: {', '.join(summed)}.")
        refill(self._start, panel, key)

    def _draw_long_run(self, path: xarray.Dataset, time: str) -> None:
        late = long_run.long_run(path)
        data = None if late is None else long_run.infected(late)
        self._end.visible = data is not None
        if late is not None and data is not None:
            scale: dict[str, Any] = {"y_range": long_run.value_range(late, data.values)}
            if long_run.needs_log(late, data.values):
                scale = {"y_axis_type": "log"}
            title = long_run.heading(late).capitalize()
            plot, panel = _figure("long run", title, time, caption(str(data.name), data, 30), **scale)
            times, values = late["t"].values[-MOST_TIMES:], data.values[-MOST_TIMES:]
            plot.line(times, values, color=long_run.SERIES_COLOUR, line_width=1.5)
            refill(self._end, panel)

    def _draw_plane(self) -> None:
        names = [choice.value for choice in self._choices]
        if all(name in self._series for name in names):
            x, y = (self._series[name] for name in names)
            is_whole = (~self._late).sum() <= MOST_TIMES
            plot, panel = _figure("phase plane", "The whole path" if is_whole else "Its start and its end", *names)
            plot.line(*(v[~self._late][:MOST_TIMES] for v in (x, y)), color=STATE_COLOURS[0])
            plot.line(*(v[self._late][-MOST_TIMES:] for v in (x, y)), color=long_run.LONG_RUN_COLOUR, line_width=2.5)
            plot.scatter(x[-1:], y[-1:], color="black", size=6)
            refill(self._plane, panel)
