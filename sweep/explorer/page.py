"""One browser tab: joins the controls to the map, and the map to the trajectory."""

import contextlib
import threading
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any

import numpy as np
import xarray
from bokeh.models import Button, Column, CustomJS, Paragraph, PreText, Row

from ..api.curves import find_boundaries
from ..api.trajectories import outcome, to_attractor
from ..errors import SweepError
from . import downloads, readout
from .address import Address, Bookmark
from .background import Latest
from .controls import Controls
from .layout import WIDE, wrapping
from .map_panel import MapPanel
from .path_panel import PathPanel
from .picture import Picture
from .views import CLASSES, Source, View

CURVE_LINES = 48  # of each axis, on which the boundaries are located
WATCH_SECONDS = 2.0
JOBS = ("map", "curves", "hover", "path", "figure", "study file", "watch")
NO_READOUT = "Point at the map\nto read a cell."
Work = Callable[[threading.Event], Iterable[Any]]


def _text(kind: Any, name: str, text: str = "", **styles: str) -> Any:
    """Neither HTML nor TeX is read in it."""
    css = {key.replace("_", "-"): value for key, value in styles.items()} | {"overflow-wrap": "anywhere"}
    wraps = ["pre { white-space: pre-wrap }"]
    return kind(text=text, disable_math=True, name=name, css_classes=[name], styles=css, stylesheets=wraps, **WIDE)


def _curves(picture: Picture, cancel: threading.Event) -> xarray.Dataset | None:
    if not picture.is_grid or min(picture.data.shape) < 2:
        return None
    lines = {
        n: np.linspace(0, size - 1, min(size, CURVE_LINES)).round().astype(int)
        for n, size in picture.data.sizes.items()
    }
    return find_boundaries(picture.dataset.isel(lines), cancel.is_set)


def _study_of(view: View) -> Any:
    """All that decides what a place on the map stands for."""
    return view.names, view.values, view.stability


