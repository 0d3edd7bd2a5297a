"""Writes one tile, which is one chunk of every variable, and reads back what is whole of one."""

import contextlib
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import zarr
from numpy.typing import NDArray

from ..errors import SweepError
from ..results.variables import CLASSIFICATION
from ..study.design import Region
from .attributes import identity
from .layout import ARRAY_CONFIG
from .location import Location
from .names import array_documents, stored_folders
from .reading import is_laid_out, root_metadata

DAMAGE = (ValueError, RuntimeError, IndexError)  # what zarr's codecs raise for a bad chunk


@dataclass(frozen=True)
class TileStore:
    location: Location
    identity: str
    tile_shape: tuple[int, ...]

    def _chunk_key(self, array: "zarr.Array[Any]", region: Region) -> str:
        index = [cut.start // length for cut, length in zip(region, self.tile_shape, strict=True)]
        return "/".join([array.path, "c", *map(str, index), *["0"] * (array.ndim - len(index))])

    def arrays(self, names: list[str]) -> "list[zarr.Array[Any]]":
        """Opened afresh for each tile, which also shows that the store is still this study's."""
        document = root_metadata(self.location)
        if document is None or not is_laid_out(document):
            raise SweepError(f"the store {self.location.name} cannot be seen from the worker, or has been removed.")
        if identity(document["attributes"]) != self.identity:
            raise SweepError(f"{self.location.name} was replaced by another study during the run.")
        root = zarr.storage.StorePath(self.location.zarr_store(read_only=False))
        metadata, folders = array_documents(document), stored_folders(document)
        return [zarr.Array(zarr.AsyncArray(metadata[folders[n]], root / folders[n], ARRAY_CONFIG)) for n in names]

    def _whole_chunk(self, array: "zarr.Array[Any]", region: Region) -> NDArray[Any] | None:
        try:
            values = np.asarray(array[region])
        except DAMAGE:
            return None
        # A missing chunk reads as blanks, and so may one that is really blank.
        blank = np.isnan(values).all() if math.isnan(array.fill_value) else not values.any()
        return None if blank and not self.location.read(self._chunk_key(array, region)) else values

    def read(self, names: list[str], region: Region) -> dict[str, NDArray[Any]]:
        """The chunks that are there and pass their checksums; none unless the tile is marked as finished."""
        arrays = dict(zip(names, self.arrays(names), strict=True))
        with self.location.explained("read"):
            classes = self._whole_chunk(arrays.pop(CLASSIFICATION), region)
            if classes is None or not classes.all():
                return {}
            chunks = {name: self._whole_chunk(array, region) for name, array in arrays.items()}
        return {name: chunk for name, chunk in chunks.items() if chunk is not None} | {CLASSIFICATION: classes}

    def write(self, region: Region, values: Mapping[str, NDArray[Any]], unmark: bool = False) -> None:
        """`unmark` is for changing a finished tile, which must not look finished while it is half changed."""
        names = sorted(values, key=lambda name: name == CLASSIFICATION)
        arrays = self.arrays(names)
        with self.location.explained("write to"):
            if unmark:
                arrays[-1][region] = arrays[-1].fill_value  # which needs no right to delete
            try:
                for array, name in zip(arrays, names, strict=True):
                    array[region] = values[name]
            except OSError:
                # Leave the tile plainly unfinished.
                for array in reversed(arrays):
                    with contextlib.suppress(OSError):
                        self.location.remove(self._chunk_key(array, region))
                raise

    def complete(self, region: Region, kept: Mapping[str, NDArray[Any]], values: Mapping[str, NDArray[Any]]) -> None:
        """Write what `read` did not find. A point whose class has changed since an earlier release is replaced."""
        changed = np.asarray(kept[CLASSIFICATION] != values[CLASSIFICATION]) if kept else np.False_
        if not changed.any():
            self.write(region, {name: new for name, new in values.items() if name not in kept})
            return
        # Transposed, so that the points' dimensions line up in a variable that has further ones.
        merged = {name: np.where(changed.T, new.T, kept.get(name, new).T).T for name, new in values.items()}
        self.write(region, merged, unmark=True)
