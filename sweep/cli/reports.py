"""The commands that describe a model, or analyse a store."""

from typing import Any

import click

from ..files.outputs import PICTURES, check_output, replacing
from .commands import _draw, _model_settings, _numbers, _overridden, _page, _pairs, named_settings

_OF_THE_MODEL = ("model", "params", "history", "initial", "functions")


def check(model: str, assignments: tuple[str, ...], **options: Any) -> None:
    from ..api.checking import describe
    from ..results.narration import table
    from ..study.study import make_study

    changes = _model_settings(options) | {"params": _numbers(_pairs(assignments, "NAME=VALUE"))}
    settings = _overridden(named_settings(model), changes)
    # A study's replacements may bring parameters that only its axes give values to.
    settings["params"] = {name: values[0] for name, values in settings.get("axes", {}).items()} | settings["params"]
    click.echo(table(describe(make_study(**{key: settings[key] for key in _OF_THE_MODEL}).settings)))


def sensitivity(
    store: str, variable: str | None, confidence: float, output: str | None, plot: str | None, **options: Any
) -> None:
    from ..api import correlations

    file = check_output(output, (".csv", *PICTURES)) if output else None
    pictures = [
        path for path in (file, plot and check_output(plot, PICTURES)) if path and path.suffix.lower() != ".csv"
    ]
    page = _page(options, bool(pictures))
    found = correlations.sensitivity(store, variable, confidence=confidence)
    rows = found.to_dataframe()
    width = max(12, *(len(name) + 2 for name in rows.index))
    click.echo(f"{'parameter':<{width}}{'prcc':>8}{'low':>9}{'high':>9}{'p_value':>11}")
    for name, (prcc, low, high, p_value) in zip(rows.index, rows.to_numpy(), strict=True):
        click.echo(f"{name:<{width}}{prcc:>8.4f}{low:>9.4f}{high:>9.4f}{p_value:>11.3g}")
    used, left_out = found.attrs["points_used"], found.attrs["points_left_out"]
    click.echo(f"{found.attrs['variable']} at {used} points; {left_out} with no value were left out.", err=True)
    if file and file not in pictures:
        with replacing(file) as partial:
            rows.to_csv(partial)
    for picture in pictures:
        _draw(found, picture, **page)
