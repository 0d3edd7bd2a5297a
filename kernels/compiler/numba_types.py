"""numba's types for the declarations in `fields`.

numba has no vector type, and passes its own arrays and records as large structures with reference counts.
Here each is one register.
"""

from collections.abc import Callable
from typing import Any, get_args, get_origin, get_type_hints

from llvmlite import ir
from numba import types
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import models, register_model

from . import fields
from .fields import DEBUG, WIDTH

DOUBLE = ir.DoubleType()
INT32 = ir.IntType(32)
INT64 = ir.IntType(64)
VECTOR = ir.VectorType(DOUBLE, WIDTH)
BITS = ir.VectorType(ir.IntType(1), WIDTH)
POINTER = DOUBLE.as_pointer()
# In a debug build an array carries the start, the end and the name of the one that it is part of.
ARRAY = ir.LiteralStructType([POINTER] * 4) if DEBUG else POINTER


class LanesType(types.Type):
    pass


class MaskType(types.Type):
    pass


class RecordType(types.Type):
    def __init__(self, record: Any) -> None:
        self.record = record
        super().__init__(record.__name__)


class ArrayType(types.Type):
    def __init__(self, item: Any, words: int) -> None:
        self.item, self.words = item, words
        super().__init__(f"Array[{item}]")


lanes_type = LanesType("Lanes")
mask_type = MaskType("Mask")
lane_array_type = ArrayType(lanes_type, WIDTH)
floats_type = ArrayType(types.float64, 1)
_SIMPLE = {
    type(None): types.none,
    bool: types.boolean,
    int: types.int64,
    float: types.float64,
    complex: types.complex128,
    fields.Lanes: lanes_type,
    fields.Mask: mask_type,
    fields.LaneArray: lane_array_type,
    fields.Floats: floats_type,
    fields.Ints: ArrayType(types.int64, 1),
    fields.Complexes: ArrayType(types.complex128, 2),
    fields.Function: types.voidptr,
}


def numba_type(annotation: Any) -> Any:
    if get_origin(annotation) is tuple:
        return types.BaseTuple.from_types([numba_type(part) for part in get_args(annotation)])
    if hasattr(annotation, "_fields"):
        return types.BaseTuple.from_types(
            [numba_type(part) for part in get_type_hints(annotation).values()], annotation
        )
    if get_origin(annotation) is fields.Records:
        (record,) = get_args(annotation)
        return ArrayType(RecordType(record), fields.layout(record)[1])
    return RecordType(annotation) if issubclass(annotation, fields.Record) else _SIMPLE[annotation]


def _represent(kind: type, llvm_type: ir.Type) -> None:
    @register_model(kind)
    class Model(models.PrimitiveModel):
        def __init__(self, manager: Any, front_end_type: Any) -> None:
            super().__init__(manager, front_end_type, llvm_type)


_represent(LanesType, VECTOR)
_represent(MaskType, BITS)
_represent(RecordType, POINTER)
_represent(ArrayType, ARRAY)


def declare(function: Any, resolve: Callable[..., Any]) -> None:
    """Add typing rules to a function or operator: `resolve` maps argument types to a signature, or None.

    The public `overload` would compile a function for each use, which takes many times as long.
    """

    class Template(AbstractTemplate):
        key = function

        def generic(self, args: Any, keywords: Any) -> Any:
            return resolve(*args)

    infer_global(function, types.Function(Template))
