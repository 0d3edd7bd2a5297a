"""The compiled kernels and models, built on first need and then loaded from the cache."""

import ctypes
import threading
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from pathlib import Path

from ..kernels.compiler import target
from ..kernels.compiler.fields import DEBUG
from ..kernels.compiler.units import unit
from ..language.nodes import Node
from .building import build
from .cache import cached
from .emit import emit
from .program import Program

_HOMES = {
    "advance": "driver",
    "analyse": "analysis",
    "sample_curves": "fitting",
    "judge_panels": "fitting",
    "find_null_spaces": "stability.sparse",
}
_ONLY_FOR_INTEGRALS = ("flow.integrals.", "stability.integral_terms", "stability.transforms")
# numba's convention: a status, then pointers for the result and an exception, then the arguments.
_Entry = ctypes.CFUNCTYPE(ctypes.c_int32, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_void_p)
_lock = threading.Lock()
_loaded: set[str] = set()
_fault = threading.local()


@ctypes.CFUNCTYPE(None, ctypes.c_char_p, ctypes.c_int64, ctypes.c_int64)
def _note_out_of_bounds(array: bytes, index: int, length: int) -> None:
    _fault.message = f"index {index} is outside {array.decode()}, which has {length} items"


@cache
def _address(entry: str) -> ctypes.c_void_p:
    """Where units look for an entry point. It is filled in when that is loaded."""
    address = ctypes.c_void_p()
    target.define(target.address_symbol(entry), address)
    return address


def units_behind(entry: str, with_integrals: bool) -> list[str]:
    """Of one that Python calls, or of any other as "module:name"."""
    names = [_HOMES.get(entry) or entry.partition(":")[0]]
    for name in names:
        called = (other for other in unit(name).calls if with_integrals or not other.startswith(_ONLY_FOR_INTEGRALS))
        names += [other for other in called if other not in names]
    return names


def _load(names: list[str]) -> None:
    target.define(target.OUT_OF_BOUNDS, _note_out_of_bounds)
    keys = {name: f"{unit(name).digest} {target.identity()} {DEBUG}" for name in names if name not in _loaded}
    for name, code in cached(keys, build).items():
        for entry in (entry for other in (name, *unit(name).calls) for entry in unit(other).entries):
            _address(entry)
        for entry, address in target.load(code, list(unit(name).entries)).items():
            _address(entry).value = address
        _loaded.add(name)


def entry_address(entry: str, with_integrals: bool = False) -> int:
    with _lock:
        _load(units_behind(entry, with_integrals))
    return _address(entry.rpartition(":")[2]).value or 0


@cache
def kernel(entry: str, with_integrals: bool = False) -> Callable[[int], int]:
    """A function of a record's address. It releases the GIL."""
    function = _Entry(entry_address(entry, with_integrals))

    def run(record: int) -> int:
        result, exception = ctypes.c_int64(), ctypes.c_void_p()
        if function(ctypes.byref(result), ctypes.byref(exception), record) != 0:
            raise IndexError(vars(_fault).pop("message", f"the kernel {entry} raised an exception"))
        return result.value

    return run


def compiled(programs: Mapping[str, Program], constants: Sequence[Node]) -> dict[str, int]:
    """Each program's address."""
    with _lock:
        text = emit(programs, constants)
        key = Path(target.__file__).read_text(encoding="utf-8") + target.identity() + text
        code = cached({"model": key}, lambda _: {"model": target.object_code(text)})["model"]
        return target.load(code, list(programs))
