"""What each command does. Libraries are imported by the commands that need them."""

import io
import json
import os
import re
import sys
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ..errors import SweepError, finite_number, shown, suggestion, warn
from ..files.outputs import PICTURES, check_output, replacing
from ..files.paths import user_path
from ..language.source import built_in_names, built_in_text
from ..store.location import Location

if TYPE_CHECKING:
    import xarray

FILE_DPI = 200
_HOW_TO_RUN = ("overwrite", "threads", "workers", "scheduler", "tile", "progress")


def _pairs(items: Iterable[str], form: str) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for item in items:
        name, equals, value = (part.strip() for part in item.partition("="))
        if not (name and equals and value):
            raise SweepError(f"cannot read {shown(item)}; expected {form}.")
        if name in pairs:
            raise SweepError(f"{name} is given twice; expected it once.")
        pairs[name] = value
    return pairs


def _numbers(typed: Mapping[str, str]) -> dict[str, float]:
    from ..study.axis_text import typed_number

    if lists := [name for name, text in typed.items() if "," in text]:
        raise SweepError(f"{lists[0]} is {shown(typed[lists[0]])}; expected one number, with a decimal point.")
    return {name: typed_number(text, name, text, "one number") for name, text in typed.items()}


def _model_settings(options: dict[str, Any]) -> dict[str, Any]:
    """Takes the options that `run` and `simulate` share out of `options`."""
    from ..study.axis_text import read_axes

    settings: dict[str, Any] = {key: _pairs(options.pop(key), "STATE=EXPRESSION") for key in ("history", "initial")}
    tables = {name: Path(file) for name, file in _pairs(options.pop("tables"), "FUNCTION=FILE").items()}
    settings["functions"] = _pairs(options.pop("functions"), "'kernel(s)=EXPRESSION'") | tables
    if track := options.pop("track", None):
        settings["track"] = [name.strip() for text in track for name in re.split(r",(?![^\[]*\])", text)]
    if ages := options.pop("ages", None):
        settings["ages"] = read_axes({"ages": ages})["ages"]
    return settings


def _points_settings(typed: dict[str, str], sample: str | None, seed: int | None) -> dict[str, Any]:
    from ..study import sampling
    from ..study.axis_text import read_axes, read_range, typed_number

    swept = {name: text for name, text in typed.items() if ":" in text or "," in text}
    settings: dict[str, Any] = {"params": _numbers({name: text for name, text in typed.items() if name not in swept})}
    if sample is None:
        if seed is not None:
            raise SweepError("--seed is for --sample, which was not given.")
        return settings | {"axes": read_axes(swept)}
    method, _, count = sample.partition(":")
    size = typed_number(count, "--sample", sample, "sobol:COUNT or lhs:COUNT")
    ranges = {name: read_range(name, text) for name, text in swept.items()}
    return settings | {"points": sampling.sample(ranges, size, method=method, seed=seed or 0)}  # type: ignore[arg-type]


