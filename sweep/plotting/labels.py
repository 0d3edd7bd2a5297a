"""What an axis is called: its description, symbol and unit, from the model file."""

import re
import textwrap

import xarray

from ..files.documents import parse_model
from .style import plain, typeset

LINE_LENGTH = 32
_OF_A_STATE = re.compile(r"(.+?)_(?:final|(?:tail_)?(?:min|max)|equilibrium|peaks)")
_TIMES = ("t", "t_final", "period")
_RATES = ("growth_rate", "frequency", "invasion_rate", "lyapunov_exponent")


def descriptions(dataset: xarray.Dataset) -> dict[str, str]:
    return parse_model(str(dataset.attrs["model_text"]), "the result's model").descriptions


def described(dataset: xarray.Dataset) -> xarray.Dataset:
    """With the attributes `description` and `units` on each array that the model file tells of."""
    if "model_text" not in dataset.attrs:
        return dataset
    file = parse_model(str(dataset.attrs["model_text"]), "the result's model")
    units = dict.fromkeys(_TIMES, file.time_unit) | dict.fromkeys(_RATES, file.time_unit and f"per {file.time_unit}")
    units = {name: unit for name, unit in units.items() if name not in file.parameters} | file.units
    dataset = dataset.copy()
    for name, variable in dataset.variables.items():
        state = _OF_A_STATE.fullmatch(str(name)) if name in dataset.data_vars else None
        for key, table in (("units", units), ("description", file.descriptions)):
            if text := table.get(str(name), state and table.get(state[1])):
                variable.attrs = {key: text} | variable.attrs
    return dataset


def label(data: xarray.DataArray, symbol: str | None = None) -> str:
    words, unit = (str(data.attrs.get(key, "")) for key in ("description", "units"))
    lines = textwrap.wrap(plain(words), LINE_LENGTH, max_lines=2, placeholder="...") or [""]
    ending = (symbol or typeset(str(data.name))) + (f" ({plain(unit)})" if unit else "")
    joint = "\n" if len(lines[-1]) + len(unit) > LINE_LENGTH else " "
    return ("\n".join(lines) + joint + ending).strip()
