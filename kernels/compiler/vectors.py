"""Arithmetic on `Lanes` and `Mask`, as LLVM vector instructions.

LLVM's loop vectoriser gives up on gathers and on loops with several exits, and does so silently.
With a vector type the kernels are vector code by construction, on any processor.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import lower_builtin

from .fields import WIDTH
from .numba_types import BITS, INT32, INT64, VECTOR, LanesType, MaskType, declare, lanes_type, mask_type


def as_vector(context: Any, builder: Any, value: Any, numba_type: Any) -> Any:
    """`value` itself, or a number repeated in every lane."""
    if numba_type == lanes_type:
        return value
    number = context.cast(builder, value, numba_type, types.float64)
    first = builder.insert_element(ir.Constant(VECTOR, None), number, INT32(0))
    return builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(INT32, WIDTH), None))


def _vector_operator(function: Any, result: Any, emit: Callable[..., Any]) -> None:
    def resolve(*args: Any) -> Any:
        if lanes_type in args and all(a == lanes_type or isinstance(a, types.Number) for a in args):
            return result(*(a if a == lanes_type else types.float64 for a in args))
        return None

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pairs = zip(args, signature.args, strict=True)
        return emit(builder, *(as_vector(context, builder, value, kind) for value, kind in pairs))

    declare(function, resolve)
    for pair in ((LanesType, LanesType), (LanesType, types.Float), (types.Float, LanesType)):
        lower_builtin(function, *pair)(lower)


def _arithmetic(name: str) -> Callable[..., Any]:
    # Fusing a multiply with an add is the only liberty taken: NaN and infinity must survive.
    return lambda builder, a, b: getattr(builder, name)(a, b, flags=("contract",))


def _comparison(symbol: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.fcmp_ordered(symbol, a, b)


def _closed_operator(function: Any, kind: Any, arity: int, emit: Callable[..., Any]) -> None:
    operands = (kind,) * arity
    declare(function, lambda *args: kind(*operands) if args == operands else None)
    lower_builtin(function, *operands)(lambda context, builder, signature, args: emit(builder, *args))


def _absolute(builder: Any, value: Any) -> Any:
    integers = ir.VectorType(INT64, WIDTH)
    cleared = builder.and_(builder.bitcast(value, integers), ir.Constant(integers, [2**63 - 1] * WIDTH))
    return builder.bitcast(cleared, VECTOR)


for _name, _instruction in (("add", "fadd"), ("sub", "fsub"), ("mul", "fmul"), ("truediv", "fdiv")):
    for _prefix in ("", "i"):
        _vector_operator(getattr(operator, _prefix + _name), lanes_type, _arithmetic(_instruction))
for _name, _symbol in (("lt", "<"), ("le", "<="), ("gt", ">"), ("ge", ">=")):
    _vector_operator(getattr(operator, _name), mask_type, _comparison(_symbol))
_closed_operator(operator.neg, lanes_type, 1, lambda builder, a: builder.fneg(a))
_closed_operator(abs, lanes_type, 1, _absolute)
_closed_operator(operator.invert, mask_type, 1, lambda builder, a: builder.xor(a, ir.Constant(BITS, [1] * WIDTH)))
for _function in (operator.and_, operator.iand):
    _closed_operator(_function, mask_type, 2, lambda builder, a, b: builder.and_(a, b))
for _function in (operator.or_, operator.ior):
    _closed_operator(_function, mask_type, 2, lambda builder, a, b: builder.or_(a, b))


def _resolve_lane(vector: Any, lane: Any) -> Any:
    item = {lanes_type: types.float64, mask_type: types.boolean}.get(vector)
    return item(vector, types.int64) if item else None


declare(operator.getitem, _resolve_lane)


@lower_builtin(operator.getitem, LanesType, types.Integer)
@lower_builtin(operator.getitem, MaskType, types.Integer)
def _extract_lane(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    # Left to freeze the index itself, LLVM's vector combiner can abort where two extractions share it.
    lane = ir.Instruction(builder.block, INT64, "freeze", [args[1]])
    builder._insert(lane)
    return builder.extract_element(args[0], builder.and_(lane, INT64(WIDTH - 1)))
