"""Turns the ways of naming a model, and of replacing its parts, into a `ModelSource`."""

import os
import re
from collections.abc import Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from .. import limits
from ..errors import SweepError, finite_number, shown, suggestion
from ..files.documents import parse_model
from ..files.paths import user_path
from ..files.text import read_text
from ..files.workbooks import SUFFIXES
from ..language.model import read_equations, split_signature
from ..language.parser import NAME, canonical
from ..language.schema import as_start
from ..language.source import ModelSource, Start, TableRows, built_in_names, built_in_text
from ..lowering.lower import lower
from ..lowering.system import System
from .function_tables import function_table
from .group_data import group_data

ModelInput = str | os.PathLike[str] | Mapping[str, Any]


def as_mapping(value: object, what: str) -> dict[str, Any]:
    if value is None:
        return {}
    if not (hasattr(value, "keys") and hasattr(value, "__getitem__")):
        raise SweepError(f"{what} is {shown(value)}; expected a mapping of names to values.")
    mapping = {}
    for key in value.keys():  # noqa: SIM118
        if not isinstance(key, str):
            raise SweepError(f"{what} has the key {shown(key)}; expected a name.")
        if canonical(key) in mapping:
            raise SweepError(f"{what} gives {key} twice.")
        mapping[canonical(key)] = value[key]
    return mapping


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items() if item is not None}
    if isinstance(value, list | tuple):
        return list(map(_plain, value))
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return value.tolist() if isinstance(value, np.generic | np.ndarray) else value


def _find_text(model: ModelInput) -> tuple[str, str, Path]:
    """The text, what to call it in messages, and the folder that its tables are in."""
    if isinstance(model, Mapping):
        import tomli_w

        try:
            return tomli_w.dumps(_plain(model)), "the model", Path()
        except (TypeError, AttributeError, RecursionError) as error:
            raise SweepError(f"a model's dict may hold text, numbers, lists and dicts only: {error}") from None
    if not isinstance(model, str | os.PathLike):
        raise SweepError(f"the model is {shown(model)}; expected a built-in's name, a path, a model's text or a dict.")
    if isinstance(model, str) and model in built_in_names():
        return built_in_text(model), model, Path()
    if isinstance(model, str) and "\n" in model:
        return model.removeprefix("\ufeff"), "the model", Path()
    path = user_path(model)
    if not os.path.exists(path):
        hint = suggestion(path.stem, built_in_names(), "built-in models")
        raise SweepError(f"unknown model {shown(str(model), 300)}: it is neither built in nor a file. {hint}")
    return read_text(path, limits.MODEL_FILE_BYTES), path.name, path.parent


def _expression(value: object, what: str) -> str | float:
    if callable(value):
        raise SweepError(
            f'{what} is a Python function; expected a number, or an expression as text such as "0.1*exp(t)".'
        )
    return value if isinstance(value, str) else finite_number(value, what)


def _start(value: object, what: str) -> Start:
    if not (isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim)):
        return _expression(value, what)
    try:
        return list(as_start(_plain(value)))
    except ValueError as error:
        raise SweepError(f"{what} is {shown(value)}; {error}.") from None


def _function(value: object, what: str) -> str | TableRows:
    if isinstance(value, str) and value.lower().endswith((".csv", ".tsv", ".txt", ".dat", *SUFFIXES)):
        raise SweepError(f"{what} is the text {shown(value)}; to read a table, pass pathlib.Path({shown(value)}).")
    if isinstance(value, str | int | float) or callable(value):
        return str(_expression(value, what))
    return function_table(value, what)


def model_source(
    model: ModelInput, functions: object, history: object, initial: object, data: object = None
) -> ModelSource:
    text, origin, folder = _find_text(model)
    replaced = {key: _function(value, f"functions {key}") for key, value in as_mapping(functions, "functions").items()}
    names = {split_signature(key, "functions")[0] for key in replaced}
    file = parse_model(text, origin)
    for key, body in file.functions.items():
        if isinstance(body, dict) and split_signature(key, f"{origin}, [functions]")[0] not in names:
            if list(body) != ["table"]:
                raise SweepError(f'{origin}, [functions] {key}: expected an expression, or {{ table = "file.csv" }}.')
            replaced[key] = function_table(folder / body["table"], f"{origin}, [functions] {key}")
    starts = (
        {name: _start(value, f"{what} {name}") for name, value in as_mapping(table, what).items()}
        for what, table in (("history", history), ("initial", initial))
    )
    history_table, initial_table = starts
    tables = group_data(file, origin, folder, as_mapping(data, "data"))
    return ModelSource(text, origin, replaced, history_table, initial_table, data=tables)


def likely_parameters(source: ModelSource) -> list[str]:
    """The names that a table of points may set, as far as is known before its header has been read."""
    replacements = [*source.functions.values(), *source.history.values(), *source.initial.values()]
    brought = [name for text in replacements if isinstance(text, str) for name in re.findall(NAME, text)]
    return ["R0", *parse_model(source.text, source.origin).parameters, *brought]


@lru_cache(maxsize=64)
def _system_from_json(text: str) -> System:
    source = ModelSource.from_json(text)
    file = parse_model(source.text, source.origin)
    if source.infected is not None:
        # Only a state or the infected definition can be listed as signed.
        kept = [name for name in file.signed if name != file.infected or name not in file.definitions]
        signed = kept + [source.infected] * source.infected_is_signed
        file = file.model_copy(update={"infected": source.infected, "signed": signed})
    return lower(read_equations(source, file))


def build_system(source: ModelSource) -> System:
    return _system_from_json(source.to_json())
