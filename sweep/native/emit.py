"""Writes a model's functions as LLVM vector code.

Only numbers and generated names reach the code: nothing that the model's author typed does.
"""

from collections.abc import Mapping, Sequence
from typing import Any

from llvmlite import ir

from ..errors import SweepError
from ..kernels.compiler.fields import WIDTH
from ..language.nodes import Node, walk
from ..language.operations import Table
from .maths import FUNCTIONS, Maths
from .maths.vectors import DOUBLE, INT32, INT64, VECTOR, intrinsic, lane_by_lane, splat
from .program import Program

_ARITHMETIC = {"add": "fadd", "sub": "fsub", "mul": "fmul", "div": "fdiv"}
_INSTRUCTIONS = {"sqrt": "sqrt", "abs": "fabs", "floor": "floor"}
_LARGEST_UNROLLED_POWER = 8
_SHORT_SUM = 100  # operations and inputs
_TOGETHER = 4
_REGISTERS = 32


class _Emitter:
    def __init__(self, maths: Maths, builder: ir.IRBuilder) -> None:
        self.module, self.maths, self.builder = maths.module, maths, builder

    def repeated(self, scalars: Any, index: int) -> Any:
        value = self.builder.load(self.builder.gep(scalars, [INT64(index)], inbounds=True))
        first = self.builder.insert_element(splat(0.0), value, INT32(0))
        return self.builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(INT32, WIDTH), None))

    def whole_power(self, base: Any, exponent: int) -> Any:
        result = splat(1.0)
        for _ in range(abs(exponent)):
            result = self.builder.fmul(result, base)
        return result if exponent >= 0 else self.builder.fdiv(splat(1.0), result)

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
            return intrinsic(builder, _INSTRUCTIONS[op], args)
        # These pass NaN on, as numpy does, so that a failure cannot hide behind them.
        if op in ("min", "max"):
            first = builder.fcmp_ordered("<" if op == "min" else ">", *args)
            return builder.select(builder.or_(first, builder.fcmp_unordered("uno", args[0], args[0])), *args)
        if op == "step":
            below = builder.select(builder.fcmp_ordered("<", args[0], splat(0.0)), splat(0.0), args[0])
            return builder.select(builder.fcmp_ordered(">=", args[0], splat(0.0)), splat(1.0), below)
        if op == "sign":
            below = builder.select(builder.fcmp_ordered("<", args[0], splat(0.0)), splat(-1.0), args[0])
            return builder.select(builder.fcmp_ordered(">", args[0], splat(0.0)), splat(1.0), below)
        if op == "mul_or_zero":
            either = builder.or_(*(builder.fcmp_ordered("==", arg, splat(0.0)) for arg in args))
            return builder.select(either, splat(0.0), builder.fmul(*args))
        if op == "table":
            return lane_by_lane(builder, self.lookup(node.value), args[0])
        if op == "pow" and node.args[1].op == "number":
            exponent = node.args[1].value
            if abs(exponent) <= _LARGEST_UNROLLED_POWER and exponent == int(exponent):
                return self.whole_power(args[0], int(exponent))
        if op in FUNCTIONS:
            return self.maths.call(builder, op, args)
        raise SweepError(f"the argument of {op} may hold parameters only, not states or t.")


