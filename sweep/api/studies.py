"""What a result says of the study that made it: `sweep.study_file` and `sweep.parameters`."""

import dataclasses
import json
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import SweepError
from ..language.nodes import parameter
from ..store.attributes import identity, read_settings
from ..store.location import Location, StoreInput
from ..store.reading import as_dataset, checked_root
from ..study.design import POINT, Design
from ..study.model_input import ModelInput
from ..study.spacing import spaced as spaced
from ..study.study import Study, make_study
from ..study.study_file import study_text

if TYPE_CHECKING:
    import pandas
    import xarray


def _study(dataset: "xarray.Dataset") -> Study:
    settings = read_settings(dataset.attrs)
    swept, labels = (json.loads(dataset.attrs.get(key, "[]")) for key in ("swept", "labels"))
    if missing := [name for name in swept if name not in dataset.coords]:
        raise SweepError(f"the result has lost its coordinate {missing[0]}; select without drop=True.")
    fixed = {name: float(dataset[name]) for name in swept if not dataset[name].ndim}
    values, texts = (
        {name: dataset[name].values for name in names if name in dataset.coords and dataset[name].ndim}
        for names in (swept, labels)
    )
    listed = dataset.attrs.get("design") == "points" and POINT in dataset.dims
    return Study(dataclasses.replace(settings, params=settings.params | fixed), Design(values, listed, texts))


def study_file(result: "xarray.Dataset | StoreInput") -> str:
    """The text of a study file that computes this result again. Of a selection, it computes only that part."""
    return study_text(_study(as_dataset(result)))


def planned_study_file(model: ModelInput, axes: Mapping[str, Any], **settings: Any) -> str:
    """As `study_file`, of a run that has not been made."""
    return study_text(make_study(model, axes, **settings))


def store_identity(store: StoreInput) -> str:
    """It changes when another study replaces the store's. It costs one small read."""
    return identity(checked_root(Location.of(store, None)))


def parameters(result: "xarray.Dataset | StoreInput") -> "pandas.DataFrame":
    """A row for each of the model's parameters, as it is at the result's first point.

    The columns are its `value`, and the `lowest` and `highest` values that the model's `[ranges]` allow.
    A limit that is not itself allowed, as in `"> 0"`, is marked by `above` or `below`.
    """
    import pandas

    study = _study(as_dataset(result))
    equations = study.settings.system.equations
    values = study.settings.values({name: axis[:1] for name, axis in study.design.values.items()}, 1)
    unlimited = {"lowest": -np.inf, "highest": np.inf, "above": False, "below": False}
    rows = {name: {"value": float(values[parameter(name)][0]), **unlimited} for name in equations.parameters}
    for bound in equations.bounds:
        limit, row = float(values[bound.limit][0]), rows[bound.name]
        if bound.relation.startswith(">") and limit >= row["lowest"]:
            row.update(lowest=limit, above=bound.relation == ">")
        elif bound.relation.startswith("<") and limit <= row["highest"]:
            row.update(highest=limit, below=bound.relation == "<")
    return pandas.DataFrame.from_dict(rows, orient="index", columns=["value", *unlimited])
