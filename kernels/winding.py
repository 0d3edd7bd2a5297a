"""Counts the characteristic roots to the right of a vertical line, by the argument principle.

The determinant's phase is followed up the line until a bound on the delayed terms shows that it
can wind no further. So no root is missed, whatever its frequency.
"""

import math

from .extension import inlined, kernel
from .linearise import fill_matrix, reciprocal, solve_matrix
from .records import MAX_CANDIDATES, Block

UNKNOWN = -1
MAX_EVALUATIONS = 400_000


@kernel
def determinant(block: Block, z: complex) -> tuple[complex, complex]:
    """The characteristic determinant's direction at `z`, and its logarithmic derivative."""
    linear = block.linear
    count = linear.member_count
    fill_matrix(block, z)
    direction = solve_matrix(linear, count)
    trace = 0j
    for row in range(count):
        trace += linear.matrix[2 * count * row + count + row]
    return direction, trace


@inlined
def _damping(block: Block, variable: int) -> float:
    return max(0.0, -block.linear.gradient[variable * block.system.frame_size + 1 + variable])


@inlined
def _add_to_majorant(block: Block, entry: int, variable: int, size: float) -> None:
    linear = block.linear
    if linear.position[variable] >= 0:
        for row in range(linear.member_count):
            coupling = abs(linear.gradient[linear.members[row] * block.system.frame_size + entry])
            if coupling != 0.0:
                linear.majorant[row * linear.member_count + linear.position[variable]] += coupling * size


@kernel
def diagonal_dominates(block: Block, line: float, frequency: float) -> bool:
    """Whether, from this frequency up, the matrix is its diagonal times one too near the identity to wind.

    The test is that a matrix of bounds is an M-matrix, which holds in any units.
    """
    system, linear = block.system, block.linear
    count, majorant = linear.member_count, linear.majorant
    for at in range(count * count):
        majorant[at] = 0.0
    for variable in range(system.size):
        _add_to_majorant(block, 1 + variable, variable, 1.0)
    for tap in range(system.tap_count):
        _add_to_majorant(block, 1 + system.size + tap, system.taps[tap].variable, math.exp(-line * linear.lags[tap]))
    for index in range(linear.term_count):
        term = linear.terms[index]
        growth = math.exp(-line * term.middle + abs(line) * term.half_width)
        bound = growth * min(term.mass, 3.0 * term.height / frequency)
        _add_to_majorant(block, 1 + system.size + system.tap_count + term.window, term.variable, bound)
    radius = 0.95 * math.sin(math.pi / max(count, 2))
    for row in range(count):
        variable = linear.members[row]
        diagonal = 1.0
        if not system.variables[variable].algebraic:
            damping = _damping(block, variable)
            majorant[row * count + row] -= damping
            diagonal = math.hypot(line + damping, frequency)
        majorant[row * count + row] -= radius * diagonal
    for pivot in range(count):
        if not majorant[pivot * count + pivot] < 0.0:
            return False
        for row in range(pivot + 1, count):
            multiplier = majorant[row * count + pivot] / majorant[pivot * count + pivot]
            for column in range(pivot + 1, count):
                majorant[row * count + column] -= multiplier * majorant[pivot * count + column]
    return True


@kernel
def longest_lag(block: Block, line: float) -> float:
    """The longest lag with any weight on the line: it sets how fast the phase can ripple."""
    linear = block.linear
    longest = 0.0
    for tap in range(block.system.tap_count):
        if linear.position[block.system.taps[tap].variable] >= 0 and line * linear.lags[tap] < 40.0:
            longest = max(longest, linear.lags[tap])
    for window in range(block.system.window_count):
        mass = 0.0
        for index in range(linear.term_count):
            term = linear.terms[index]
            if term.window == window and linear.position[term.variable] >= 0:
                weight = term.mass * math.exp(-line * term.middle)
                mass += weight
                if weight > 1e-2 * mass:
                    longest = max(longest, term.middle + term.half_width)
    return longest


@inlined
def _angle(z: complex) -> float:
    return math.atan2(z.imag, z.real)


@kernel
def _remaining_turn(block: Block, z: complex, direction: complex) -> float:
    """The phase still to come between `z` and infinity, where the diagonal dominates."""
    linear = block.linear
    turn = 0.0
    for row in range(linear.member_count):
        variable = linear.members[row]
        if not block.system.variables[variable].algebraic:
            diagonal = z + _damping(block, variable)
            turn -= _angle(diagonal)
            direction *= diagonal.conjugate() * (1.0 / (abs(diagonal.real) + abs(diagonal.imag)))
    return turn - _angle(direction)


@inlined
def _offer_candidate(block: Block, guess: complex) -> None:
    """Keep the rightmost guesses."""
    linear = block.linear
    at = linear.candidate_count
    if at < MAX_CANDIDATES:
        linear.candidate_count += 1
    elif guess.real > linear.candidates[at - 1].real:
        at -= 1
    else:
        return
    while at > 0 and linear.candidates[at - 1].real < guess.real:
        linear.candidates[at] = linear.candidates[at - 1]
        at -= 1
    linear.candidates[at] = guess


@kernel
def count_roots(block: Block, line: float) -> int:
    """The number of the members' roots with real part above `line`, or UNKNOWN.

    Guesses at the roots that the line passes nearest are left in `linear.candidates`.
    """
    block.linear.candidate_count = 0
    if block.linear.member_count == 0:
        return 0
    ripple = longest_lag(block, line) / 1.2
    frequency = turn = 0.0
    direction, slope = determinant(block, complex(line, 0.0))
    nearness, approaching, caution = abs(slope), True, 1.0
    for _ in range(MAX_EVALUATIONS // (1 + block.linear.term_count // 4)):
        if diagonal_dominates(block, line, frequency):
            break
        advance = caution / max(nearness, ripple, 1.0 / (frequency + 1e30 * abs(line) + 1e-100))
        if not frequency + advance > frequency:
            return UNKNOWN
        new_direction, new_slope = determinant(block, complex(line, frequency + advance))
        change = _angle(new_direction * direction.conjugate())
        # Unless the slopes at both ends predict the change, a root was passed too quickly.
        expected = 0.5 * advance * (slope.real + new_slope.real)
        if not (abs(change - expected) < 0.3 and advance * abs(new_slope - slope) < 1.5):
            caution *= 0.4
            continue
        if approaching and abs(new_slope) <= nearness:
            _offer_candidate(block, complex(line, frequency) - reciprocal(slope))
        approaching = abs(new_slope) > nearness
        frequency, turn, caution = frequency + advance, turn + change, min(1.0, 2.0 * caution)
        direction, slope, nearness = new_direction, new_slope, abs(new_slope)
    else:
        return UNKNOWN
    if approaching:
        _offer_candidate(block, complex(line, frequency) - reciprocal(slope))
    block.linear.last_frequency = frequency
    roots = -(turn + _remaining_turn(block, complex(line, frequency), direction)) / math.pi
    return int(roots + 0.5) if roots > -0.5 else UNKNOWN
