"""Reads a model's `[data]` tables and their replacements into plain lists, which travel with the study."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import SweepError, shown, suggestion
from ..files.group_tables import group_table
from ..files.paths import user_path
from ..language.groups import Groups
from ..language.parser import canonical
from ..language.schema import ModelFile, as_data


def _rank_in_use(name: str, file: ModelFile) -> int | None:
    """With two groups, a column of values beside a column of numbers looks just like a matrix."""
    texts = canonical(str(file.model_dump(exclude={"description", "name"})))
    use = re.search(rf"(?<!\w){re.escape(name)}\s*\[[^\],]*(,|\]\s*\[)?", texts)
    return None if use is None else 2 if use[1] else 1


def _values(name: str, value: Any, file: ModelFile, groups: Groups, folder: Path) -> Any:
    if isinstance(value, str | os.PathLike):
        value = {"table": os.fspath(value)}
    if hasattr(value, "to_csv"):  # pandas, whose labels must count
        return group_table(value.to_csv(), groups, name, _rank_in_use(name, file)).tolist()
    if isinstance(value := as_data(value.tolist() if isinstance(value, np.ndarray) else value), list):
        return value
    path = folder / user_path(value["table"].replace("\\", "/"))
    return group_table(path, groups, name, _rank_in_use(name, file), value.get("column")).tolist()


def group_data(file: ModelFile, origin: str, folder: Path, given: Mapping[str, Any]) -> dict[str, list[Any]]:
    own = {canonical(name): value for name, value in file.data.items()}
    for name in given:
        if name not in own:
            raise SweepError(f"{origin} has no data {shown(name)}. {suggestion(name, own, 'names under [data]')}")
    groups, data = Groups(file.groups, origin), {}
    tables = {name: value for name, value in own.items() if isinstance(value, dict)}
    for name, value in (tables | dict(given)).items() if groups else ():
        try:
            data[name] = _values(name, value, file, groups, Path() if name in given else folder)
        except ValueError as error:
            where = "data" if name in given else f"{origin}, [data]"
            raise SweepError(f"{where} {name}: {str(error).removesuffix('.')}.") from None
    return data
