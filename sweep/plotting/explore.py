"""A map beside the trajectory of whichever point was last clicked."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..api.trajectories import replay, select
from ..errors import SweepError
from ..kernels.layout.codes import Classification
from ..results.variables import CLASSIFICATION
from ..study.design import POINT
from .page import Page
from .paths import draw_trajectory
from .plot import cut_down, map_dimensions, plot
from .series import scatter_columns
from .style import plain, typeset

SCREEN_DPI = 100


def _clicked_point(dataset: xarray.Dataset, ax: Axes, names: list[str], event: Any) -> xarray.Dataset:
    """Nearness is judged on the screen, which is right for log axes too."""
    if POINT in dataset.dims:
        places = ax.transData.transform(np.column_stack([dataset[name].values for name in names]))
        return select(dataset, {POINT: int(np.nanargmin(np.hypot(*(places - [event.x, event.y]).T)))})
    for name, axis, value in zip(names, (ax.xaxis, ax.yaxis), (event.xdata, event.ydata), strict=False):
        scale = axis.get_transform().transform
        dataset = dataset.isel({name: int(np.abs(scale(dataset[name].values) - scale(np.array([value]))).argmin())})
    return dataset


def explore(dataset: xarray.Dataset, variable: str | None, sel: Mapping[str, float] | None, **options: Any) -> Figure:
    dataset = cut_down(dataset, sel)
    name, x, y = variable or CLASSIFICATION, options.get("x"), options.get("y")
    if CLASSIFICATION not in dataset or dataset[CLASSIFICATION].ndim not in (1, 2):
        return plot(dataset, variable, **options).figure  # type: ignore[return-value]
    page = Page.of(None, options.pop("size", None), options.pop("dpi", None) or SCREEN_DPI)
    map_ax, path_ax = page.grid(1, 2, (13, 4.8))
    figure: Figure = map_ax.figure  # type: ignore[assignment]
    plot(dataset, variable, ax=map_ax, **options)
    names = list(scatter_columns(dataset, name, x, y)) if POINT in dataset.dims else map_dimensions(dataset, name, x, y)
    names = [name for name in names if name in json.loads(dataset.attrs["swept"]) or POINT in dataset.dims]
    (marker,) = map_ax.plot([], [], "+", color="black", markersize=12, scalex=False, scaley=False)
    path_ax.set_title("click a point to see its trajectory")

    def on_click(event: Any) -> None:
        if event.inaxes is not map_ax or figure.canvas.widgetlock.locked():
            return
        cell = _clicked_point(dataset, map_ax, names, event)
        marker.set_data([float(cell[names[0]])], [float(cell[names[1]]) if len(names) > 1 else event.ydata])
        path_ax.clear()
        where = ", ".join(f"{typeset(n)} = {float(cell[n]):.4g}" for n in json.loads(cell.attrs["swept"])[:4])
        try:
            draw_trajectory(Page(path_ax), replay(cell), None, None)
            path_ax.set_title(f"{where}: {Classification(int(cell[CLASSIFICATION])).name.lower()}")
        except SweepError as error:
            path_ax.set_title(f"{where}\n{plain(error)}", fontsize="small")
        figure.canvas.draw_idle()

    figure.canvas.mpl_connect("button_press_event", on_click)
    return figure
