"""`sweep explore`."""

import os
from importlib.util import find_spec
from typing import Any

import click

from ..errors import SweepError, shown
from ..language.source import built_in_names

# Where a study is run and kept has no bearing on a live map.
_NOT_LIVE = ("store", "plot", "overwrite", "workers", "scheduler", "tile", "progress", "reuse")


def _live_study(model: str, assignments: tuple[str, ...]) -> dict[str, Any]:
    from ..study.axis_text import read_axes, read_range
    from ..study.spacing import spaced
    from .commands import named_settings

    study = {key: value for key, value in named_settings(model).items() if key not in _NOT_LIVE}
    if "points" in study:
        raise SweepError(f"{model} lists its points, and a live map needs axes; run it, then explore its store.")
    axes, params = study.setdefault("axes", {}), study.setdefault("params", {})
    for item in assignments:
        name, _, text = (part.strip() for part in item.partition("="))
        if not (name and text):
            raise SweepError(f"cannot read {shown(item)}; expected NAME=VALUE or NAME=low:high.")
        axes.pop(name, None)
        params.pop(name, None)
        if text.removesuffix(":log").count(":") == 1:
            low, high, *log = read_range(name, text)
            if log and min(low, high) <= 0:
                raise SweepError(f"{name} is {shown(text)}; a log axis must stay above zero.")
            axes[name] = spaced(low, high, 16, bool(log))
        elif len(values := read_axes({name: text})[name]) > 1:
            axes[name] = values
        else:
            params[name] = values[0]
    return study


def explore(source: str, assignments: tuple[str, ...], port: int, browser: bool) -> None:
    if find_spec("bokeh") is None:
        raise SweepError(
            "the explorer needs Bokeh, which is in the extra `explore`."
            " In the folder of sir-sweep, run: python -m pip install '.[explore]'"
        )
    from ..explorer.live import Live
    from ..explorer.server import serve
    from ..explorer.stored import Stored

    is_store = source not in built_in_names() and (
        "://" in source or source.rstrip("/").endswith(".zarr") or os.path.isdir(os.path.expanduser(source))
    )
    if is_store and assignments:
        raise SweepError(f"{shown(assignments[0])} is for a model; in a store, choose the values on the page.")
    maps = Stored(source) if is_store else Live(**_live_study(source, assignments))
    serve(maps, port, browser, lambda address: click.echo(f"Open {address}\nPress Ctrl-C to stop."))
