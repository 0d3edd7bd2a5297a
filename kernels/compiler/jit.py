"""The three ways to compile a function: `inlined`, `kernel` and `entry`. None may allocate or raise."""

from collections.abc import Callable
from typing import Any, TypeVar, cast, get_type_hints

from llvmlite import ir
from numba import njit, types
from numba.core import cgutils, typed_passes, untyped_passes
from numba.core.compiler import CompilerBase
from numba.core.compiler_machinery import PassManager
from numba.core.imputils import lower_constant
from numba.extending import lower_builtin

from . import memory, vectors  # noqa: F401 - importing them teaches numba the types
from .fields import DEBUG
from .numba_types import declare, numba_type
from .target import address_symbol

F = TypeVar("F", bound=Callable[..., Any])

entries: list[tuple[Any, Any]] = []  # each function with its signature


class _ShortPipeline(CompilerBase):
    """numba's passes for closures, arrays, literals and parallel loops find nothing here, and are slow."""

    def define_pipelines(self) -> list[PassManager]:
        manager = PassManager("kernel")
        for step in (
            untyped_passes.TranslateByteCode,
            untyped_passes.FixupArgs,
            untyped_passes.IRProcessing,
            untyped_passes.GenericRewrites,
            typed_passes.NopythonTypeInference,
            typed_passes.IRLegalization,
            typed_passes.AnnotateTypes,
            typed_passes.NativeLowering,
            typed_passes.NoPythonBackend,
        ):
            manager.add_pass(step)
        manager.finalize()
        return [manager]


@lower_constant(types.Dispatcher)
def _function_as_argument(context: Any, builder: Any, kind: Any, function: Any) -> Any:
    """Its type says which function it is. numba would also build in its address, which no other process shares."""
    return context.get_dummy_value()


def _compiled(function: F, inline: bool) -> F:
    # With no reference counts and no wrappers, the code needs neither numba's runtime nor Python's.
    options: dict[str, Any] = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(F, njit(forceinline=inline, error_model="numpy", pipeline_class=_ShortPipeline, **options)(function))


def inlined(function: F) -> F:
    """On the hot path: compiled into each caller."""
    return _compiled(function, not DEBUG)


def kernel(function: F) -> F:
    """Compiled with each entry point that uses it."""
    return _compiled(function, False)


def entry(function: F) -> F:
    """Compiled and cached with its own module, for the annotated types, and called by address.

    So an edit behind it does not rebuild its callers, and it need not be built if it is never called.
    """
    hints = {name: numba_type(hint) for name, hint in get_type_hints(function).items()}
    signature = hints.pop("return")(*hints.values())
    entries.append((function, signature))
    declare(function, lambda *args: signature if len(args) == len(hints) else None)

    @lower_builtin(function, types.VarArg(types.Any))
    def call(context: Any, builder: Any, _: Any, args: Any) -> Any:
        convention, name = context.call_conv, address_symbol(function.__name__)
        kind = convention.get_function_type(signature.return_type, signature.args).as_pointer()
        address = builder.module.globals.get(name) or ir.GlobalVariable(builder.module, kind, name)
        status, result = convention.call_function(
            builder, builder.load(address), signature.return_type, signature.args, args
        )
        if DEBUG:
            with cgutils.if_unlikely(builder, status.is_error):
                convention.return_status_propagate(builder, status)
        return result

    return function
