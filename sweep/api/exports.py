"""Writes a result as CSV, Parquet or netCDF, a block at a time."""

import contextlib
import csv
import os
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ..errors import SweepError, shown
from ..files.outputs import check_output, replacing
from ..files.patient import PatientFile
from ..results.variables import AGE, CLASSIFICATION
from ..store.location import StoreInput
from ..store.reading import as_dataset, reading_chunks
from ..study.design import regions

if TYPE_CHECKING:
    import pandas
    import xarray

BLOCK_ROWS = 2**19
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def _blocks(dataset: "xarray.Dataset", dimensions: list[str]) -> Iterator["xarray.Dataset"]:
    """Consecutive runs of rows, with the last dimension running fastest."""
    shape = [dataset.sizes[name] for name in dimensions]
    if 0 in shape:
        yield dataset.compute()
        return
    block: list[int] = []
    room = BLOCK_ROWS
    for size in reversed(shape):
        block.insert(0, max(1, min(size, room)))
        room //= size
    for region in regions(shape, block):
        yield dataset.isel(dict(zip(dimensions, region, strict=True))).compute()


def _named(codes: NDArray[Any], meanings: list[str]) -> NDArray[Any]:
    """After `where` or a mean, a flag may be NaN, which is left empty, or a number that names nothing."""
    distinct, places = np.unique(codes, return_inverse=True)
    names = dict(enumerate(meanings))
    texts = [None if np.isnan(code) else names.get(code, str(code)) for code in distinct.tolist()]
    return np.array(texts, dtype=object)[places]


def _frames(dataset: "xarray.Dataset") -> Iterator["pandas.DataFrame"]:
    import pandas

    widest_first = sorted(dataset.data_vars.values(), key=lambda variable: -variable.ndim)
    dimensions = list(dict.fromkeys([*(str(d) for v in widest_first for d in v.dims), *map(str, dataset.dims)]))
    leading = [name for name in (CLASSIFICATION, "reason") if name in dataset]
    coordinates = sorted(map(str, dataset.coords), key=lambda name: (name == AGE, name not in dimensions))
    names = dict.fromkeys(
        [*(name for name in dimensions if name in dataset.coords), *coordinates, *leading, *dataset.data_vars]
    )
    for block in _blocks(dataset, dimensions):
        columns: dict[Any, Any] = {}
        sizes = {name: block.sizes[name] for name in dimensions}
        for name in names:
            values = block[name].variable.set_dims(sizes).transpose(*dimensions).values.ravel()
            if (meanings := block[name].attrs.get("flag_meanings")) and values.dtype.kind in "iuf":
                values = _named(values, meanings.split())
            columns[name] = values.astype(object) if values.dtype.kind in "TU" else values
        yield pandas.DataFrame(columns)


def as_spreadsheet_text(text: str) -> str:
    """A leading apostrophe stops a spreadsheet from running a cell as a formula."""
    from ..files.cells import looks_numeric

    return f"'{text}" if text.lstrip(" ").startswith(_FORMULA_STARTS) and not looks_numeric(text) else text


def write_csv(dataset: "xarray.Dataset", file: Any) -> None:
    for index, frame in enumerate(_frames(dataset)):
        header = [as_spreadsheet_text(str(name)) for name in frame]
        has_return = any("\r" in name for name in header)
        for name in frame:
            if frame[name].dtype.kind not in "iufb":
                cells = {cell: as_spreadsheet_text(str(cell)) for cell in frame[name].dropna().unique()}
                frame[name] = frame[name].map(cells)
                has_return |= any("\r" in text for text in cells.values())
        # Minimal quoting can overlook a carriage return, at which readers end the row.
        quoting = csv.QUOTE_NONNUMERIC if has_return else csv.QUOTE_MINIMAL
        frame.to_csv(file, header=header if index == 0 else False, index=False, lineterminator="\n", quoting=quoting)


def _csv(dataset: "xarray.Dataset", path: Path) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        write_csv(dataset, file)


def _parquet(dataset: "xarray.Dataset", path: Path) -> None:
    import pyarrow
    import pyarrow.parquet

    with contextlib.ExitStack() as stack:
        writer: Any = None
        for frame in _frames(dataset):
            table = pyarrow.Table.from_pandas(frame, preserve_index=False)
            # A column of text has no type in a block where all of it is missing.
            types = [(f.name, pyarrow.string() if f.type == pyarrow.null() else f.type) for f in table.schema]
            table = table.cast(writer.schema if writer else pyarrow.schema(types))
            table = table.replace_schema_metadata({key: str(value) for key, value in dataset.attrs.items()})
            writer = writer or stack.enter_context(pyarrow.parquet.ParquetWriter(path, table.schema))
            writer.write_table(table)


def _netcdf(dataset: "xarray.Dataset", path: Path) -> None:
    import dask
    from dask.callbacks import Callback

    dataset = dataset.drop_encoding()
    for name, variable in list(dataset.variables.items()):
        if variable.dtype.kind == "T":
            dataset[name] = (variable.dims, variable.values.astype(object))
        if "flag_values" in variable.attrs:
            variable.attrs = variable.attrs | {"flag_values": np.array(variable.attrs["flag_values"], variable.dtype)}
    # HDF5 writes one chunk at a time anyway, and this keeps the work off any cluster.
    with dask.config.set(scheduler="synchronous"), PatientFile(path) as file, Callback(pretask=lambda *_: file.check()):
        dataset.to_netcdf(file, engine="h5netcdf")
        file.check()


WRITERS = {".csv": _csv, ".parquet": _parquet, ".nc": _netcdf}


def _plain_dataset(result: "xarray.Dataset | xarray.DataArray | StoreInput") -> "xarray.Dataset":
    """One variable becomes a dataset, and the levels of a stacked dimension become coordinates."""
    import xarray

    if isinstance(result, xarray.DataArray):
        result = result.to_dataset(name="value" if result.name is None or result.name in result.coords else result.name)
    dataset = as_dataset(result)
    stacked = [name for name in dataset.dims if name in dataset.indexes and dataset.indexes[name].nlevels > 1]
    return dataset.reset_index(stacked) if stacked else dataset


def export(result: "xarray.Dataset | xarray.DataArray | StoreInput", path: str | os.PathLike[str]) -> None:
    """Write a result or a trajectory to a .csv, .parquet or .nc file. Tables name each class."""
    if not isinstance(path, str | os.PathLike):
        raise SweepError(f"the file to write is {shown(path)}; expected a path.")
    target = check_output(path, tuple(WRITERS))
    dataset = _plain_dataset(result)
    with replacing(target) as partial, reading_chunks():
        WRITERS[target.suffix.lower()](dataset, partial)
