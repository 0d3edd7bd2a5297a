"""The model's residual and gradient at a constant state, and its characteristic matrix there."""

from .extension import inlined, kernel
from .linear_windows import add_window_terms, window_value
from .records import Block, Linear
from .simd import call, splat
from .transforms import exponential, pack_terms, transform


@kernel
def linearise(block: Block, lane: int, time: float) -> None:
    """Evaluate everything at `linear.state`, held for all past time."""
    system, linear = block.system, block.linear
    frame, size = linear.frame, system.size
    frame[0] = splat(time)
    for variable in range(size):
        frame[1 + variable] = splat(linear.state[variable])
    for tap in range(system.tap_count):
        frame[1 + size + tap] = frame[1 + system.taps[tap].variable]
        linear.lags[tap] = block.lags[tap, lane]
    for index in range(system.window_count):
        frame[1 + size + system.tap_count + index] = splat(window_value(block, lane, index))
    call(system.rates, frame, block.constants, linear.outputs, 1)
    for variable in range(size):
        linear.residual[variable] = linear.outputs[variable, lane]
    call(system.gradient, frame, block.constants, linear.outputs, 1)
    for variable in range(size):
        gross = 0.0
        for entry in range(system.frame_size):
            slope = linear.outputs[variable * system.frame_size + entry, lane]
            linear.gradient[variable * system.frame_size + entry] = slope
            if entry > 0 and frame[entry, 0] != 0.0:
                gross += abs(slope * frame[entry, 0])
        linear.gross[variable] = gross
        if system.variables[variable].algebraic:
            linear.residual[variable] -= linear.state[variable]
    linear.term_count = 0
    for index in range(system.window_count):
        add_window_terms(block, lane, index)
    pack_terms(linear)


@inlined
def reciprocal(z: complex) -> complex:
    scale = 1.0 / max(abs(z.real), abs(z.imag))
    x, y = z.real * scale, z.imag * scale
    scale /= x * x + y * y
    return complex(x * scale, -y * scale)


@inlined
def _subtract_column(block: Block, entry: int, variable: int, value: complex, slope: complex) -> None:
    linear = block.linear
    count, column = linear.member_count, linear.position[variable]
    for row in range(count):
        coupling = linear.gradient[linear.members[row] * block.system.frame_size + entry]
        if coupling != 0.0:
            linear.matrix[2 * count * row + column] -= coupling * value
            linear.matrix[2 * count * row + count + column] -= coupling * slope


@kernel
def fill_matrix(block: Block, z: complex) -> None:
    """The members' characteristic matrix at `z`, with its derivative to the right of it."""
    system, linear = block.system, block.linear
    count = linear.member_count
    for row in range(count):
        variable = linear.members[row]
        for column in range(count):
            linear.matrix[2 * count * row + column] = -linear.gradient[
                variable * system.frame_size + 1 + linear.members[column]
            ]
            linear.matrix[2 * count * row + count + column] = 0.0
        if system.variables[variable].algebraic:
            linear.matrix[2 * count * row + row] += 1.0
        else:
            linear.matrix[2 * count * row + row] += z
            linear.matrix[2 * count * row + count + row] = 1.0
    for tap in range(system.tap_count):
        if linear.position[system.taps[tap].variable] >= 0:
            decay = exponential(-z * linear.lags[tap])
            _subtract_column(block, 1 + system.size + tap, system.taps[tap].variable, decay, -linear.lags[tap] * decay)
    for index in range(linear.pack_count):
        pack = linear.packs[index]
        if linear.position[pack.variable] >= 0:
            value, slope = transform(linear, index, z)
            _subtract_column(block, 1 + system.size + system.tap_count + pack.window, pack.variable, value, slope)


@kernel
def solve_matrix(linear: Linear, columns: int) -> complex:
    """Solve in place for the first `columns` right-hand sides. Returns the determinant's direction."""
    matrix, count = linear.matrix, linear.member_count
    stride, width = 2 * count, count + columns
    direction = 1.0 + 0j
    for pivot in range(count):
        best, best_size = pivot, -1.0
        for row in range(pivot, count):
            size = abs(matrix[stride * row + pivot].real) + abs(matrix[stride * row + pivot].imag)
            if size > best_size:
                best, best_size = row, size
        if best != pivot:
            direction = -direction
            for column in range(pivot, width):
                upper, lower = stride * pivot + column, stride * best + column
                matrix[upper], matrix[lower] = matrix[lower], matrix[upper]
        direction *= matrix[stride * pivot + pivot] * (1.0 / best_size)
        inverse = reciprocal(matrix[stride * pivot + pivot])
        for column in range(pivot + 1, width):
            matrix[stride * pivot + column] *= inverse
        for row in range(count):
            multiplier = matrix[stride * row + pivot]
            if row != pivot and multiplier != 0.0:
                for column in range(pivot + 1, width):
                    matrix[stride * row + column] -= multiplier * matrix[stride * pivot + column]
    return direction


@inlined
def clear_members(block: Block) -> None:
    block.linear.member_count = 0
    for variable in range(block.system.size):
        block.linear.position[variable] = -1


@inlined
def add_member(linear: Linear, variable: int) -> None:
    linear.position[variable] = linear.member_count
    linear.members[linear.member_count] = variable
    linear.member_count += 1


@kernel
def fastest_rate(block: Block) -> float:
    """A rate typical of the members' quickest dynamics. It does not depend on the variables' units."""
    system, linear = block.system, block.linear
    fastest = 0.0
    for row in range(linear.member_count):
        variable = linear.members[row]
        kind = system.variables[variable]
        if not kind.algebraic:
            fastest = max(fastest, abs(linear.gradient[variable * system.frame_size + 1 + variable]))
            if linear.state[variable] != 0.0 and not (kind.cancels or kind.signed):
                fastest = max(fastest, linear.gross[variable] / abs(linear.state[variable]))
    for tap in range(system.tap_count):
        variable = system.taps[tap].variable
        if linear.position[variable] >= 0 and not system.variables[variable].algebraic:
            fastest = max(fastest, abs(linear.gradient[variable * system.frame_size + 1 + system.size + tap]))
    return fastest
