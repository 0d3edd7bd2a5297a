"""Builds the kernels' records from Python."""

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..kernels.compiler.fields import DEBUG, WIDTH, Complexes, Floats, Ints, LaneArray, Lanes, is_array, layout

_ELEMENTS: dict[object, type] = {Floats: np.float64, LaneArray: np.float64, Ints: np.int64, Complexes: np.complex128}
_CACHE_LINE = 64


@cache
def record_type(record: type) -> np.dtype[Any]:
    kinds: dict[object, Any] = {Lanes: (np.float64, WIDTH), float: np.float64}
    fields, words = layout(record)
    formats = [kinds.get(kind, np.int64) for _, kind in fields.values()]
    offsets = [8 * offset for offset, _ in fields.values()]
    return np.dtype({"names": list(fields), "formats": formats, "offsets": offsets, "itemsize": 8 * words})


def aligned_zeros(count: int, dtype: Any) -> NDArray[Any]:
    size = count * np.dtype(dtype).itemsize
    raw = np.zeros(size + _CACHE_LINE, np.uint8)
    offset = -raw.ctypes.data % _CACHE_LINE
    return raw[offset : offset + size].view(dtype)


class Packed:
    """One record. It keeps alive the arrays and records that it points to.

    A pointer field takes an array, another record, a list of records, or a length to allocate.
    The records of a list are copied, so it must be set again if one of them changes.
    """

    def __init__(self, record: type, **values: Any) -> None:
        self.layout, words = layout(record)
        self._words = aligned_zeros(words, np.int64)
        self.data = self._words.view(record_type(record))
        self.targets: dict[str, Any] = {}
        self.members: dict[str, Sequence[Packed]] = {}
        self.address = int(self._words.ctypes.data)
        self.update(**values)

    def update(self, **values: Any) -> None:
        for name, value in values.items():
            self[name] = value

    def __getitem__(self, name: str) -> Any:
        return self.targets[name] if name in self.targets else self.data[name][0]

    def __setitem__(self, name: str, value: Any) -> None:
        offset, kind = self.layout[name]
        if kind in _ELEMENTS and isinstance(value, int):
            value = aligned_zeros(value * WIDTH, np.float64) if kind is LaneArray else np.zeros(value, _ELEMENTS[kind])
        elif kind in _ELEMENTS:
            value = np.ascontiguousarray(value, _ELEMENTS[kind])
        elif isinstance(value, list):
            self.members[name] = value
            value = np.frombuffer(bytearray(b"".join(member.data.tobytes() for member in value)), np.uint8)
        if DEBUG and is_array(kind):
            self._words[offset + 1] = value.ctypes.data + value.nbytes
        if isinstance(value, np.ndarray):
            self.targets[name], self._words[offset] = value, value.ctypes.data
        elif isinstance(value, Packed):
            self.targets[name], self._words[offset] = value, value.address
        elif kind is int:
            self._words[offset] = value
        else:
            self.data[name] = value
