"""A system's functions as machine code."""

import threading
from functools import lru_cache

from ..native.library import compiled
from .system import System

_lock = threading.Lock()  # threads that start together would each compile it


@lru_cache(maxsize=64)
def _model_functions(system: System) -> dict[str, int]:
    return compiled(system.programs, [*system.constants, *system.switches.sides])


def model_functions(system: System) -> dict[str, int]:
    with _lock:
        return _model_functions(system)
