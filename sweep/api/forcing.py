"""The period with which a result's model is forced."""

import json
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ..engine.prepare.setup import Setup
from ..language.operations import Array
from ..store.attributes import read_settings
from ..study.design import Design
from ..study.study import Settings

if TYPE_CHECKING:
    import xarray

BATCH = 1024
PROBES = 5  # values of each parameter, to see whether the period depends on it


def repeat_periods(settings: Settings, design: Design) -> Array:
    """NaN where nothing repeats. R0 is left out: it only sets a rate, and may take a search to do so."""
    if "R0" not in settings.system.equations.parameters:
        settings = replace(settings, params={name: v for name, v in settings.params.items() if name != "R0"})
    found = []
    for rows in design.batches(BATCH):
        columns = {n: v for n, v in design.columns(rows).items() if n in settings.system.equations.parameters}
        found.append(Setup(settings.system, settings.values(columns, len(rows)), 1e-3, np.inf).repeat_period)
    return np.concatenate(found)


def forcing_period(dataset: "xarray.Dataset") -> "xarray.DataArray":
    """Over those of the result's dimensions that it depends on, which are usually none."""
    import xarray

    settings = read_settings(dataset.attrs)
    swept = [name for name in json.loads(dataset.attrs.get("swept", "[]")) if name in dataset.coords]
    probes = {name: np.quantile(dataset[name].values, np.linspace(0, 1, PROBES), method="nearest") for name in swept}
    usual = replace(settings, params=settings.params | {name: float(v[PROBES // 2]) for name, v in probes.items()})
    moving = [name for name in swept if len(np.unique(repeat_periods(usual, Design({name: probes[name]})))) > 1]
    if not moving:
        return xarray.DataArray(repeat_periods(usual, Design({}))[0])
    columns = xarray.broadcast(*(dataset[name] for name in moving))
    listed = Design({name: column.values.ravel() for name, column in zip(moving, columns, strict=True)}, listed=True)
    return columns[0].copy(data=repeat_periods(usual, listed).reshape(columns[0].shape))