class Page:
    def __init__(self, source: Source, document: Any) -> None:
        self.source, self.address = source, Address(source, document)
        opened = self.address.opened
        self.picture: Picture | None = None
        self._view, self._curves_asked, self._errors = opened.view, False, dict[str, str]()
        self._clicked, self._click_waits = opened.clicked, opened.clicked is not None
        self._mark: list[float] = []
        self.status = _text(Paragraph, "status", "Starting", color="#555")
        self.message = _text(Paragraph, "message", color="#B00020")
        self.readout = _text(PreText, "readout", NO_READOUT, font_size="12px")
        self.controls = Controls(source, opened.view, self.refresh)
        self.controls.boundaries.active = opened.boundaries
        self.controls.boundaries.on_change("active", lambda attr, old, new: self._find_curves())
        self.map, self.path = MapPanel(self.controls.zoom, self._hover, self._follow, source.parameters), PathPanel()
        self.outbox = downloads.Outbox()
        self._work = {job: Latest(document.add_next_tick_callback, partial(self._complain, job)) for job in JOBS}
        buttons = []
        for job, make in (("figure", self._figure), ("study file", self._study_file)):
            buttons.append(button := Button(label=f"Save {job}"))
            button.on_click(partial(self._save, job, make))
            # Only what the layout refers to reaches the browser.
            button.js_on_click(CustomJS(args={"outbox": self.outbox.model}, code=""))
        title = _text(Paragraph, "title", source.title, font_size="20px", font_weight="bold")
        actions = Row(self.controls.reset, *buttons, styles={"flex-wrap": "wrap"}, **WIDE)
        side = Column(title, self.controls.layout, actions, self.address.model, **WIDE)
        middle = Column(self.map.layout, self.status, self.message, **WIDE)
        main = Column(wrapping((middle, "20 1 420px"), (self.readout, "1 1 220px")), self.path.layout, **WIDE)
        document.title = f"{source.title} - sir-sweep"
        document.add_root(wrapping((side, "1 1 320px"), (main, "20 1 460px")))
        self.refresh()
        if not source.is_live:
            self._work["watch"].start(self._watch, self._replaced)

    def close(self) -> None:
        for work in self._work.values():
            work.close()

    def _start(self, job: str, work: Work, show: Callable[[Any], None]) -> None:
        def checked(cancel: threading.Event) -> Iterator[Any]:
            """What was read from a store that has been replaced belongs to no study."""
            try:
                for result in work(cancel):
                    self._check_source()
                    yield result
            except Exception:
                self._check_source()
                raise

        self._complain(job, "")
        self._work[job].start(checked, show)

    def _check_source(self) -> None:
        if self.source.current() is not self.source:
            raise SweepError("the store has been replaced, and is being opened again.")

    def _watch(self, cancel: threading.Event) -> Iterator[Source | str]:
        """The store as it now is, or why it cannot be explored."""
        while not cancel.wait(WATCH_SECONDS):
            try:
                yield self.source.current()
            except SweepError as error:
                yield f"this map is out of date: {error}"

    def _replaced(self, source: Source | str) -> None:
        self._complain("watch", source if isinstance(source, str) else "")
        if source is not self.source and not isinstance(source, str):
            spans = [[each.span for each in one.parameters.values()] for one in (source, self.source)]
            self.address.reload(keeps_view=spans[0] == spans[1])

    def _complain(self, job: str, message: str) -> None:
        """A job's error stays until that job is tried again, or the view changes."""
        self._errors[job] = message
        self.message.text = " ".join(f"Error: {text}" for text in dict.fromkeys(self._errors.values()) if text)
        if message and job == "map":
            self.status.text = "This is the last map that could be drawn." if self.picture else "There is no map."
        if message and job == "path":
            self.path.clear()

    def _remember(self) -> None:
        self.address.remember(Bookmark(self._view, self.controls.boundaries.active, self._clicked))

    def refresh(self) -> None:
        self._errors.clear()
        try:
            view = self.controls.read()
        except SweepError as error:
            self._work["map"].cancel()
            self._complain("map", str(error))
            return
        self._view, self.status.text = view, "Working"
        self._start("map", partial(self.source.pictures, view), partial(self._show, self.controls.is_zoomed))

    def _show(self, follows_zoom: bool, picture: Picture) -> None:
        last, self.picture = self.picture, picture
        is_new = self.map.show(picture, follows_zoom)
        self.status.text = picture.note
        with self.controls.quietly():
            self.controls.variable.update(options=picture.variables, value=picture.variable)
        if last and _study_of(last.view) != _study_of(picture.view):
            self._forget_point()
        if is_new or (last and (last.view.axes, last.view.values) != (picture.view.axes, picture.view.values)):
            self._forget_curves()
            self.map.mark(self._mark)
        # While a slider is being dragged only coarse pictures arrive, and they get all of the time.
        if not self._curves_asked and (picture.final or min(picture.data.shape) >= CURVE_LINES // 2):
            self._find_curves()
        if self._clicked and self._click_waits and picture.final:
            self._follow(*self._clicked)
        self._remember()

    def _forget_point(self) -> None:
        for job in ("hover", "path"):
            self._work[job].cancel()
        self._clicked, self._mark, self.readout.text = None, [], NO_READOUT
        self.map.mark([])
        self.path.clear()

    def _forget_curves(self) -> None:
        self._work["curves"].cancel()
        self._curves_asked = False
        self.map.show_curves(None)

    def _find_curves(self) -> None:
        if picture := self.picture:
            self._forget_curves()
            self._complain("curves", "")
            self._remember()
            if self.controls.boundaries.active:
                self._curves_asked = True
                self._start("curves", lambda cancel: [_curves(picture, cancel)], self.map.show_curves)

    def _hover(self, x: float, y: float) -> None:
        if (picture := self.picture) and picture.covers(x, y):
            self._start(
                "hover",
                lambda cancel: [readout.describe(picture.cell(x, y))],
                lambda text: self.readout.update(text=text),
            )

    def _follow(self, x: float, y: float) -> None:
        self._click_waits = False
        if not (picture := self.picture) or not picture.covers(x, y):
            return

        def work(cancel: threading.Event) -> Iterator[tuple[xarray.Dataset, xarray.Dataset | None]]:
            yield (cell := picture.cell(x, y)), None
            if cell["t_final"] > 0 and cell[CLASSES]:
                yield cell, to_attractor(cell, cancel.is_set)

        def show(found: tuple[xarray.Dataset, xarray.Dataset | None]) -> None:
            cell, path = found
            place, kind = readout.place(cell), outcome(cell)
            if path is not None:
                return self.path.show(path, f"Trajectory at {place}: {kind}")
            self.readout.text, self._mark = readout.describe(cell), [float(cell[name]) for name in picture.labels]
            self.map.mark(self._mark)
            has_path = cell["t_final"] > 0 and cell[CLASSES]
            self.path.clear(f"Following {place}" if has_path else f"There is no path at {place}, which is {kind}.")

        self._clicked = (x, y)
        self._remember()
        self._start("path", work, show)

    def _figure(self, view: View, cancel: threading.Event) -> tuple[str, bytes]:
        picture = next(picture for picture in self.source.pictures(view, cancel) if picture.final)
        curves = None
        if self.controls.boundaries.active:
            with contextlib.suppress(SweepError):  # the page says why it has none
                curves = _curves(picture, cancel)
        return downloads.figure_file(picture, curves)

    def _study_file(self, view: View, cancel: threading.Event) -> tuple[str, bytes]:
        return "study.toml", self.source.study(view).encode()

    def _save(self, job: str, make: Callable[[View, threading.Event], tuple[str, bytes]]) -> None:
        """Of what the controls ask for, which the picture may not show yet."""
        try:
            view = self.controls.read()
        except SweepError as error:
            self._complain("map", str(error))
        else:
            self._start(job, lambda cancel: [make(view, cancel)], self.outbox.send)
