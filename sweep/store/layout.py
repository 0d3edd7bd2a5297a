"""Creates a store for a study, or takes up one that holds the same study."""

import json
import unicodedata
from collections.abc import Mapping
from typing import Any

import numpy as np
import zarr
from zarr.codecs import Crc32cCodec, ZstdCodec
from zarr.core.buffer import default_buffer_prototype
from zarr.core.sync import sync

from ..errors import SweepError
from ..results.variables import CLASSIFICATION, coordinates_of, study_variables
from ..study.study import Study
from .attributes import FORMAT_VERSION, check_format, fingerprint, is_ours, study_attributes, study_differences
from .location import Location
from .names import ROOT, TRUE_NAME, array_documents, choose_folders, stored_folders
from .reading import is_laid_out, root_metadata

COORDINATE_CHUNK = 2**18
# Empty chunks are written too, so that a missing one always means lost work.
ARRAY_CONFIG: Any = {"write_empty_chunks": True}
_CODECS = [ZstdCodec(level=1), Crc32cCodec()]
_CLUTTER = (".ds_store", ".localized", ".directory", "thumbs.db", "desktop.ini", "icon\r", ".gitkeep", ".gitignore")


def _write_root(location: Location, attributes: Mapping[str, Any], arrays: Mapping[str, Any] | None = None) -> None:
    """In one step. Without arrays it marks the folder as ours, and with them as laid out."""
    document = {"attributes": attributes, "zarr_format": 3, "node_type": "group"}
    if arrays:
        document["consolidated_metadata"] = {"kind": "inline", "must_understand": False, "metadata": arrays}
    data = default_buffer_prototype().buffer.from_bytes(json.dumps(document, indent=2).encode())
    sync(location.zarr_store(read_only=False).set(ROOT, data))


def _new_array(
    location: Location, folders: Mapping[str, str], name: str, dimensions: tuple[str, ...], **options: Any
) -> "zarr.Array[Any]":
    folder = folders[name]
    # zarr's own `overwrite` would take the path for a pattern, and remove other people's files too.
    for part in ("c", ROOT):
        location.remove(f"{folder}/{part}")
    return zarr.create_array(
        location.zarr_store(read_only=False),
        name=folder,
        dimension_names=[folders.get(dimension, dimension) for dimension in dimensions],
        attributes=options.pop("attributes", {}) | ({} if folder == name else {TRUE_NAME: name}),
        compressors=_CODECS,
        config=ARRAY_CONFIG,
        **options,
    )


def _write_coordinate(
    location: Location, folders: Mapping[str, str], name: str, dimension: str, values: np.ndarray[Any, Any]
) -> None:
    dtype, chunks = str if values.dtype == object else values.dtype, (min(len(values), COORDINATE_CHUNK),)
    _new_array(location, folders, name, (dimension,), shape=values.shape, dtype=dtype, chunks=chunks)[:] = values


def _add_arrays(location: Location, document: Mapping[str, Any], study: Study, tile_shape: tuple[int, ...]) -> None:
    """Those that the store lacks: all of a new one's, or the variables that its release did not have."""
    design, existing = study.design, stored_folders(document)
    variables, coordinates = study_variables(study), coordinates_of(study)
    folders = choose_folders([CLASSIFICATION, *(variable.name for variable in variables), *coordinates], existing)
    if folders == existing:
        return
    for name, (dimension, values) in coordinates.items():
        if name not in existing:
            _write_coordinate(location, folders, name, dimension, values)
    columns = " ".join(folders[name] for name in design.coordinates if " " not in name)
    for variable in variables:
        if variable.name not in existing:
            _new_array(
                location,
                folders,
                variable.name,
                variable.dimensions(design),
                shape=variable.shape(design.shape),
                chunks=variable.shape(tile_shape),
                dtype=variable.dtype,
                fill_value=variable.fill,
                attributes=variable.attributes | ({"coordinates": columns} if design.listed else {}),
            )
    added = {f: json.loads(location.read(f"{f}/{ROOT}") or b"") for name, f in folders.items() if name not in existing}
    attributes = document["attributes"] | {"format_version": FORMAT_VERSION}
    _write_root(location, attributes, array_documents(document) | added)


