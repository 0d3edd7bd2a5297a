"""A figure's size and resolution, the lettering that suits them, and where its legend goes."""

import contextlib
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.transforms import offset_copy

from ..errors import SweepError, finite_number, shown

Size = str | Sequence[float]
SIZE = (7.2, 4.6)
FOOTER_HEIGHT = 1.9
DPI, PRINT_DPI = 150, 300
NARROW = 5.0  # inches: less leaves no room for a legend beside the axes
SMALL_LETTERS = 7.5  # points
MOST_PIXELS = 2 * 10**8
MOST_LEGEND_ROWS = 16
_PER_INCH = {"mm": 25.4, "cm": 2.54, "in": 1.0, "pt": 72.0}
_LENGTH = rf"\s*(\d+\.?\d*|\.\d+)\s*({'|'.join(_PER_INCH)})?\s*"


def _inches(size: Size) -> tuple[float, float]:
    expected = "expected a width and height with a unit (mm, cm, in or pt), such as 85x70mm"
    if isinstance(size, str):
        match = re.fullmatch(f"{_LENGTH}(?:[x\u00d7]{_LENGTH})?", size[:100].lower())
        if match is None or not (match[2] or match[4]):
            raise SweepError(f"size is {shown(size)}; {expected}.")
        width = float(match[1]) / _PER_INCH[match[2] or match[4]]
        height = float(match[3]) / _PER_INCH[match[4] or match[2]] if match[3] else 0.8 * width
    elif hasattr(size, "__len__") and len(size) == 2:
        width, height = (finite_number(side, "a side of size") for side in size)
    else:
        raise SweepError(f"size is {shown(size)}; {expected}, or two numbers of inches.")
    if not (min(width, height) >= 1 and max(width, height) <= 50):
        raise SweepError(
            f"size is {shown(size)}, or {width:.3g} by {height:.3g} inches; expected sides of 1 to 50 inches."
        )
    return width, height


@dataclass(frozen=True)
class Page:
    """Where a picture goes: on the caller's axes, or on a new figure."""

    ax: Axes | None = None
    size: tuple[float, float] | None = None
    dpi: float = DPI
    has_footer: bool = False  # whether a new figure keeps a row beneath the rest, for `footer`

    @classmethod
    def of(cls, ax: Axes | None = None, size: Size | None = None, dpi: float | None = None) -> "Page":
        if ax is not None and not isinstance(ax, Axes):
            raise SweepError(f"ax is {shown(ax)}; expected matplotlib Axes.")
        inches = None if size is None else _inches(size)
        dots = (PRINT_DPI if inches else DPI) if dpi is None else finite_number(dpi, "dpi")
        width, height = inches or SIZE
        most = int(min((MOST_PIXELS / (width * height)) ** 0.5, 2**15 / max(width, height)))
        if not 30 <= dots <= most:
            raise SweepError(f"dpi is {shown(dots)}; at this size, expected a number from 30 to {most}.")
        return cls(ax, inches, dots)

    @property
    def is_narrow(self) -> bool:
        return self.size is not None and self.size[0] < NARROW

    def grid(self, rows: int, columns: int, usual: tuple[float, float], **shared: Any) -> list[Axes]:
        from matplotlib import pyplot

        size = self.size or (usual[0], usual[1] + FOOTER_HEIGHT * self.has_footer)
        figure = pyplot.figure(figsize=size, dpi=self.dpi, layout="constrained")
        if not self.has_footer:
            return list(figure.subplots(rows, columns, squeeze=False, **shared).flat)
        above = figure.add_gridspec(2, 1, height_ratios=[usual[1], FOOTER_HEIGHT])[0]
        return list(above.subgridspec(rows, columns).subplots(squeeze=False, **shared).flat)

    @staticmethod
    def footer(ax: Axes) -> Axes:
        """Beneath the grid that these axes are in."""
        whole = ax.get_subplotspec().get_topmost_subplotspec().get_gridspec()  # type: ignore[union-attr]
        return ax.figure.add_subplot(whole[1])

    def axes(self) -> Axes:
        return self.ax or self.grid(1, 1, SIZE)[0]

    @contextlib.contextmanager
    def lettering(self) -> Iterator[None]:
        # Publishers refuse Type 3 fonts. The kind is read when the caller saves, so this setting has to outlast us.
        matplotlib.rcParams["pdf.fonttype"] = matplotlib.rcParams["ps.fonttype"] = 42
        small: Any = {"font.size": SMALL_LETTERS, "axes.titlesize": "medium", "figure.titlesize": "medium"}
        # Not `rc_context`, which would also undo what a notebook's backend sets up with its first figure.
        before = {key: matplotlib.rcParams[key] for key in small}
        matplotlib.rcParams.update(small if self.is_narrow and self.ax is None else {})
        try:
            yield
        finally:
            matplotlib.rcParams.update(before)

    def finish(self, ax: Axes) -> None:
        """Ticks are made when the figure is drawn, so they are told their size."""
        if self.is_narrow and self.ax is None:
            for each in ax.figure.axes:
                each.tick_params(which="both", labelsize=SMALL_LETTERS - 0.5, pad=2)
                each.tick_params(length=2.5)


def _fitted(owner: Any, handles: list[Any], width: float, **place: Any) -> None:
    """In as few rows as fit in `width` pixels."""
    tight = {"frameon": False, "columnspacing": 1.0, "handletextpad": 0.5, "handlelength": 1.7, "borderpad": 0}
    for columns in range(min(len(handles), 8), 0, -1):
        legend = owner.legend(handles=handles, ncols=columns, **tight, **place)
        if columns == 1 or legend.get_window_extent().width <= width:
            return
        legend.remove()


def add_legend(axes: list[Axes], handles: list[Any], below: bool = False) -> None:
    """Always outside the axes, so that it covers no data. `below` is for when something else is beside them."""
    if not handles:
        return
    ax, figure = axes[0], axes[0].figure
    below = below or figure.bbox.width < NARROW * figure.dpi
    columns = 1 + (len(handles) - 1) // MOST_LEGEND_ROWS
    if len(axes) > 1 and below:
        _fitted(figure, handles, 0.95 * figure.bbox.width, loc="outside lower center")
    elif len(axes) > 1:
        figure.legend(handles=handles, loc="outside right center", frameon=False, ncols=columns)
    elif below:
        drop = (3.0 + 1.2 * ax.get_xlabel().count("\n")) * float(ax.xaxis.label.get_fontsize()) + 6
        under = offset_copy(ax.transAxes, figure, y=-drop, units="points")  # type: ignore[arg-type]
        place = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "bbox_transform": under, "borderaxespad": 0}
        _fitted(ax, handles, 1.05 * ax.bbox.width, **place)
    else:
        ax.legend(
            handles=handles, loc="upper left", bbox_to_anchor=(1.02, 1), frameon=False, borderaxespad=0, ncols=columns
        )
