"""The compiled kernels and models, built on first need and then loaded from the cache."""

import ctypes
import hashlib
import os
import subprocess
import sys
import threading
from collections.abc import Callable
from functools import cache, lru_cache
from pathlib import Path

import llvmlite

from .. import kernels
from ..language.system import System
from . import target
from .cache import cached
from .emit import emit

# numba's convention: a status, then pointers for the result and an exception, then the arguments.
_Entry = ctypes.CFUNCTYPE(ctypes.c_int32, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_void_p)
_lock = threading.Lock()


@cache
def _sources_digest() -> str:
    files = [*sorted(Path(kernels.__file__).parent.glob("*.py")), Path(target.__file__)]
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()


def kernel_bitcode(name: str) -> bytes:
    """A kernel before it is tuned to any processor."""

    def build() -> bytes:
        if sys.stderr is not None and sys.stderr.isatty():
            print(f"Compiling the kernel {name!r}, once for this machine...", file=sys.stderr)
        environment = {key: value for key, value in os.environ.items() if not key.startswith("NUMBA_")}
        environment["PYTHONPATH"] = os.pathsep.join([str(Path(__file__).parents[2]), *filter(None, sys.path)])
        command = [sys.executable, "-P", "-m", f"{kernels.__name__}.build", name]
        result = subprocess.run(command, env=environment, stdin=subprocess.DEVNULL, capture_output=True, check=False)
        if result.returncode:
            raise RuntimeError(f"numba could not compile {name}:\n{result.stderr.decode(errors='replace')}")
        return result.stdout

    return cached(f"{name}-bitcode", f"{_sources_digest()} {llvmlite.__version__} {sys.platform}", build)


@cache
def _kernel_address(name: str) -> int:
    code = cached(name, _sources_digest() + target.identity(), lambda: target.object_code(kernel_bitcode(name)))
    return target.load(code, [name])[name]


def kernel_address(name: str) -> int:
    with _lock:
        return _kernel_address(name)


def kernel(name: str) -> Callable[[int], int]:
    """A function of a block's address. It releases the GIL."""
    entry = _Entry(kernel_address(name))

    def run(block: int) -> int:
        result, exception = ctypes.c_int64(), ctypes.c_void_p()
        if entry(ctypes.byref(result), ctypes.byref(exception), block) > 0:
            raise RuntimeError(f"the kernel {name} raised an exception")
        return result.value

    return run


@lru_cache(maxsize=64)
def _model_functions(system: System) -> dict[str, int]:
    text = emit(system.programs, system.constants)
    code = cached("model", _sources_digest() + target.identity() + text, lambda: target.object_code(text))
    return target.load(code, list(system.programs))


def model_functions(system: System) -> dict[str, int]:
    with _lock:
        return _model_functions(system)
