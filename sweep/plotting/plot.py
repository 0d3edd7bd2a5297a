"""`sweep.plot`: chooses the picture that suits a result."""

import itertools
import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray
from matplotlib.axes import Axes
from matplotlib.cbook import is_math_text
from matplotlib.mathtext import MathTextParser

from ..api.correlations import PARAMETER
from ..api.trajectories import replay, select
from ..errors import SweepError, shown, suggestion, warn
from ..results.groups import is_group_dimension
from ..results.variables import CLASSIFICATION, PEAK
from ..store.attributes import is_ours, read_settings
from ..store.location import StoreInput
from ..store.reading import as_dataset, reading_chunks
from ..study.design import POINT
from . import bars, diagrams, groups, maps, paths, series
from .categories import categories
from .labels import described
from .page import Page, Size, add_legend
from .style import plain, typeset

MOST_PANELS = 12
MOST_PANELS_ACROSS = 4
_KEPT = (POINT, "t", PEAK, PARAMETER)  # dimensions that say what a picture is, however short they are
Boundaries = bool | xarray.Dataset | None


def _spread(size: int, most: int) -> list[int]:
    return np.unique(np.linspace(0, size - 1, min(size, most)).round().astype(int)).tolist()


def _setting(dataset: xarray.Dataset, names: list[str]) -> str:
    return ", ".join(
        groups.caption(dataset[n]) if is_group_dimension(dataset, n) else f"{typeset(n)} = {float(dataset[n]):.4g}"
        for n in names
    )