class _Function:
    """A program's loop over its frames."""

    def __init__(self, maths: Maths, name: str, program: Program, constants: Sequence[Node]) -> None:
        pointer, self.program = VECTOR.as_pointer(), program
        arguments = [pointer, pointer, pointer, INT64, *([DOUBLE.as_pointer()] if program.scalars else [])]
        self.function = ir.Function(maths.module, ir.FunctionType(ir.VoidType(), arguments), name)
        self.function.attributes.add("nounwind")
        self.frames, self.constants, self.outputs, self.count = self.function.args[:4]
        for argument in self.function.args:
            # With noalias, scalars are loaded before the loop. Too many would be spilled, on every call.
            if argument is not self.count and len(program.scalars) < _REGISTERS:
                argument.add_attribute("noalias")
        self.builder = ir.IRBuilder(self.function.append_basic_block())
        self.emitter = _Emitter(maths, self.builder)
        self.places = {node: (False, index) for index, node in enumerate(constants)}
        self.places |= {node: (True, index) for index, node in enumerate(program.inputs)}
        self.rows: dict[Node, list[int]] = {}
        for index, node in enumerate(program.outputs):
            self.rows.setdefault(node, []).append(index)
        self.nodes = list(walk(self.rows, self.places.__contains__))

    def start_of(self, frame: Any, base: Any, stride: int) -> Any:
        return self.builder.gep(base, [self.builder.mul(frame, INT64(stride))], inbounds=True)

    def value(self, node: Node, known: Mapping[Node, Any], inputs: Any) -> Any:
        if node in self.places:
            is_input, index = self.places[node]
            row = self.builder.gep(inputs if is_input else self.constants, [INT64(index)], inbounds=True)
            return self.builder.load(row, align=8)
        if node in self.program.scalars:
            return self.emitter.repeated(self.function.args[4], self.program.scalars.index(node))
        if node.op == "number":
            return splat(node.value)
        return self.emitter.operation(node, [known[arg] for arg in node.args])

    def store(self, value: Any, outputs: Any, index: int) -> None:
        builder = self.builder
        place = builder.gep(outputs, [INT64(index)], inbounds=True)
        if self.program.scalars:
            value = builder.fadd(builder.load(place, align=8), value, flags=("contract",))
        builder.store(value, place, align=8)

    def work_on(self, frames: Sequence[Any]) -> None:
        program, stride = self.program, 0 if self.program.scalars else len(self.program.outputs)
        inputs = [self.start_of(frame, self.frames, len(program.inputs)) for frame in frames]
        outputs = [self.start_of(frame, self.outputs, stride) for frame in frames]
        values: list[dict[Node, Any]] = [{} for _ in frames]
        for node in self.nodes:
            for read, written, known in zip(inputs, outputs, values, strict=True):
                known[node] = self.value(node, known, read)
                for index in self.rows.get(node, []):
                    self.store(known[node], written, index)

    def loop(self, start: Any, together: int, done: Any) -> Any:
        """Take frames `together` at a time, for as long as there are that many. Returns the next frame."""
        builder, before = self.builder, self.builder.block
        loop = self.function.append_basic_block()
        builder.branch(loop)
        builder.position_at_end(loop)
        frame = builder.phi(INT64)
        self.work_on([builder.add(frame, INT64(k)) for k in range(together)])
        following = builder.add(frame, INT64(together))
        frame.add_incoming(start, before)
        frame.add_incoming(following, loop)
        builder.cbranch(builder.icmp_signed("<=", builder.add(following, INT64(together)), self.count), loop, done)
        return following

    def write(self) -> None:
        builder, start = self.builder, INT64(0)
        done = self.function.append_basic_block()
        ir.IRBuilder(done).ret_void()
        # A short sum waits on each result in turn, unless several frames are in hand at once.
        if self.program.scalars and len(self.program.outputs) == 1 and len(self.nodes) <= _SHORT_SUM:
            entry, grouped, rest, single = builder.block, *(self.function.append_basic_block() for _ in range(3))
            builder.cbranch(builder.icmp_signed(">=", self.count, INT64(_TOGETHER)), grouped, rest)
            builder.position_at_end(grouped)
            following, last = self.loop(start, _TOGETHER, rest), builder.block
            builder.position_at_end(rest)
            start = builder.phi(INT64)
            start.add_incoming(INT64(0), entry)
            start.add_incoming(following, last)
            builder.cbranch(builder.icmp_signed("<", start, self.count), single, done)
            builder.position_at_end(single)
        self.loop(start, 1, done)


def emit(programs: Mapping[str, Program], constants: Sequence[Node]) -> str:
    """One `void name(frames, constants, outputs, frame_count)` for each program; any scalars come last."""
    maths = Maths(ir.Module("model"))
    for name, program in programs.items():
        _Function(maths, name, program, constants).write()
    return str(maths.module)
