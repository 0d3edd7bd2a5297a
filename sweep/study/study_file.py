"""Study files: every setting of a run, in TOML."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import Field

from .. import limits
from ..errors import SweepError
from ..files.documents import parse_toml, validate
from ..files.paths import user_path
from ..files.text import read_text
from ..language.schema import Data, Document, Expression, Number, Start
from ..language.source import built_in_names, built_in_text
from .axis_text import read_axes, read_range
from .sampling import sample
from .study import Study


class SampleTable(Document):
    count: Number
    method: str = "sobol"
    seed: Number = 0
    ranges: dict[str, str | list[Any]]


class StudyFile(Document):
    model: str | None = None
    model_text: str | None = None
    axes: dict[str, str | list[Number]] = Field(default_factory=dict)
    points: str | dict[str, list[Any]] | None = None
    sample: SampleTable | None = None
    params: dict[str, Number] = Field(default_factory=dict)
    history: dict[str, Start] = Field(default_factory=dict)
    initial: dict[str, Start] = Field(default_factory=dict)
    functions: dict[str, Expression | dict[str, str] | list[list[Number]]] = Field(default_factory=dict)
    data: dict[str, Data] = Field(default_factory=dict)
    rtol: Number | None = None
    t_end: Number | None = None
    stability: bool | None = None
    max_steps: Number | None = None
    extinction_floor: Number | None = None
    ages: str | list[Number] | None = None
    peaks: Number | None = None
    track: str | list[str] | None = None
    store: str | None = None
    reuse: str | None = None
    plot: str | None = None
    overwrite: bool | None = None
    threads: Number | None = None
    workers: Number | None = None
    scheduler: str | None = None
    tile: list[Number] | None = None
    progress: bool | None = None


def _beside(folder: Path, name: str) -> Path:
    return folder / user_path(name.replace("\\", "/"))


def _function(folder: Path, key: str, body: Any) -> Any:
    if isinstance(body, dict) and list(body) != ["table"]:
        raise SweepError(f'[functions] {key}: expected an expression, rows, or {{ table = "file.csv" }}.')
    return _beside(folder, body["table"]) if isinstance(body, dict) else body


def _resolve(file: StudyFile, folder: Path) -> dict[str, Any]:
    settings = {key: value for key, value in file if value is not None}
    if (file.model is None) == (file.model_text is None):
        raise SweepError("expected exactly one of model and model_text.")
    if file.model is None:
        settings["model"] = settings.pop("model_text")
    elif file.model not in built_in_names():
        settings["model"] = _beside(folder, file.model)
    for key in ("points", "store", "reuse", "plot"):
        if isinstance(settings.get(key), str) and "://" not in settings[key]:
            settings[key] = _beside(folder, settings[key])
    settings["axes"] = read_axes(file.axes)
    settings["functions"] = {key: _function(folder, key, body) for key, body in file.functions.items()}
    settings["data"] = {
        name: values | {"table": str(_beside(folder, values["table"]))} if isinstance(values, dict) else values
        for name, values in file.data.items()
    }
    if file.ages is not None:
        settings["ages"] = read_axes({"ages": file.ages})["ages"]
    if design := settings.pop("sample", None):
        if file.points is not None:
            raise SweepError("both points and [sample] were given; expected one or the other.")
        ranges = {name: read_range(name, r) if isinstance(r, str) else r for name, r in design.ranges.items()}
        settings["points"] = sample(ranges, design.count, method=design.method, seed=design.seed)
    return settings


def read_study_file(path: Path) -> dict[str, Any] | None:
    """The file's settings, with paths made relative to it; or None if it is a model file."""
    text = read_text(path, limits.STUDY_FILE_BYTES)
    if not re.search(r"""(?m)^\s*["']?(model|model_text)["']?\s*=|^\s*\[\s*(axes|params|sample)""", text):
        return None
    data = parse_toml(text, str(path))
    if "equations" in data:
        return None
    file = validate(StudyFile, data, str(path))
    try:
        return _resolve(file, path.parent)
    except SweepError as error:
        raise SweepError(f"{path}: {error}") from None


def _axis(values: Any) -> str | list[float]:
    first, last = float(values[0]), float(values[-1])
    for form in (
        f"{first!r}:{last!r}:{len(values)}",
        *([f"{first!r}:{last!r}:{len(values)}:log"] * (first * last > 0)),
    ):
        if len(values) > 3 and np.array_equal(read_axes({"": form})[""], values):
            return form
    return list(values.tolist())


def study_text(study: Study) -> str:
    """A study file that needs no other file, and gives exactly this study."""
    import tomli_w

    settings, design, source = study.settings, study.design, study.settings.source
    built_in = next((name for name in built_in_names() if built_in_text(name) == source.text), None)
    columns: Mapping[str, Any] = design.values | design.labels
    document = {
        "model": built_in,
        "model_text": None if built_in else source.text,
        **{key: getattr(settings, key) for key in ("rtol", "t_end", "stability", "max_steps", "extinction_floor")},
        "ages": _axis(np.array(settings.ages)) if settings.ages else None,
        "peaks": settings.peaks,
        "track": list(settings.track) or None,
        "axes": {} if design.listed else {name: _axis(values) for name, values in columns.items()},
        "params": settings.params,
        "history": source.history,
        "initial": source.initial,
        "functions": {k: v if isinstance(v, str) else np.transpose(v).tolist() for k, v in source.functions.items()},
        "data": source.data,
        "points": {name: values.tolist() for name, values in columns.items()} if design.listed else {},
    }
    return tomli_w.dumps(
        {key: value for key, value in document.items() if value not in (None, {})}, multiline_strings=True
    )