def _overridden(base: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    """A study file's settings, with the command line's in their place."""
    for mine, other in (("params", "axes"), ("axes", "params")):
        base[other] = {name: value for name, value in base.get(other, {}).items() if name not in changes.get(mine, {})}
    if {"threads", "workers", "scheduler"} & changes.keys():
        base = {key: value for key, value in base.items() if key not in ("threads", "workers", "scheduler")}
    merged = {
        key: base.get(key, {}) | value for key, value in changes.items() if isinstance(value, dict) and key != "points"
    }
    return base | changes | merged


def named_settings(model: str) -> dict[str, Any]:
    """A study file's, or only the model."""
    from ..study.study_file import read_study_file

    is_file = model not in built_in_names() and os.path.isfile(user_path(model))
    return (read_study_file(user_path(model)) if is_file else None) or {"model": model}


def _run_settings(model: str, assignments: tuple[str, ...], options: dict[str, Any]) -> dict[str, Any]:
    from ..study.axis_text import read_axes

    if options["sample"] and options["points"]:
        raise SweepError("both --points and --sample were given; expected one or the other.")
    typed = _pairs(assignments, "NAME=VALUE or NAME=first:last:count")
    changes = _model_settings(options) | _points_settings(typed, options.pop("sample"), options.pop("seed"))
    if tile := options.pop("tile"):
        changes["tile"] = read_axes({"--tile": tile})["--tile"]
    changes |= {key: value for key, value in options.items() if value is not None}
    return _overridden(named_settings(model), changes)


def _print_counts(counts: Mapping[str, int]) -> None:
    total = sum(counts.values())
    for name, count in counts.items():
        if count or name != "pending":
            click.echo(f"{name:<12}{count:>12}{100 * count / total:>8.2f}%")


def _page(options: dict[str, Any], is_drawn: bool) -> dict[str, Any]:
    """Takes the options of a picture out of `options`, and checks them before any work is done."""
    page = {key: value for key in ("size", "dpi", "title") if (value := options.pop(key, None)) is not None}
    if page and not is_drawn:
        warn(f"--{next(iter(page))} has no effect without --plot.")
    elif page:
        from ..plotting.page import Page

        Page.of(None, page.get("size"), page.get("dpi"))
    return page if "size" in page else {"dpi": FILE_DPI} | page


def _save(ax_or_figure: Any, path: Path, dpi: float | None = None) -> None:
    picture = io.BytesIO()  # since matplotlib hides a failure to write a PDF behind another error
    ax_or_figure.figure.savefig(picture, format=path.suffix[1:].lower(), dpi=dpi or "figure")
    with replacing(path) as partial:
        partial.write_bytes(picture.getvalue())


def _draw(dataset: "xarray.Dataset", path: Path, variable: str | None = None, **options: Any) -> None:
    import matplotlib

    matplotlib.use("agg")
    from ..plotting.plot import plot as draw

    _save(draw(dataset, variable, **options), path)


def run(model: str, assignments: tuple[str, ...], **options: Any) -> None:
    store = options["store"]
    try:
        from ..api.sweeps import result_dataset
        from ..kernels.layout.codes import Classification
        from ..running.execute import Execution, closing_words, execute
        from ..study.doubts import warn_of_store_options
        from ..study.study import make_study

        settings = _run_settings(model, assignments, options)
        store, picture = settings.pop("store", None), settings.pop("plot", None)
        if store and Path(store).suffix.lower() in (*PICTURES, ".csv", ".xlsx", ".parquet", ".nc"):
            raise SweepError(f"-o names a store, such as map.zarr, not {store}; use --plot or `sweep export` for that.")
        picture = picture and check_output(picture, PICTURES)
        page, reuse = _page(settings, bool(picture)), settings.pop("reuse", None)
        overwrite, threads, workers, scheduler, tile, progress = (settings.pop(key, None) for key in _HOW_TO_RUN)
        study = make_study(**settings)
        if picture and sum(size > 1 for size in study.design.shape) > 4:
            raise SweepError("--plot draws up to four axes; run without it, then select with `sweep plot`.")
        warn_of_store_options(store, overwrite=overwrite)
        location, earlier = store and Location.of(store), None if reuse is None else Location.of(reuse)
        how = Execution(location, bool(overwrite), threads, workers, scheduler, tile, progress, earlier, narrate=True)
        outcome = execute(study, how)
    except KeyboardInterrupt:
        without = " without --overwrite" if options["overwrite"] else ""
        advice = f"Finished tiles are kept in {store}: run the same command again{without} to resume."
        click.echo(
            f"\nInterrupted. {advice if store else 'Nothing was kept: give -o STORE to be able to resume.'}", err=True
        )
        raise
    if outcome.reused:
        click.echo(f"Resumed: {outcome.reused} of {study.design.size} points were already finished.", err=True)
    _print_counts({kind.name.lower(): int(outcome.counts[kind]) for kind in Classification})
    if words := closing_words(study, how, outcome):
        click.echo(words, err=True)
    if picture:
        _draw(result_dataset(how, outcome), picture, **page)
    elif not store:
        click.echo("Nothing was saved: give -o STORE to keep the result.", err=True)


def simulate(
    model: str,
    assignments: tuple[str, ...],
    t_end: float,
    count: int,
    output: str | None,
    plot: str | None,
    **options: Any,
) -> None:
    import numpy as np

    from ..api import exports, trajectories

    if finite_number(t_end, "--t-end") <= 0:
        raise SweepError(f"--t-end is {shown(t_end)}; expected a number above zero.")
    picture = check_output(plot, PICTURES) if plot else None
    page = _page(options, bool(picture)) | {key: options.pop(key) for key in ("variable", "x", "y")}
    if not picture and (page["variable"] or page["x"] or page["y"]):
        warn("-v, -x and -y have no effect without --plot.")
    table = check_output(output, tuple(exports.WRITERS)) if output else None
    settings = _model_settings(options) | {key: value for key, value in options.items() if value is not None}
    params = _numbers(_pairs(assignments, "NAME=VALUE"))
    path = trajectories.simulate(model, np.linspace(0, t_end, count), params=params, **settings)
    if path.attrs["reason"] != "none":
        click.echo(f"Stopped at t = {path.attrs['t_final']:.6g}: {path.attrs['reason'].replace('_', ' ')}.", err=True)
    if picture:
        _draw(path, picture, **page)
    # A table gets a row for each time, unless ages were asked for.
    keeps_ages = "ages" in settings or (table and table.suffix.lower() == ".nc")
    kept = path if keeps_ages else path.drop_dims("a", errors="ignore")
    if table:
        exports.export(kept, table)
    elif not picture:
        exports.write_csv(kept, sys.stdout)


def plot(
    store: str, selection: tuple[str, ...], output: str | None, show: bool, variable: str | None, **options: Any
) -> None:
    from ..results.groups import is_group_dimension
    from ..store import reading

    if not (output or show):
        raise SweepError("say where the picture goes: -o FILE, or --show for a window.")
    picture = check_output(output, PICTURES) if output else None
    options |= {} if show else _page(options, True)
    dataset, typed = reading.open(store), _pairs(selection, "AXIS=VALUE")
    sel: dict[str, Any] = typed | _numbers({n: text for n, text in typed.items() if not is_group_dimension(dataset, n)})
    if not show:
        _draw(dataset, picture or Path(), variable, sel=sel, **options)
        return
    from matplotlib import pyplot

    from ..plotting.explore import explore

    figure = explore(dataset, variable, sel, **options)
    if picture:
        _save(figure, picture, options["dpi"] or FILE_DPI)
    if figure.canvas.required_interactive_framework is None and "web" not in pyplot.get_backend().lower():
        raise SweepError("--show needs a screen and a toolkit such as Tk or Qt, and found none. Use -o FILE.")
    pyplot.show()


def _describe(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{name} = {item}" for name, item in value.items())
    return str(value)


def info(store: str, as_json: bool, study: bool) -> None:
    from ..results.narration import closing
    from ..store.summary import stored_study, summarise
    from ..study.study_file import study_text

    location = Location.of(store)
    if study:
        click.echo(study_text(stored_study(location)).encode(), nl=False)
        return
    summary = summarise(location)
    if as_json:
        click.echo(json.dumps(summary, indent=2))
        return
    classes, finished, points = summary.pop("classes"), summary.pop("finished"), summary.pop("points")
    summary["swept"] = {name: f"{a['min']:g} to {a['max']:g} ({a['count']})" for name, a in summary["swept"].items()}
    summary["progress"] = f"{finished} of {points} points ({100 * finished / points:.1f}%)"
    for key, value in summary.items():
        if value:
            click.echo(f"{key:<18}{_describe(value)}")
    click.echo()
    _print_counts(classes)
    if words := closing(summary["reasons"]):
        click.echo(words, err=True)


def export(store: str, file: str) -> None:
    from ..api import exports

    exports.export(store, file)


def models(name: str | None) -> None:
    if name is None:
        for built_in in built_in_names():
            click.echo(f"{built_in:<19}{tomllib.loads(built_in_text(built_in))['description']}")
    elif name in built_in_names():
        click.echo(built_in_text(name), nl=False)
    else:
        raise SweepError(f"unknown model {shown(name)}. {suggestion(name, built_in_names(), 'built-in models')}")
