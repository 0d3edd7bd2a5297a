"""Compiles one entry point to LLVM bitcode: `python -m sweep.kernels.build NAME`.

The result needs nothing but the C maths library, so a process that loads it never imports numba.
This changes how numba finishes every function, so it must run in a process of its own.
"""

import gc
import importlib
import sys
from typing import Any, ClassVar

from llvmlite import binding
from numba import types
from numba.core import codegen, dispatcher

from .extension import RecordType
from .records import Block

# Each entry's module, and the integers that it takes after the block.
ENTRIES = {"advance": ("driver", 0), "integrate_windows": ("windows", 2), "analyse": ("stability", 0)}


class _Unfinished(codegen.JITCodeLibrary):
    """Keeps a function's code as lowered.

    Left alone, numba optimises and assembles each function again with all that it calls, which
    takes minutes for a call tree this deep. Here the whole tree is linked and optimised once.
    """

    modules: ClassVar[list[Any]] = []

    def add_llvm_module(self, module: Any) -> None:
        self.modules.append(module)

    def finalize(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        return 0


def _compile_once_for_all_constants() -> None:
    """numba compiles a function afresh for each constant argument. LLVM folds constants as well, and far faster."""
    template = dispatcher.Dispatcher.get_call_template

    def get_call_template(self: Any, args: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
        return template(self, tuple(map(types.unliteral, args)), keywords)

    dispatcher.Dispatcher.get_call_template = get_call_template  # type: ignore[assignment]


def bitcode(name: str) -> bytes:
    codegen.JITCPUCodegen._library_class = _Unfinished
    codegen.JITCPUCodegen.set_env = lambda *args: None  # there is no running code to give an environment
    _compile_once_for_all_constants()
    module_name, integers = ENTRIES[name]
    function = getattr(importlib.import_module(f".{module_name}", __package__), name)
    signature = (RecordType(Block), *[types.int64] * integers)
    function.compile(signature)
    entry = function.overloads[signature].fndesc.mangled_name
    whole = binding.parse_assembly("")
    for module in _Unfinished.modules:
        whole.link_in(module)
    for value in (*whole.functions, *whole.global_variables):
        if value.name == entry:
            value.name = name
        elif not value.is_declaration and not value.name.startswith("llvm."):
            value.linkage = binding.Linkage.internal
    return bytes(whole.as_bitcode())


if __name__ == "__main__":
    gc.disable()  # collecting numba's garbage takes a fifth of the time
    sys.stdout.buffer.write(bitcode(sys.argv[1]))
