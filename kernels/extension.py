"""Teaches numba the types in `fields`: explicit SIMD vectors, and records passed by address.

LLVM's loop vectoriser gives up on gathers and on loops with several exits, and does so silently.
With a vector type the kernels are vector code by construction, on any processor.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeVar, cast, get_args, get_origin

from llvmlite import ir
from numba import njit, types
from numba.core import cgutils
from numba.core.imputils import lower_getattr_generic, lower_setattr_generic
from numba.core.typing.templates import AbstractTemplate, AttributeTemplate, infer_getattr, infer_global
from numba.extending import lower_builtin, models, register_model

from . import fields
from .fields import WIDTH

F = TypeVar("F", bound=Callable[..., Any])

DOUBLE = ir.DoubleType()
INT32 = ir.IntType(32)
INT64 = ir.IntType(64)
VECTOR = ir.VectorType(DOUBLE, WIDTH)
BITS = ir.VectorType(ir.IntType(1), WIDTH)

_OPTIONS = {
    "error_model": "numpy",
    "nogil": True,
    "_nrt": False,
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
}


def kernel(function: F) -> F:
    """Compile a function that allocates nothing and never raises."""
    return cast(F, njit(forceinline=False, **_OPTIONS)(function))


def inlined(function: F) -> F:
    """As `kernel`, for a function on the hot path."""
    return cast(F, njit(forceinline=True, **_OPTIONS)(function))


class LanesType(types.Type):
    pass


class MaskType(types.Type):
    pass


class LaneArrayType(types.Type):
    pass


class RecordType(types.Type):
    def __init__(self, record: type[fields.Record]) -> None:
        self.record: Any = record
        super().__init__(record.__name__)


class RecordsType(types.Type):
    def __init__(self, record: type[fields.Record]) -> None:
        self.record: Any = record
        super().__init__(f"Records[{record.__name__}]")


lanes_type = LanesType("Lanes")
mask_type = MaskType("Mask")
lane_array_type = LaneArrayType("LaneArray")
floats_type = types.CPointer(types.float64)


def _represent(numba_type: type, llvm_type: ir.Type) -> None:
    @register_model(numba_type)
    class Model(models.PrimitiveModel):
        def __init__(self, manager: Any, front_end_type: Any) -> None:
            super().__init__(manager, front_end_type, llvm_type)


_represent(LanesType, VECTOR)
_represent(MaskType, BITS)
for _pointer in (LaneArrayType, RecordType, RecordsType):
    _represent(_pointer, DOUBLE.as_pointer())


def _field_type(kind: Any) -> Any:
    if get_origin(kind) is fields.Records:
        return RecordsType(get_args(kind)[0])
    if issubclass(kind, fields.Record):
        return RecordType(kind)
    return {
        int: types.int64,
        float: types.float64,
        fields.Lanes: lanes_type,
        fields.LaneArray: lane_array_type,
        fields.Floats: floats_type,
        fields.Ints: types.CPointer(types.int64),
        fields.Complexes: types.CPointer(types.complex128),
        fields.Function: types.voidptr,
    }[kind]


def address(builder: Any, base: Any, words: Any, pointee: ir.Type) -> Any:
    """A pointer to `pointee`, `words` doubles past `base`."""
    return builder.bitcast(builder.gep(base, [words], inbounds=True), pointee.as_pointer())


def as_vector(context: Any, builder: Any, value: Any, numba_type: Any) -> Any:
    """`value` itself, or a number repeated in every lane."""
    if numba_type == lanes_type:
        return value
    number = context.cast(builder, value, numba_type, types.float64)
    first = builder.insert_element(ir.Constant(VECTOR, None), number, INT32(0))
    return builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(INT32, WIDTH), None))


def _store(builder: Any, value: Any, pointer: Any) -> None:
    if value.type == VECTOR:
        # Without the fence, `x = where(mask, y, x)` becomes a masked store, which AMD's AVX2 does very slowly.
        kind = ir.FunctionType(VECTOR, [VECTOR])
        fence = cgutils.get_or_insert_function(builder.module, kind, f"llvm.arithmetic.fence.v{WIDTH}f64")
        value = builder.call(fence, [value])
    builder.store(value, pointer, align=8)


@infer_getattr
class _RecordFields(AttributeTemplate):
    key = RecordType

    def generic_resolve(self, record_type: RecordType, name: str) -> Any:
        field = fields.layout(record_type.record)[0].get(name)
        return _field_type(field[1]) if field else None


def _field(context: Any, builder: Any, record_type: RecordType, base: Any, name: str) -> tuple[Any, Any]:
    offset, kind = fields.layout(record_type.record)[0][name]
    numba_type = _field_type(kind)
    return address(builder, base, INT64(offset), context.get_value_type(numba_type)), numba_type


@lower_getattr_generic(RecordType)
def _get_field(context: Any, builder: Any, record_type: RecordType, base: Any, name: str) -> Any:
    value = builder.load(_field(context, builder, record_type, base, name)[0], align=8)
    kind = fields.layout(record_type.record)[0][name][1]
    if record_type.record.frozen or kind not in (int, float, fields.Lanes):
        value.set_metadata("invariant.load", builder.module.add_metadata([]))
    return value


@lower_setattr_generic(RecordType)
def _set_field(context: Any, builder: Any, signature: Any, args: Any, name: str) -> None:
    pointer, numba_type = _field(context, builder, signature.args[0], args[0], name)
    _store(builder, context.cast(builder, args[1], signature.args[1], numba_type), pointer)


def _declare(function: Any, resolve: Callable[..., Any]) -> None:
    """Add typing rules to an operator: `resolve` maps argument types to a signature, or None."""

    @infer_global(function)
    class Template(AbstractTemplate):
        def generic(self, args: Any, keywords: Any) -> Any:
            return resolve(*args)


def _vector_operator(function: Any, result: Any, emit: Callable[..., Any]) -> None:
    def resolve(*args: Any) -> Any:
        if lanes_type in args and all(a == lanes_type or isinstance(a, types.Number) for a in args):
            return result(*(a if a == lanes_type else types.float64 for a in args))
        return None

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pairs = zip(args, signature.args, strict=True)
        return emit(builder, *(as_vector(context, builder, value, kind) for value, kind in pairs))

    _declare(function, resolve)
    for pair in ((LanesType, LanesType), (LanesType, types.Float), (types.Float, LanesType)):
        lower_builtin(function, *pair)(lower)


def _arithmetic(name: str) -> Callable[..., Any]:
    # Fusing a multiply with an add is the only liberty taken: NaN and infinity must survive.
    return lambda builder, a, b: getattr(builder, name)(a, b, flags=("contract",))


def _comparison(symbol: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.fcmp_ordered(symbol, a, b)


def _closed_operator(function: Any, kind: Any, arity: int, emit: Callable[..., Any]) -> None:
    operands = (kind,) * arity
    _declare(function, lambda *args: kind(*operands) if args == operands else None)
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

_PAIR = types.UniTuple(types.int64, 2)


def _resolve_item(container: Any, index: Any) -> Any:
    if container == lane_array_type and isinstance(index, types.BaseTuple):
        return types.float64(container, _PAIR)
    if isinstance(container, RecordsType):
        return RecordType(container.record)(container, types.int64)
    item = {lane_array_type: lanes_type, lanes_type: types.float64, mask_type: types.boolean}.get(container)
    return item(container, types.int64) if item else None


def _resolve_assignment(container: Any, index: Any, value: Any) -> Any:
    if container != lane_array_type:
        return None
    item = _resolve_item(container, index)
    return types.none(*item.args, item.return_type)


_declare(operator.getitem, _resolve_item)
_declare(operator.setitem, _resolve_assignment)


def _item_address(builder: Any, base: Any, index: Any) -> Any:
    if index.type == INT64:
        return address(builder, base, builder.mul(index, INT64(WIDTH)), VECTOR)
    row, lane = builder.extract_value(index, 0), builder.extract_value(index, 1)
    return address(builder, base, builder.add(builder.mul(row, INT64(WIDTH)), lane), DOUBLE)


@lower_builtin(operator.getitem, LaneArrayType, types.Any)
def _load_item(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return builder.load(_item_address(builder, *args), align=8)


@lower_builtin(operator.setitem, LaneArrayType, types.Any, types.Any)
def _store_item(context: Any, builder: Any, signature: Any, args: Any) -> None:
    _store(builder, args[2], _item_address(builder, args[0], args[1]))


@lower_builtin(operator.getitem, LanesType, types.Integer)
@lower_builtin(operator.getitem, MaskType, types.Integer)
def _extract_lane(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return builder.extract_element(args[0], builder.and_(args[1], INT64(WIDTH - 1)))


@lower_builtin(operator.getitem, RecordsType, types.Integer)
def _record_at(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    words = fields.layout(signature.args[0].record)[1]
    return builder.gep(args[0], [builder.mul(args[1], INT64(words))])