def _facets(page: Page, dataset: xarray.Dataset, extra: list[str]) -> tuple[list[Axes], list[xarray.Dataset]]:
    if not extra:
        return [page.axes()], [dataset]
    if len(extra) > 2 or page.ax is not None:
        raise SweepError(
            f"too many dimensions to draw here; select a value of {extra[-1]}, as in sel={{{extra[-1]!r}: ...}}."
        )
    most, across = (6, 3) if page.is_narrow else (MOST_PANELS, MOST_PANELS_ACROSS)
    picks = [_spread(dataset.sizes[name], most if len(extra) == 1 else across) for name in extra]
    if len(extra) == 1 and is_group_dimension(dataset, extra[0]):  # no group stands in for its neighbours
        picks = [list(range(dataset.sizes[extra[0]]))]
    panels = [dataset.isel(dict(zip(extra, at, strict=True))) for at in itertools.product(*picks)]
    columns = len(picks[1]) if len(extra) == 2 else -(-len(panels) // -(-len(panels) // across))
    rows = -(-len(panels) // columns)
    axes = page.grid(rows, columns, (2.7 * columns + 1.8, 2.5 * rows + 0.6))
    for spare in axes[len(panels) :]:
        spare.remove()
    for panel_ax, panel in zip(axes, panels, strict=False):
        panel_ax.set_title(_setting(panel, extra), fontsize="small" if page.is_narrow else "medium")
    return axes[: len(panels)], panels


def _label_once(axes: list[Axes], same_scale: bool) -> None:
    """Small panels have room for ticks only at the grid's edge, and for one label on each side."""
    columns = axes[0].get_gridspec().ncols  # type: ignore[union-attr]
    axes[0].figure.supylabel(axes[0].get_ylabel(), fontsize="medium")
    lowest = axes[(len(axes) - 1) // columns * columns :]
    for place, ax in enumerate(axes):
        ax.tick_params(labelleft=place % columns == 0 or not same_scale, labelbottom=place + columns >= len(axes))
        ax.set(ylabel="", xlabel=ax.get_xlabel() if ax is lowest[(len(lowest) - 1) // 2] else "")


def _draw_maps(
    page: Page, dataset: xarray.Dataset, variable: str, dimensions: list[str], log: bool | None, boundaries: Boundaries
) -> Axes:
    if kinds := categories(dataset, variable, log):
        dataset = dataset.assign({variable: (kinds.codes.dims, kinds.codes.data)})
    axes, panels = _facets(page, dataset, dimensions[2:])
    data = [panel[variable].transpose(*dimensions[:2]) for panel in panels]
    most = maps.MOST_CELLS if len(axes) == 1 else maps.MOST_CELLS // 2
    handles: list[Any] = []
    if kinds:
        drawn = (maps.draw_codes(*pair, kinds.colours, most) for pair in zip(axes, data, strict=True))
        handles += kinds.handles({code for present in drawn for code in present})
    else:
        handles += maps.draw_heat(axes, data, log, most)
    if _is_asked(boundaries):
        from ..api.curves import boundaries as find_boundaries

        lines: dict[Any, Any] = {}
        for panel_ax, panel in zip(axes, panels, strict=True):
            curves = boundaries if isinstance(boundaries, xarray.Dataset) else find_boundaries(panel)
            lines |= {line.get_label(): line for line in maps.draw_boundaries(panel_ax, curves, *dimensions[:2])}
        handles += lines.values()
    if page.is_narrow and len(axes) > 1:
        _label_once(axes, True)
    add_legend(axes, handles, below=not kinds)
    return axes[0]


def _is_asked(boundaries: Boundaries) -> bool:
    return isinstance(boundaries, xarray.Dataset) or bool(boundaries)


def _branches(dataset: xarray.Dataset, boundaries: Boundaries) -> xarray.Dataset | None:
    if isinstance(boundaries, xarray.Dataset) or not boundaries:
        return boundaries if isinstance(boundaries, xarray.Dataset) else None
    from ..api.branches import branches

    return branches(dataset)


def _draw_peaks(
    page: Page, dataset: xarray.Dataset, variable: str, x: str | None, log: bool | None, boundaries: Boundaries
) -> Axes:
    one = dataset.isel({PEAK: 0})
    if POINT in dataset.dims:
        dimensions, boundaries = [series.scatter_columns(one, variable, x, variable)[0]], False
    elif not (dimensions := map_dimensions(one, variable, x, None)):
        raise SweepError(f"{variable} is drawn along an axis, and none is left; select fewer values.")
    if boundaries is None:
        boundaries = is_ours(dataset.attrs) and not read_settings(dataset.attrs).system.forced
    axes, panels = _facets(page, dataset, dimensions[1:])
    lines: dict[Any, Any] = {}
    for ax, panel in zip(axes, panels, strict=True):
        data = panel[variable].assign_coords({dimensions[0]: panel[dimensions[0]]})
        drawn = diagrams.draw_peaks(ax, data, dimensions[0], log, _branches(panel, boundaries))
        lines |= {line.get_label(): line for line in drawn}
    if page.is_narrow and len(axes) > 1:
        _label_once(axes, False)
    add_legend(axes, list(lines.values()))
    return axes[0]


def map_dimensions(dataset: xarray.Dataset, variable: str, x: str | None, y: str | None) -> list[str]:
    """The variable's dimensions: the one across, the one up, then the rest."""
    dimensions = [str(name) for name in dataset[variable].dims]
    for name in filter(None, (x, y)):
        if name not in dimensions or x == y or is_group_dimension(dataset, name):
            raise SweepError(f"cannot put {shown(name)} on that axis. {suggestion(name, dimensions, 'dimensions')}")
    rest = [name for name in dimensions if name not in (x, y)]
    across = [x] if x else rest[:1]
    up = [y] if y else [name for name in rest if name not in across][:1]
    return list(dict.fromkeys([*across, *up, *rest]))


def cut_down(dataset: xarray.Dataset, sel: Mapping[str, Any] | None) -> xarray.Dataset:
    whole, dataset = dataset, select(dataset, sel or {})
    for name, value in (sel or {}).items():
        if is_group_dimension(whole, name):
            continue
        axis = np.unique(whole[name])
        gaps = np.diff(axis) if len(axis) > 1 else 1e-3 * np.abs(axis)
        if not axis[0] - gaps[0] <= value <= axis[-1] + gaps[-1]:
            warn(
                f"{name} = {shown(value)} is outside the result; the nearest, {shown(float(dataset[name]))}, is drawn."
            )
    return dataset.squeeze([name for name, size in dataset.sizes.items() if size == 1 and name not in _KEPT])


_IDLE = {
    "boundaries": "boundaries has no effect here: it adds curves to a map over two axes, and branches to a diagram.",
    "log": "log has no effect on a picture of the classes: it sets the scale of a variable's values, not of an axis.",
    "x": "x has no effect here: a trajectory has time across, unless both x and y name states.",
    "y": "y has no effect here: the values go up. To draw another variable, name it as the variable.",
}


def _draw(
    page: Page,
    dataset: xarray.Dataset,
    variable: str | None,
    x: str | None,
    y: str | None,
    log: bool | None,
    boundaries: Boundaries,
) -> tuple[Axes, set[str]]:
    """The first axes, and the options that this kind of picture has a use for."""
    if "prcc" in dataset and PARAMETER in dataset.dims:
        bars.draw_correlations(ax := page.axes(), dataset)
        return ax, set()
    name, peaks = variable or CLASSIFICATION, f"{dataset.attrs.get('infected')}_peaks"
    if "t" not in dataset.dims:
        if name not in dataset:
            raise SweepError("there is nothing to draw: expected a result of sweep.run or sweep.simulate.")
        if not dataset[name].ndim:
            dataset, variable = described(replay(dataset)), None
    if "t" in dataset.dims:
        if x and x != "t" and (up := y or variable):
            paths.draw_phase_plane(ax := page.axes(), groups.totals(dataset), x, up, log)
            return ax, {"x", "y", "log"}
        if x == "t" and y in dataset.data_vars:
            return paths.draw_trajectory(page, dataset, y, log), {"x", "y", "log"}
        return paths.draw_trajectory(page, dataset, variable, log), {"log"}
    is_listed = POINT in dataset[name].dims
    if variable is None and peaks in dataset and dataset[name].ndim == 1 and not is_listed:
        name = peaks
    if PEAK in dataset[name].dims and PEAK not in json.loads(dataset.attrs.get("swept", "[]")):
        used = {"x", "log"} if is_listed else {"x", "log", "boundaries"}
        return _draw_peaks(page, dataset, name, x, log, boundaries), used
    scaled = set() if "flag_values" in dataset[name].attrs or name == CLASSIFICATION else {"log"}
    if (split := groups.dimensions(dataset[name])) and dataset[name].ndim - len(split) < 2:
        groups.draw_values(ax := page.axes(), dataset, name, x, log)
        return ax, {"x", "log"}
    if dataset[name].dims == (POINT,):
        series.draw_scatter(ax := page.axes(), dataset, name, x, y, log)
        return ax, {"x", "y", *scaled}
    if len(dimensions := map_dimensions(dataset, name, x, y)) >= 2:
        return _draw_maps(page, dataset, name, dimensions, log, boundaries), {"x", "y", "boundaries", *scaled}
    if name == CLASSIFICATION:
        branches = _branches(dataset, boundaries)
        diagrams.draw_range(ax := page.axes(), dataset, dimensions[0], log, branches)
        return ax, {"x", "log", "boundaries"}
    if not scaled and (kinds := categories(dataset, name)):
        series.draw_flags(ax := page.axes(), kinds, dataset[dimensions[0]])
    else:
        series.draw_line(ax := page.axes(), dataset[name], log)
    return ax, {"x", *scaled}


def _usual_title(dataset: xarray.Dataset) -> str:
    chosen = [str(name) for name, value in dataset.coords.items() if value.ndim == 0 and value.dtype.kind == "f"]
    chosen += [str(n) for n, value in dataset.coords.items() if value.ndim == 0 and is_group_dimension(dataset, n)]
    chosen += [PEAK] * (PEAK in dataset.coords and dataset[PEAK].ndim == 0 and PEAK not in chosen)
    parts = [plain(dataset.attrs.get("model", "")), _setting(dataset, chosen)]
    if "points_used" in dataset.attrs:
        left_out = dataset.attrs.get("points_left_out")
        parts.append(f"{dataset.attrs['points_used']} points" + (f" ({left_out} left out)" if left_out else ""))
    return ", ".join(filter(None, parts))


def _checked_title(title: object) -> str:
    """Text between dollar signs is typeset if it can be, and is otherwise shown as it was typed."""
    if not isinstance(title, str):
        raise SweepError(f"title is {shown(title)}; expected text.")
    try:
        for line in title.splitlines():
            if is_math_text(line):
                MathTextParser("path").parse(line)
    except (ValueError, RecursionError):
        return plain(title)
    return title


def plot(
    result: xarray.Dataset | StoreInput,
    variable: str | None = None,
    *,
    ax: Axes | None = None,
    sel: Mapping[str, Any] | None = None,
    x: str | None = None,
    y: str | None = None,
    log: bool | None = None,
    boundaries: Boundaries = None,
    size: Size | None = None,
    dpi: float | None = None,
    title: str | None = None,
) -> Axes:
    """Draw a result, and return the axes (the first, if there are several panels).

    Two axes give a map of the classes or of `variable`; one gives a bifurcation diagram, of the maxima if
    the result has them; three or four give panels; listed points give a scatter; and a sensitivity gives
    bars. A trajectory gives time series or, with `x="S", y="I"` or `y="I(t - h)"`, a phase plane.

    `sel` picks the nearest value along other dimensions. `log` sets the scale of the values, which is
    otherwise chosen to suit. `boundaries` adds the threshold, Hopf and fold curves to a map (pass True, or
    what `sweep.boundaries` gave), and the branches of equilibria to a diagram.

    `size` is such as "85x70mm", or two numbers of inches. `title` replaces the usual one, and "" removes it.
    """
    if isinstance(result, xarray.DataArray):
        raise SweepError(f"pass the whole result and the variable's name: sweep.plot(ds, {result.name!r}).")
    page, title = Page.of(ax, size, dpi), None if title is None else _checked_title(title)
    if ax is not None and (size is not None or dpi is not None):
        warn("size and dpi have no effect with ax, whose figure has its own.")
        page = Page(ax)
    dataset = described(cut_down(as_dataset(result), sel))
    if 0 in dataset.sizes.values():
        raise SweepError("there is nothing to draw: the selection is empty.")
    if CLASSIFICATION in dataset and dataset[CLASSIFICATION].dtype.kind == "f":  # masked by `where`
        dataset = dataset.assign({CLASSIFICATION: dataset[CLASSIFICATION].fillna(0).astype(np.int8)})
    if variable is not None and variable not in dataset.data_vars:
        hint = suggestion(variable, map(str, dataset.data_vars), "variables")
        raise SweepError(f"the result has no variable {shown(variable)}. {hint}")
    with reading_chunks(), page.lettering():
        first, used = _draw(page, dataset, variable, x, y, log, boundaries)
        has_panels = ax is None and first.get_title()
        (first.figure.suptitle if has_panels else first.set_title)(_usual_title(dataset) if title is None else title)
        page.finish(first)
    given = {"boundaries": _is_asked(boundaries), "log": log is not None, "x": x, "y": y}
    for option, message in _IDLE.items():
        if given[option] and option not in used:
            warn(message)
    return first
