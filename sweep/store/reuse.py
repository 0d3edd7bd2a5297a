"""Finds a study's points in an earlier store, and reads their results from it."""

import functools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import __version__
from ..errors import SweepError, warn
from ..language.operations import Array
from ..results.comparison import differences
from ..results.variables import CLASSIFICATION, study_variables
from ..study.design import Design
from ..study.study import Study
from .attributes import fingerprint, identity, unknown_settings
from .location import Location
from .names import array_documents, stored_folders
from .reading import checked_root
from .summary import stored_study
from .tiles import TileStore

Index = NDArray[np.intp]
ROUNDING = 1e-13


class _Finder:
    """The place of each key among some values, or -1."""

    def __init__(self, values: NDArray[Any]) -> None:
        self.ordered, self.places = np.unique(values, return_index=True)

    def __call__(self, keys: NDArray[Any]) -> Index:
        at = np.minimum(np.searchsorted(self.ordered, keys), len(self.ordered) - 1)
        return np.where(self.ordered[at] == keys, self.places[at], -1)


def _as_keys(columns: list[Array]) -> NDArray[Any]:
    """Each point's numbers as one string of bytes. Adding zero makes -0.0 into 0.0."""
    rows = np.ascontiguousarray(np.stack(np.broadcast_arrays(*columns), axis=-1) + 0.0)
    return rows.view(f"V{rows.itemsize * len(columns)}")[..., 0]


@dataclass(frozen=True)
class Copied:
    rows: Index  # of the tile's points
    values: dict[str, NDArray[Any]]


@dataclass(frozen=True)
class Copies:
    """Where one tile's points are in the earlier store. The arrays broadcast to the tile, so a grid's are small."""

    store: TileStore
    shape: tuple[int, ...]
    names: dict[str, str]  # each variable's name there
    places: list[Index]  # along each of its dimensions, then among the values that it fixed; -1 if absent

    def read(self, tile: tuple[int, ...]) -> Copied | None:
        """One chunk at a time. Those that are unfinished or damaged are passed over."""
        spread = [np.broadcast_to(place, tile).ravel() for place in self.places]
        places, pieces = np.array(spread, np.intp).reshape(-1, math.prod(tile)), []
        rows = np.flatnonzero((places >= 0).all(axis=0))
        lengths = np.array(self.store.tile_shape, np.intp)[:, None]
        chunks, within = np.divmod(places[: len(self.shape), rows], lengths)
        corners, which = np.unique(chunks * lengths, axis=1, return_inverse=True)
        for number, corner in enumerate(corners.T.tolist()):
            sides = zip(corner, self.store.tile_shape, self.shape, strict=True)
            region = tuple(slice(at, min(at + length, size)) for at, length, size in sides)
            kept = self.store.read(list(self.names.values()), region)
            if len(kept) == len(self.names):
                here = which.ravel() == number
                # The new first dimension serves a store of one point, which has none.
                at = (np.zeros(here.sum(), np.intp), *within[:, here])
                pieces.append(Copied(rows[here], {name: kept[there][None][at] for name, there in self.names.items()}))
        if not pieces:
            return None
        values = {name: np.concatenate([piece.values[name] for piece in pieces]) for name in self.names}
        return Copied(np.concatenate([piece.rows for piece in pieces]), values)


def _fixed(study: Study) -> dict[str, float]:
    return study.settings.system.equations.defaults | study.settings.params


def _gives_r0(study: Study) -> bool:
    settings = study.settings
    return "R0" in (*settings.params, *study.design.values) and "R0" not in settings.system.equations.parameters


def _differences(old: Study, new: Study) -> list[str]:
    """A parameter that either sweeps is no difference: it only decides which points they share."""
    if _gives_r0(old) != _gives_r0(new):
        return [f"R0 is given {'there, and not here' if _gives_r0(old) else 'here, and not there'}"]
    swept = old.design.values | new.design.values
    known = [study.design.values.keys() | _fixed(study).keys() for study in (old, new)]
    lacking = [f"only one of them has the parameter {name}" for name in swept if name not in known[0] & known[1]]
    return differences(old.settings, new.settings, swept) or lacking


def _variable_names(study: Study) -> dict[str, str]:
    """By the names that they would have if none had to give way."""
    return {v.name.rstrip("_") if v.gives_way else v.name: v.name for v in study_variables(study)}


class Earlier:
    """A store of the same model and settings, which is only ever read."""

    def __init__(self, location: Location, study: Study, target: Location | None) -> None:
        if target and (target.is_within(location) or location.is_within(target)):
            raise SweepError(f"{location.name} is to be reused, so it is left as it is; write to a store outside it.")
        document, old = checked_root(location), stored_study(location)
        attributes = document["attributes"]
        if found := unknown_settings(attributes, study) or _differences(old, study):
            raise SweepError(f"cannot reuse {location.name}, whose model or settings differ: {'; '.join(found[:6])}.")
        if attributes["fingerprint"] != fingerprint(old):
            raise SweepError(f"the swept values in {location.name} are damaged; run its command again to mend it.")
        chunks = array_documents(document)[CLASSIFICATION]["chunk_grid"]["configuration"]["chunk_shape"]
        self.store, self.design = TileStore(location, identity(attributes), tuple(chunks)), old.design
        there = _variable_names(old)
        self.names = {name: there.get(key, "") for key, name in _variable_names(study).items()}
        is_complete = stored_folders(document).keys() >= set(self.names.values())
        self.is_current = is_complete and attributes["software_version"] == __version__
        if not self.is_current:
            warn(f"{location.name} is from another release, whose numbers may differ, so no point is copied from it.")
        self.fixed = _fixed(study)
        self.held = {name: _fixed(old)[name] for name in study.design.values if name not in old.design.values}
        columns = list(old.design.values.values())
        self.finders = [_Finder(values) for values in ([_as_keys(columns)] if old.design.listed else columns)]
        if not (old.design.listed or study.design.listed):
            self._warn_of_near_misses(study.design)

    def _warn_of_near_misses(self, design: Design) -> None:
        for name, finder in zip(self.design.values, self.finders, strict=True):
            asked = design.values.get(name, np.empty(0))
            asked = asked[finder(asked) < 0]
            below = functools.partial(np.searchsorted, finder.ordered)
            if near := int((below(asked - ROUNDING * abs(asked)) < below(asked + ROUNDING * abs(asked))).sum()):
                warn(
                    f"{near} values of {name} differ from those in {self.store.location.name} only by rounding,"
                    " and are computed again. To copy them, list the stored values among the new ones."
                )

    def copies(self, part: Design) -> Copies | None:
        axes = part.values.values()
        spread = dict(zip(part.values, axes if part.listed else np.ix_(*axes), strict=True))
        keys = [spread[name] if name in spread else np.array(self.fixed[name]) for name in self.design.values]
        keys = [_as_keys(keys)] if self.design.listed else keys
        places = [finder(key) for finder, key in zip(self.finders, keys, strict=True)]
        places += [np.where(spread[name] == value, 0, -1) for name, value in self.held.items()]
        if self.is_current and all((place >= 0).any() for place in places):
            return Copies(self.store, self.design.shape, self.names, places)
        return None