def _coordinate_differences(location: Location, folders: Mapping[str, str], study: Study) -> dict[str, str | None]:
    """Each stored coordinate that is not the study's, and how; None if it cannot be read."""
    group: Any = zarr.open_group(location.zarr_store(read_only=True), mode="r")
    found: dict[str, str | None] = {}
    for name, (_, asked) in coordinates_of(study).items():
        if name not in folders:
            continue
        try:
            stored = group[folders[name]][:]
        except (KeyError, ValueError, RuntimeError):
            found[name] = None
            continue
        if stored.shape != asked.shape:
            found[name] = f"{name} has {len(stored)} values there, and {len(asked)} here"
        elif not np.array_equal(stored.astype(asked.dtype), asked, equal_nan=asked.dtype.kind == "f"):
            row = int((stored.astype(asked.dtype) != asked).argmax())
            found[name] = f"value {row + 1} of {name} is {stored[row]} there, and {asked[row]} here"
    return found


def _is_array(location: Location, folder: str) -> bool:
    try:
        return bool(json.loads(location.read(f"{folder}/{ROOT}") or b"")["node_type"] == "array")
    except (ValueError, KeyError, TypeError):
        return False


def _empty(location: Location, document: dict[str, Any]) -> None:
    """Remove the store's own arrays, and nothing that someone has put beside them."""
    # Some disks list a name with its accents decomposed.
    listed = {unicodedata.normalize("NFC", name) for name in array_documents(document)}
    own = [name for name in location.entries() if unicodedata.normalize("NFC", name) in listed or not listed]
    arrays = [name for name in own if _is_array(location, name)]
    try:
        for name in arrays:
            location.check_removable(name)
        # Unmark it first, so that a store that is half removed is never resumed.
        _write_root(location, document["attributes"])
        try:
            location.remove(f"{CLASSIFICATION}/{ROOT}")  # one file, so nothing has gone if this fails
        except OSError:
            _write_root(location, document["attributes"], array_documents(document))
            raise
    except PermissionError as error:
        raise SweepError(
            f"cannot replace {location.name}, which is left as it was: {error.strerror or error}."
            " That needs the right to write and to delete there. Get it, or choose another store."
        ) from error
    for name in arrays:
        location.remove(name)


def _is_debris(entry: str) -> bool:
    """Left by a kill during our first write, or by a file manager."""
    partial = entry.startswith("zarr.") and entry.endswith(".partial")
    return partial or entry.startswith("._") or entry.lower() in _CLUTTER


def prepare(
    location: Location, study: Study, tile_shape: tuple[int, ...], overwrite: bool
) -> tuple[tuple[int, ...], bool]:
    """The store's tile shape, and whether it may hold finished tiles already."""
    document = root_metadata(location)
    with location.explained("write"):
        if document is None or not is_ours(document["attributes"]):
            if not all(map(_is_debris, location.entries())):
                raise SweepError(
                    f"{location.name} exists and is not one of our stores (or its {ROOT} is damaged), so it is"
                    " never overwritten. Choose another name, or remove it yourself."
                )
        else:
            check_format(document["attributes"], location.name)
            if is_laid_out(document) and not overwrite:
                return _take_up(location, document, study), True
            _empty(location, document)
        attributes = study_attributes(study)
        _write_root(location, attributes)
        _add_arrays(location, {"attributes": attributes}, study, tile_shape)
    return tile_shape, False


def _take_up(location: Location, document: dict[str, Any], study: Study) -> tuple[int, ...]:
    stored, folders = document["attributes"], stored_folders(document)
    found = study_differences(stored, study)
    coordinates = {} if found else _coordinate_differences(location, folders, study)
    if found or stored["fingerprint"] != fingerprint(study):
        found = found or list(filter(None, coordinates.values())) or ["the swept values differ"]
        raise SweepError(
            f"{location.name} holds a different study: {'; '.join(found[:6])}."
            " Choose another store, or replace this one with --overwrite (overwrite=True)."
        )
    for name in coordinates:  # the fingerprint shows that these are damaged
        _write_coordinate(location, folders, name, *coordinates_of(study)[name])
    tile_shape = tuple(array_documents(document)[CLASSIFICATION]["chunk_grid"]["configuration"]["chunk_shape"])
    _add_arrays(location, document, study, tile_shape)
    return tile_shape
