"""A study as a result's attributes, and back. They are text and numbers only, so any format can hold them."""

import hashlib
import json
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import __version__
from ..errors import SweepError, shown
from ..language.source import ModelSource
from ..study.design import Design
from ..study.study import Settings, Study

FORMAT_VERSION = 1
SOFTWARE = "sir-sweep"
_OPTIONAL = ("t_end", "extinction_floor")
# These may differ between two calls that ask for the same results.
_INCIDENTAL = ("software_version", "model", "params", "fingerprint")


def settings_attributes(settings: Settings) -> dict[str, Any]:
    source, equations = settings.source, settings.system.equations
    return {
        "software": SOFTWARE,
        "software_version": __version__,
        "format_version": FORMAT_VERSION,
        "model": equations.name,
        "model_text": source.text,
        "infected": equations.infected,
        "time_unit": equations.file.time_unit,
        "params": json.dumps(settings.params, sort_keys=True),
        **{name: json.dumps(getattr(source, name), sort_keys=True) for name in ("history", "initial", "functions")},
        "rtol": settings.rtol,
        "stability": int(settings.stability),
        "max_steps": settings.max_steps,
        "ages": json.dumps(settings.ages),
        **{name: getattr(settings, name) for name in _OPTIONAL if getattr(settings, name) is not None},
    }


def fingerprint(study: Study) -> str:
    """Of the points, so that they can be compared even where a store's coordinates are damaged."""
    digest = hashlib.sha256()
    for name, (_, values) in study.design.coordinates.items():
        is_text = values.dtype.kind in "OTU"
        digest.update(
            name.encode() + (json.dumps(values.tolist()).encode() if is_text else values.astype("<f8").tobytes())
        )
    return digest.hexdigest()[:32]


def identity(attributes: Mapping[str, Any]) -> str:
    """Of a store as it was laid out: it changes if the store is replaced."""
    return hashlib.sha256(json.dumps(attributes, sort_keys=True).encode()).hexdigest()


def study_attributes(study: Study) -> dict[str, Any]:
    design = study.design
    return settings_attributes(study.settings) | {
        "design": "points" if design.listed else "grid",
        "swept": json.dumps(list(design.values)),
        "labels": json.dumps(list(design.labels)),
        "fingerprint": fingerprint(study),
    }


def is_ours(attributes: Mapping[str, Any]) -> bool:
    return attributes.get("software") == SOFTWARE and "format_version" in attributes


def check_format(attributes: Mapping[str, Any], where: str) -> None:
    if not is_ours(attributes):
        raise SweepError(f"{where} is not a result of {SOFTWARE}: its attributes do not say so.")
    version = attributes["format_version"]
    if not isinstance(version, int | np.integer) or version < 1:
        raise SweepError(f"{where} has the format version {shown(version)}; expected a whole number.")
    if version > FORMAT_VERSION:
        raise SweepError(
            f"{where} has format version {version}, newer than the {FORMAT_VERSION} that this release reads."
            f" Upgrade {SOFTWARE}."
        )


def read_settings(attributes: Mapping[str, Any]) -> Settings:
    check_format(attributes, "the dataset")
    try:
        params, history, initial, functions, ages = (
            json.loads(attributes[name]) for name in ("params", "history", "initial", "functions", "ages")
        )
        given = tuple(sorted([*params, *json.loads(attributes.get("swept", "[]"))]))
        return Settings(
            ModelSource(str(attributes["model_text"]), str(attributes["model"]), functions, history, initial, given),
            params,
            rtol=float(attributes["rtol"]),
            stability=bool(attributes["stability"]),
            max_steps=int(attributes["max_steps"]),
            ages=tuple(ages),
            **{name: float(attributes[name]) for name in _OPTIONAL if name in attributes},
        )
    except (KeyError, TypeError, ValueError) as error:
        raise SweepError(f"the result's settings are damaged: {error!r}.") from None


def read_study(attributes: Mapping[str, Any], coordinate: Callable[[str], NDArray[Any]]) -> Study:
    values, labels = ({name: coordinate(name) for name in json.loads(attributes[key])} for key in ("swept", "labels"))
    return Study(read_settings(attributes), Design(values, attributes["design"] == "points", labels))


def _parameters(attributes: Mapping[str, Any]) -> dict[str, Any]:
    settings = read_settings(attributes)
    return settings.system.equations.defaults | settings.params


def differences(stored: Mapping[str, Any], asked: Mapping[str, Any]) -> list[str]:
    """What makes two studies' settings differ, in words."""
    if stored["model_text"] != asked["model_text"]:
        same_name = stored["model"] == asked["model"]
        return [
            "the model's text has changed" if same_name else f"the model is {stored['model']}, not {asked['model']}"
        ]
    old, new = (
        {key: value for key, value in side.items() if key not in _INCIDENTAL}
        | {f"{n} ": v for n, v in _parameters(side).items()}
        for side in (stored, asked)
    )
    words = {"swept": "the list of swept parameters"}
    return [
        f"{words.get(key, key.strip())} is {shown(old.get(key))} there, and {shown(new.get(key))} here"
        for key in old | new
        if old.get(key) != new.get(key)
    ]
