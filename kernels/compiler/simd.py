"""Vector instructions that have no Python operator, and so are written as numba intrinsics."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from .fields import WIDTH, Lanes
from .jit import inlined
from .memory import address_of, advanced, bare_pointer
from .numba_types import INT32, INT64, VECTOR, ArrayType, floats_type, lane_array_type, lanes_type, mask_type
from .vectors import as_vector

_INT32S = ir.VectorType(INT32, WIDTH)
_INT64S = ir.VectorType(INT64, WIDTH)
_ROWS = types.UniTuple(lanes_type, WIDTH)


def _instruction(result: Any, *operands: Any) -> Callable[[Callable[..., Any]], Any]:
    """Make a kernel function from one that emits LLVM. A number may stand for a `Lanes` operand."""

    def define(emit: Callable[..., Any]) -> Any:
        def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            values = [
                as_vector(context, builder, value, given) if wanted == lanes_type else value
                for value, given, wanted in zip(args, signature.args, operands, strict=True)
            ]
            builder.numba_context = context  # a failed bounds check returns by numba's convention
            return emit(builder, *values)

        def resolve(*given: Any) -> Any:
            pairs = zip(given, operands, strict=True)
            args = [types.float64 if w == lanes_type and isinstance(g, types.Number) else w for g, w in pairs]
            return result(*args), lower

        # numba reads the argument count from the Python signature.
        by_arity = {
            1: lambda context, a: resolve(a),
            2: lambda context, a, b: resolve(a, b),
            3: lambda context, a, b, c: resolve(a, b, c),
            4: lambda context, a, b, c, d: resolve(a, b, c, d),
            5: lambda context, a, b, c, d, e: resolve(a, b, c, d, e),
            6: lambda context, a, b, c, d, e, f: resolve(a, b, c, d, e, f),
        }
        return intrinsic(by_arity[len(operands)])

    return define


def _repeat(kind: ir.VectorType, value: float) -> ir.Constant:
    return ir.Constant(kind, [value] * WIDTH)


@_instruction(lanes_type, lanes_type)
def splat(builder: Any, value: Any) -> Any:
    """A number in every lane."""
    return value


@_instruction(lanes_type, mask_type, lanes_type, lanes_type)
def where(builder: Any, mask: Any, chosen: Any, otherwise: Any) -> Any:
    return builder.select(mask, chosen, otherwise)


@_instruction(lanes_type, lanes_type, lanes_type)
def larger(builder: Any, a: Any, b: Any) -> Any:
    """The maximum; `b` if either is NaN."""
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


@_instruction(lanes_type, lanes_type, lanes_type)
def smaller(builder: Any, a: Any, b: Any) -> Any:
    """The minimum; `b` if either is NaN."""
    return builder.select(builder.fcmp_ordered("<", a, b), a, b)


@_instruction(types.boolean, mask_type)
def some(builder: Any, mask: Any) -> Any:
    packed = ir.IntType(WIDTH)
    return builder.icmp_unsigned("!=", builder.bitcast(mask, packed), packed(0))


@_instruction(lanes_type, lanes_type, types.int64, lanes_type)
def put(builder: Any, vector: Any, lane: Any, value: Any) -> Any:
    """`vector` with one lane replaced."""
    first = builder.insert_element(ir.Constant(_INT64S, None), lane, INT32(0))
    repeated = builder.shuffle_vector(first, first, ir.Constant(_INT32S, None))
    return builder.select(builder.icmp_signed("==", repeated, ir.Constant(_INT64S, list(range(WIDTH)))), value, vector)


@_instruction(types.float64, lanes_type)
def total(builder: Any, vector: Any) -> Any:
    """The sum across lanes."""
    for distance in (4, 2, 1):
        partner = ir.Constant(_INT32S, [lane ^ distance for lane in range(WIDTH)])
        vector = builder.fadd(vector, builder.shuffle_vector(vector, vector, partner))
    return builder.extract_element(vector, INT32(0))


@_instruction(lanes_type, lanes_type)
def _power_of_two(builder: Any, exponent: Any) -> Any:
    whole = builder.sext(builder.fptosi(exponent, _INT32S), _INT64S)
    return builder.bitcast(builder.shl(builder.add(whole, _repeat(_INT64S, 1023)), _repeat(_INT64S, 52)), VECTOR)


@inlined
def half_power_of_two(exponent: Lanes) -> Lanes:
    """The square root of `2**exponent`, which stays in range where that does not."""
    half: Lanes = _power_of_two(smaller(larger(0.5 * exponent, -1022.0), 450.0))
    return half


@inlined
def times_power_of_two(value: Lanes, exponent: Lanes) -> Lanes:
    """`value * 2**exponent` for an even exponent. It underflows to zero, and stops at 2**900."""
    half = half_power_of_two(exponent)
    return value * half * half


@_instruction(lanes_type, lanes_type)
def rough_inverse_sixth_root(builder: Any, value: Any) -> Any:
    """`value**(-1/6)` to 6%, from the float's bits, which are nearly linear in its logarithm."""
    high = builder.trunc(builder.lshr(builder.bitcast(value, _INT64S), _repeat(_INT64S, 32)), _INT32S)
    one = 1023 << 20
    root = builder.sub(_repeat(_INT32S, one + one // 6 - 60000), builder.udiv(high, _repeat(_INT32S, 6)))
    return builder.bitcast(builder.shl(builder.zext(root, _INT64S), _repeat(_INT64S, 32)), VECTOR)


@_instruction(types.int64, types.int64)
def highest_bit(builder: Any, value: Any) -> Any:
    """The largest power of two in a positive integer."""
    return builder.lshr(INT64(1 << 63), builder.ctlz(value, ir.IntType(1)(1)))


def _transpose(builder: Any, rows: list[Any]) -> list[Any]:
    for distance in (1, 2, 4):
        low = [k if not k & distance else WIDTH + k - distance for k in range(WIDTH)]
        high = [k + distance if not k & distance else WIDTH + k for k in range(WIDTH)]
        rows = [
            builder.shuffle_vector(
                rows[k & ~distance], rows[k | distance], ir.Constant(_INT32S, high if k & distance else low)
            )
            for k in range(WIDTH)
        ]
    return rows


def _row_addresses(builder: Any, base: Any, numbers: Any, wrap: Any, stride: Any) -> list[Any]:
    whole = builder.fptosi(numbers, _INT32S)
    pointers = []
    for lane in range(WIDTH):
        place = builder.and_(builder.zext(builder.extract_element(whole, INT32(lane)), INT64), wrap)
        row = builder.add(builder.mul(place, stride), INT64(lane))
        pointers.append(address_of(builder.numba_context, builder, base, builder.mul(row, INT64(WIDTH)), VECTOR, WIDTH))
    return pointers


def _pack(builder: Any, vectors: list[Any]) -> Any:
    packed = ir.Constant(ir.ArrayType(VECTOR, WIDTH), None)
    for index, vector in enumerate(vectors):
        packed = builder.insert_value(packed, vector, index)
    return packed


@_instruction(_ROWS, lane_array_type, lanes_type, types.int64, types.int64)
def load_rows(builder: Any, base: Any, numbers: Any, wrap: Any, stride: Any) -> Any:
    """Read row `(number & wrap) * stride + lane` for each lane, and return its eight columns.

    Eight loads and a transposition cost a fraction of eight hardware gathers.
    """
    rows = [builder.load(pointer, align=8) for pointer in _row_addresses(builder, base, numbers, wrap, stride)]
    return _pack(builder, _transpose(builder, rows))


@_instruction(types.none, lane_array_type, lanes_type, types.int64, types.int64, _ROWS)
def store_rows(builder: Any, base: Any, numbers: Any, wrap: Any, stride: Any, columns: Any) -> None:
    """The inverse of `load_rows`."""
    rows = _transpose(builder, [builder.extract_value(columns, k) for k in range(WIDTH)])
    for row, pointer in zip(rows, _row_addresses(builder, base, numbers, wrap, stride), strict=True):
        builder.store(row, pointer, align=8)


@_instruction(lane_array_type, lane_array_type, types.int64)
def from_row(builder: Any, base: Any, row: Any) -> Any:
    """The array that starts at `base[row]`."""
    return advanced(builder, base, builder.mul(row, INT64(WIDTH)))


@_instruction(floats_type, floats_type, types.int64)
def from_index(builder: Any, base: Any, index: Any) -> Any:
    """The array that starts at `base[index]`."""
    return advanced(builder, base, index)


@_instruction(floats_type, lane_array_type)
def as_floats(builder: Any, base: Any) -> Any:
    """The same numbers, one at a time."""
    return base


def _call(builder: Any, function: Any, *args: Any) -> None:
    args = tuple(arg if arg.type == INT64 else bare_pointer(builder, arg) for arg in args)
    kind = ir.FunctionType(ir.VoidType(), [arg.type for arg in args])
    builder.call(builder.bitcast(function, kind.as_pointer()), args)


_MODEL_FUNCTION = (types.none, types.voidptr, lane_array_type, lane_array_type, lane_array_type, types.int64)
# call(function, frames, constants, outputs, frame_count) runs one of a model's functions.
call = _instruction(*_MODEL_FUNCTION)(_call)
# As `call`, with scalars last, for a function that adds every frame's result to one output.
call_summing = _instruction(*_MODEL_FUNCTION, floats_type)(_call)
# call_on_matrix(function, matrix, rows) runs a routine of the host's.
call_on_matrix = _instruction(types.none, types.voidptr, ArrayType(types.complex128, 2), types.int64)(_call)
