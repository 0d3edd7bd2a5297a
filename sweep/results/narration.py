"""What a run understood, and why some of its points have no class, in words."""

import textwrap
from collections.abc import Iterable, Mapping
from typing import Any

from ..kernels.layout.codes import Classification, Reason
from ..lowering.new_infection import reproduction_parameter
from ..study.study import Settings, Study

MOST_LISTED = 24
WIDTH = 110
ADVICE = {
    "t_end_too_short": "raise --t-end, or leave it out so that each point runs until its class is certain",
    "step_limit": "raise --max-steps; the variable `steps` shows which points were dear",
    "accuracy_not_reached": "they may lie on the edge of a basin: change the history a little, or loosen --rtol",
    "at_threshold": "they cannot be told from neutral, as at R0 = 1: move the axis off that value",
    "history_too_long": "a delay spans too many steps: shorten it, or loosen --rtol",
    "not_finite": "a rate stopped being a number: look for a division by zero, or the log or root of a negative",
    "blow_up": "a state grew without bound in a finite time: check the signs in the equations",
    "negative_state": "check that the history fits the equations, or list the state under `signed` if it may be so",
    "step_too_small": "look for a singular rate or a switch that chatters, with `sweep simulate` at one of them",
    "invalid_parameters": "a rate or the history is not a number, or no value gives that R0: narrow the axes",
    "negative_delay": "a delay that changes with time fell below zero: narrow the axes",
    "unbounded_growth": "the hosts keep growing: write the model in shares of the population",
}
_GENERAL_ADVICE = "follow one of them with `sweep simulate`"


def listing(items: Iterable[str]) -> str:
    every = list(items)
    more = len(every) - MOST_LISTED
    return ", ".join(every[:MOST_LISTED]) + (f", and {more} more" if more > 0 else "")


def equalities(values: Mapping[str, Any]) -> str:
    texts = {name: f"{v:.8g}" if isinstance(v, float) else textwrap.shorten(str(v), 70) for name, v in values.items()}
    return listing(f"{name} = {text}" for name, text in texts.items())


def table(rows: Mapping[str, str]) -> str:
    """Rows with nothing to say are left out. A model's own text cannot steer the terminal."""
    margin, lines = max(map(len, rows)) + 2, []
    for key, text in rows.items():
        whole = "".join(c if c.isprintable() else " " for c in text).replace(" = ", "\0=\0")
        lines += textwrap.wrap(whole, WIDTH, initial_indent=key.ljust(margin), subsequent_indent=" " * margin)
    return "\n".join(lines).replace("\0", " ")


def settings_rows(settings: Settings, swept: Iterable[str] = ()) -> dict[str, str]:
    equations, source = settings.system.equations, settings.source
    given = {*swept, *settings.params}
    solved = reproduction_parameter(settings.system) if "R0" in given - set(equations.parameters) else None
    return {
        "fixed": equalities(settings.params),
        "defaults": equalities({n: v for n, v in equations.defaults.items() if n not in given and n != solved}),
        "R0 sets": solved or "",
        "functions": equalities({k: v if isinstance(v, str) else "a table" for k, v in source.functions.items()}),
        "history": equalities({**equations.file.history, **source.history}),
        "at t = 0": equalities({**equations.file.initial, **source.initial}),
    }


def model_row(settings: Settings) -> dict[str, str]:
    equations = settings.system.equations
    unit = equations.file.time_unit
    return {"model": equations.name + (f" (time unit: {unit})" if unit else "")}


def opening(study: Study) -> str:
    design, settings = study.design, study.settings
    spans = (
        f"{name} from {values.min():.8g} to {values.max():.8g}" + ("" if design.listed else f" ({len(values)})")
        for name, values in design.values.items()
    )
    points = f"{design.size:,} point{'s' * (design.size > 1)}"
    points += f", each to t = {settings.t_end:g}" if settings.t_end else ""
    swept = {"listed" if design.listed else "axes": "; ".join(filter(None, [listing(spans), points]))}
    return table(model_row(settings) | swept | settings_rows(settings, design.values))


def verdict(classification: int, reason: int) -> str:
    kind, why = Classification(classification).name.lower(), Reason(reason).name.lower()
    return f"{kind}, for the reason {why}: {ADVICE.get(why, _GENERAL_ADVICE)}" if reason else kind


def closing(reasons: Mapping[str, int]) -> str:
    """Empty if every point has a class."""
    lines = [
        f"{count:>9}  {name}: {ADVICE.get(name, _GENERAL_ADVICE)}."
        for name, count in sorted(reasons.items(), key=lambda pair: -pair[1])
        if count
    ]
    return "\n".join(["Why points are undecided or failed, and what to try:", *lines]) if lines else ""
