"""Lets a study take a store's own values, where its own differ from them only in how a power was rounded.

The last bits of a power depend on the processor in `np.geomspace`, and in the log axes and samples of earlier releases.
"""

import contextlib
from dataclasses import replace
from typing import Any

import numpy as np
import zarr
from numpy.typing import NDArray

from ..errors import SweepError
from ..language.operations import Array
from ..study.study import Study
from .attributes import read_settings
from .location import Location
from .names import stored_folders
from .reading import checked_root
from .tiles import DAMAGE


def _slack(values: Array) -> float:
    """The relative error of a power grows with its exponent."""
    exponents = np.log(abs(values[np.isfinite(values) & (values != 0)]))
    return float(16 * np.finfo(float).eps * (1 + abs(exponents).max(initial=0)))


def _is_log_axis(values: Array) -> bool:
    if len(values) < 3 or not (np.sign(values) * np.sign(values[0]) > 0).all():
        return False
    return bool(np.ptp(np.diff(np.log(abs(values)))) <= 4 * _slack(values))


def _is_computed(values: NDArray[Any]) -> bool:
    """Nobody types so many digits."""
    return values.dtype == float and any(float(f"{value:.10g}") != value for value in values[:100])


def _nearest(asked: Array, stored: Array) -> Array:
    ordered = np.unique(stored)
    nearest = ordered[np.searchsorted(ordered[:-1] + np.diff(ordered) / 2, asked)]
    moved = np.where(abs(nearest - asked) <= _slack(asked) * abs(asked), nearest, asked)
    # Values so close that two would become one were meant to the last bit.
    return moved if len(np.unique(moved)) == len(np.unique(asked)) else asked


@np.errstate(over="ignore", invalid="ignore")
def with_stored_values(study: Study, location: Location) -> Study:
    """Only log axes and computed columns give way. What cannot be read is left for the store's own checks."""
    design, settings = study.design, study.settings
    try:
        document = checked_root(location)
        stored_ages = np.array(read_settings(document["attributes"]).ages)
    except SweepError:
        return study
    folders = stored_folders(document)

    def adopted(name: str, asked: NDArray[Any]) -> NDArray[Any]:
        if name in folders and (_is_computed if design.listed else _is_log_axis)(asked):
            with location.explained("read"), contextlib.suppress(*DAMAGE, KeyError):
                group: Any = zarr.open_group(location.zarr_store(read_only=True), mode="r")
                stored = group[folders[name]][:]
                if _is_computed(stored) or not design.listed:
                    return _nearest(asked, stored) if stored.dtype == float else asked
        return asked

    values, labels = ({name: adopted(name, v) for name, v in part.items()} for part in (design.values, design.labels))
    if len(stored_ages) and _is_log_axis(ages := np.array(settings.ages)):
        settings = replace(settings, ages=tuple(_nearest(ages, stored_ages).tolist()))
    return Study(settings, replace(design, values=values, labels=labels))
