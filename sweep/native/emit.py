"""Writes a model's functions as LLVM vector code.

Only numbers and generated names reach the code: nothing that the model's author typed does.
"""

from collections.abc import Mapping, Sequence
from typing import Any

from llvmlite import ir

from ..errors import SweepError
from ..kernels.fields import WIDTH
from ..language.nodes import Node, walk
from ..language.operations import Table
from ..language.programs import Program

DOUBLE, INT32, INT64 = ir.DoubleType(), ir.IntType(32), ir.IntType(64)
VECTOR = ir.VectorType(DOUBLE, WIDTH)
_ARITHMETIC = {"add": "fadd", "sub": "fsub", "mul": "fmul", "div": "fdiv"}
_INSTRUCTIONS = {"sqrt": "sqrt", "abs": "fabs"}
_LIBRARY = ("exp", "expm1", "log", "log1p", "sin", "cos", "tanh", "pow")
_LARGEST_UNROLLED_POWER = 8


def _splat(value: float) -> ir.Constant:
    return ir.Constant(VECTOR, [value] * WIDTH)


class _Emitter:
    def __init__(self, module: ir.Module, builder: ir.IRBuilder) -> None:
        self.module, self.builder = module, builder

    def declared(self, name: str, kind: ir.Type, arity: int) -> Any:
        return self.module.globals.get(name) or ir.Function(self.module, ir.FunctionType(kind, [kind] * arity), name)

    def repeated(self, scalars: Any, index: int) -> Any:
        value = self.builder.load(self.builder.gep(scalars, [INT64(index)], inbounds=True))
        first = self.builder.insert_element(_splat(0.0), value, INT32(0))
        return self.builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(INT32, WIDTH), None))

    def lane_by_lane(self, function: Any, args: Sequence[Any]) -> Any:
        result = _splat(0.0)
        for lane in map(INT32, range(WIDTH)):
            value = self.builder.call(function, [self.builder.extract_element(arg, lane) for arg in args])
            result = self.builder.insert_element(result, value, lane)
        return result

    def whole_power(self, base: Any, exponent: int) -> Any:
        result = _splat(1.0)
        for _ in range(abs(exponent)):
            result = self.builder.fmul(result, base)
        return result if exponent >= 0 else self.builder.fdiv(_splat(1.0), result)

    def lookup(self, table: Table) -> Any:
        """A function that bisects the table's rows."""
        function = ir.Function(self.module, ir.FunctionType(DOUBLE, [DOUBLE]), f"table{len(self.module.globals)}")
        function.linkage = "internal"
        function.attributes.add("noinline")
        builder, x = ir.IRBuilder(function.append_basic_block()), function.args[0]
        columns = []
        for values in table.segments:
            constant = ir.Constant(ir.ArrayType(DOUBLE, len(values)), [float(value) for value in values])
            column = ir.GlobalVariable(self.module, constant.type, f"rows{len(self.module.globals)}")
            column.initializer, column.global_constant, column.linkage = constant, True, "internal"
            columns.append(column)

        def read(column: int, row: Any) -> Any:
            return builder.load(builder.gep(columns[column], [INT64(0), row]))

        row, remaining = INT64(0), len(table.x) + 1
        while remaining > 1:
            middle = builder.add(row, INT64(remaining // 2))
            row = builder.select(builder.fcmp_ordered(">=", x, read(0, middle)), middle, row)
            remaining -= remaining // 2
        builder.ret(builder.fadd(read(1, row), builder.fmul(read(2, row), builder.fsub(x, read(0, row)))))
        return function

    def operation(self, node: Node, args: Sequence[Any]) -> Any:
        builder, op = self.builder, node.op
        if op in _ARITHMETIC:
            return getattr(builder, _ARITHMETIC[op])(*args, flags=("contract",))
        if op == "neg":
            return builder.fneg(*args)
        if op in _INSTRUCTIONS:
            return builder.call(self.declared(f"llvm.{_INSTRUCTIONS[op]}.v{WIDTH}f64", VECTOR, 1), args)
        # These three pass NaN on, as numpy does, so that a failure cannot hide behind them.
        if op in ("min", "max"):
            first = builder.fcmp_ordered("<" if op == "min" else ">", *args)
            return builder.select(builder.or_(first, builder.fcmp_unordered("uno", args[0], args[0])), *args)
        if op == "step":
            below = builder.select(builder.fcmp_ordered("<", args[0], _splat(0.0)), _splat(0.0), args[0])
            return builder.select(builder.fcmp_ordered(">=", args[0], _splat(0.0)), _splat(1.0), below)
        if op == "table":
            return self.lane_by_lane(self.lookup(node.value), args)
        if op == "pow" and node.args[1].op == "number":
            exponent = node.args[1].value
            if abs(exponent) <= _LARGEST_UNROLLED_POWER and exponent == int(exponent):
                return self.whole_power(args[0], int(exponent))
        if op in _LIBRARY:
            return self.lane_by_lane(self.declared(op, DOUBLE, len(args)), args)
        raise SweepError(f"the argument of {op} may hold parameters only, not states or t.")


def _emit_function(module: ir.Module, name: str, program: Program, constants: Sequence[Node]) -> None:
    pointer, summing = VECTOR.as_pointer(), bool(program.scalars)
    arguments = [pointer, pointer, pointer, INT64, *([DOUBLE.as_pointer()] if summing else [])]
    function = ir.Function(module, ir.FunctionType(ir.VoidType(), arguments), name)
    function.attributes.add("nounwind")
    frames, constant_rows, outputs, count = function.args[:4]
    for argument in function.args:
        if argument is not count:
            argument.add_attribute("noalias")
    entry, loop, done = (function.append_basic_block() for _ in range(3))
    ir.IRBuilder(entry).branch(loop)
    builder = ir.IRBuilder(loop)
    frame = builder.phi(INT64)
    emitter = _Emitter(module, builder)

    def row(base: Any, stride: int, index: int) -> Any:
        return builder.gep(base, [builder.add(builder.mul(frame, INT64(stride)), INT64(index))], inbounds=True)

    places = {node: (constant_rows, 0, index) for index, node in enumerate(constants)}
    places |= {node: (frames, len(program.inputs), index) for index, node in enumerate(program.inputs)}
    values = {node: emitter.repeated(function.args[4], index) for index, node in enumerate(program.scalars)}
    for node in walk(program.outputs, places.__contains__):
        if node in places:
            values[node] = builder.load(row(*places[node]), align=8)
        elif node.op == "number":
            values[node] = _splat(node.value)
        elif node not in values:
            values[node] = emitter.operation(node, [values[arg] for arg in node.args])
    for index, node in enumerate(program.outputs):
        value, place = values[node], row(outputs, 0 if summing else len(program.outputs), index)
        if summing:
            value = builder.fadd(builder.load(place, align=8), value, flags=("contract",))
        builder.store(value, place, align=8)
    following = builder.add(frame, INT64(1))
    frame.add_incoming(INT64(0), entry)
    frame.add_incoming(following, loop)
    builder.cbranch(builder.icmp_signed("<", following, count), loop, done)
    ir.IRBuilder(done).ret_void()


def emit(programs: Mapping[str, Program], constants: Sequence[Node]) -> str:
    """One `void name(frames, constants, outputs, frame_count)` for each program; any scalars come last."""
    module = ir.Module("model")
    for name, program in programs.items():
        _emit_function(module, name, program, constants)
    return str(module)
