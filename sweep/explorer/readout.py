"""One point of the map, in words."""

import json

import xarray

from .views import CLASSES, flags, parts


def _value(data: xarray.DataArray) -> str:
    if names := flags(data):
        return names[int(data)] if 0 <= int(data) < len(names) else str(int(data))
    return f"{data.item():.6g}" if data.dtype.kind in "fiu" else str(data.item())


def _where(cell: xarray.Dataset) -> dict[str, str]:
    names = [name for key in ("swept", "labels") for name in json.loads(cell.attrs[key])]
    return {name: _value(cell[name]) for name in names}


def place(cell: xarray.Dataset) -> str:
    return ", ".join(f"{name} = {value}" for name, value in _where(cell).items())


def describe(cell: xarray.Dataset) -> str:
    values = {label: _value(cell[name].isel(at)) for label, (name, at) in parts(cell, ()).items()}
    lines = _where(cell) | {name: values[name] for name in (CLASSES, "reason")} | values
    width = min(max(map(len, lines)), 20)
    return "\n".join(f"{name:<{width}} {value}" for name, value in lines.items() if value != "nan")
