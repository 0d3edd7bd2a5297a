"""Builds the kernels' records from Python."""

import mmap
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..kernels.fields import WIDTH, Complexes, Floats, Ints, LaneArray, Lanes, layout

_ELEMENTS: dict[object, type] = {Floats: np.float64, LaneArray: np.float64, Ints: np.int64, Complexes: np.complex128}
_CACHE_LINE = 64


@cache
def record_type(record: type) -> np.dtype[Any]:
    kinds: dict[object, Any] = {Lanes: (np.float64, WIDTH), float: np.float64}
    return np.dtype([(name, kinds.get(kind, np.int64)) for name, (_, kind) in layout(record)[0].items()])


def aligned_zeros(count: int, dtype: Any) -> NDArray[Any]:
    size = count * np.dtype(dtype).itemsize
    raw = np.zeros(size + _CACHE_LINE, np.uint8)
    offset = -raw.ctypes.data % _CACHE_LINE
    return raw[offset : offset + size].view(dtype)


def spare_zeros(count: int, dtype: Any = np.float64) -> NDArray[Any]:
    """For room that is seldom filled: a page costs neither time nor memory until it is written."""
    pages = mmap.mmap(-1, max(count, 1) * np.dtype(dtype).itemsize, access=mmap.ACCESS_COPY)
    return np.frombuffer(pages, dtype)


class Packed:
    """One record. It keeps alive the arrays and records that it points to.

    A pointer field takes an array, another record, a list of records, or a length to allocate.
    """

    def __init__(self, record: type, **values: Any) -> None:
        self.layout = layout(record)[0]
        self.data = aligned_zeros(1, record_type(record))
        self.targets: dict[str, Any] = {}
        self.members: list[Sequence[Packed]] = []
        for name, value in values.items():
            self[name] = value

    @property
    def address(self) -> int:
        return int(self.data.ctypes.data)

    def __getitem__(self, name: str) -> Any:
        return self.targets[name] if name in self.targets else self.data[name][0]

    def __setitem__(self, name: str, value: Any) -> None:
        kind = self.layout[name][1]
        if kind in _ELEMENTS and isinstance(value, int):
            value = aligned_zeros(value * (WIDTH if kind is LaneArray else 1), _ELEMENTS[kind])
        elif kind in _ELEMENTS:
            value = np.ascontiguousarray(value, _ELEMENTS[kind])
        elif isinstance(value, list):
            self.members.append(value)
            value = np.frombuffer(bytearray(b"".join(member.data.tobytes() for member in value)), np.uint8)
        if isinstance(value, Packed | np.ndarray):
            self.targets[name] = value
            value = value.address if isinstance(value, Packed) else value.ctypes.data
        self.data[name] = value
