"""Counts the characteristic roots to the right of a vertical line, by the argument principle.

The determinant's phase is followed up the line until a bound on the delayed terms shows that it
can wind no further. So no root is missed, whatever its frequency.
See Delves and Lyness, Math. Comp. 21 (1967) 543.
"""

import math

from ..compiler.jit import entry, inlined, kernel
from ..layout.linear import MAX_CANDIDATES, UNCOUNTED, Linear
from ..layout.system import System
from .complex_numbers import reciprocal
from .linearisation import fill_matrix, slope_at
from .sparse import PIVOT_ADVANTAGE, add, clear, eliminate, entry_at
from .spectrum import find_spectrum

MAX_EVALUATIONS = 400_000
SPARSE_SHARE = 0.1  # a determinant that updates less of a full matrix than this is cheap enough to count with


@entry
def determinant(system: System, linear: Linear, z: complex) -> tuple[complex, complex]:
    """The characteristic determinant's direction at `z`, and its logarithmic derivative."""
    fill_matrix(system, linear, z)
    direction, slope = eliminate(linear.matrix, linear.member_count, PIVOT_ADVANTAGE, 0.0)
    on_root = complex(math.nan, math.nan)
    return (direction, slope) if linear.matrix.rank == linear.member_count else (on_root, on_root)


@inlined
def _damping(system: System, linear: Linear, variable: int) -> float:
    return max(0.0, -linear.jacobian[variable * system.frame_size + 1 + variable])


@inlined
def _add_to_majorant(system: System, linear: Linear, place: int, variable: int, size: float) -> None:
    column = linear.position[variable]
    for index in range(linear.first_slope[place], linear.first_slope[place + 1] if column >= 0 else 0):
        row, coupling = linear.position[linear.slopes[index].variable], abs(slope_at(system, linear, index))
        if row >= 0 and coupling != 0.0:
            add(linear.matrix, row, column, complex(coupling * size, 0.0), 0j)


@entry
def diagonal_dominates(system: System, linear: Linear, line: float, frequency: float) -> bool:
    """Whether, from this frequency up, the matrix is its diagonal times one too near the identity to wind.

    The test is that a matrix of bounds is an M-matrix, which holds in any units.
    """
    count, majorant = linear.member_count, linear.matrix
    clear(majorant, count, count)
    for variable in range(system.size):
        _add_to_majorant(system, linear, 1 + variable, variable, 1.0)
    for delay in range(system.delay_count):
        _add_to_majorant(
            system, linear, 1 + system.size + delay, system.delays[delay].variable, math.exp(-line * linear.lags[delay])
        )
    for index in range(linear.term_count):
        term = linear.terms[index]
        growth = math.exp(-line * term.middle + abs(line) * term.half_width)
        bound = growth * min(term.mass, 3.0 * term.height / frequency)
        _add_to_majorant(system, linear, 1 + system.size + system.delay_count + term.integral, term.variable, bound)
    radius = 0.95 * math.sin(math.pi / max(count, 2))
    for row in range(count):
        variable = linear.members[row]
        damping, diagonal = 0.0, 1.0
        if not system.variables[variable].algebraic:
            damping = _damping(system, linear, variable)
            diagonal = math.hypot(line + damping, frequency)
        add(majorant, row, row, complex(-damping, 0.0), 0j)
        add(majorant, row, row, complex(-radius * diagonal, 0.0), 0j)
    eliminate(majorant, count, math.inf, 0.0)
    for pivot in range(count):
        if not (majorant.pivots[pivot] == pivot and entry_at(majorant, pivot, pivot)[0].real < 0.0):
            return False
    return True


@entry
def longest_lag(system: System, linear: Linear, line: float) -> float:
    """The longest lag with any weight on the line: it sets how fast the phase can ripple."""
    longest = 0.0
    for delay in range(system.delay_count):
        if linear.position[system.delays[delay].variable] >= 0 and line * linear.lags[delay] < 40.0:
            longest = max(longest, linear.lags[delay])
    for integral in range(system.integral_count):
        mass = 0.0
        for index in range(linear.term_count):
            term = linear.terms[index]
            if term.integral == integral and linear.position[term.variable] >= 0:
                weight = term.mass * math.exp(-line * term.middle)
                mass += weight
                if weight > 1e-2 * mass:
                    longest = max(longest, term.middle + term.half_width)
    return longest


@inlined
def _angle(z: complex) -> float:
    return math.atan2(z.imag, z.real)


@kernel
def _remaining_turn(system: System, linear: Linear, z: complex, direction: complex) -> float:
    """The phase still to come between `z` and infinity, where the diagonal dominates."""
    turn = 0.0
    for row in range(linear.member_count):
        variable = linear.members[row]
        if not system.variables[variable].algebraic:
            diagonal = z + _damping(system, linear, variable)
            turn -= _angle(diagonal)
            direction *= diagonal.conjugate() * (1.0 / (abs(diagonal.real) + abs(diagonal.imag)))
    return turn - _angle(direction)


@inlined
def _offer_candidate(linear: Linear, guess: complex) -> None:
    """Keep the rightmost guesses."""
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


@entry
def count_roots(system: System, linear: Linear, line: float) -> int:
    """The number of the members' roots with real part above `line`, or UNCOUNTED.

    Guesses at the roots that the line passes nearest are left in `linear.candidates`.
    """
    linear.candidate_count = 0
    if linear.member_count == 0:
        return 0
    direction, slope = determinant(system, linear, complex(line, 0.0))
    if linear.matrix.work > SPARSE_SHARE * linear.member_count**2 and find_spectrum(system, linear):
        count = 0
        for index in range(linear.member_count):
            count += linear.spectrum[index].real > line
        return count
    ripple = longest_lag(system, linear, line) / 1.2
    frequency = turn = next_test = 0.0
    nearness, approaching, steady, caution = abs(slope), True, False, 1.0
    for _ in range(MAX_EVALUATIONS // (1 + linear.term_count // 4)):
        if system.interrupted[0]:
            return UNCOUNTED
        if frequency >= next_test:
            if diagonal_dominates(system, linear, line, frequency):
                break
            next_test = 1.1 * frequency
        advance = caution / max(nearness, ripple, 1.0 / (frequency + 1e30 * abs(line) + 1e-100))
        leaping = steady and min(3.0 * frequency, 1.0 / ripple) > advance and frequency > 4.0 * abs(line)
        advance = min(3.0 * frequency, 1.0 / ripple) if leaping else advance
        if not frequency + advance > frequency:
            return UNCOUNTED
        z, new_z = complex(line, frequency), complex(line, frequency + advance)
        new_direction, new_slope = determinant(system, linear, new_z)
        change = _angle(new_direction * direction.conjugate())
        # Far above a cluster of roots the determinant is a power of z, and each root passed raises that power by one.
        power, new_power = slope * z, new_slope * new_z
        steady = abs(new_power - power) < (0.4 if leaping else 0.1 * advance / (frequency + advance))
        if leaping:
            logarithm = complex(math.log(abs(new_z) / abs(z)), _angle(new_z * z.conjugate()))
            if not (steady and abs(change - (0.5 * (power + new_power) * logarithm).imag) < 0.3):
                steady = False
                continue
        # Unless the slopes at both ends predict the change, a root was passed too quickly.
        elif not (
            abs(change - 0.5 * advance * (slope.real + new_slope.real)) < 0.3 and advance * abs(new_slope - slope) < 1.5
        ):
            caution, steady = 0.4 * caution, False
            continue
        if approaching and abs(new_slope) <= nearness:
            _offer_candidate(linear, complex(line, frequency) - reciprocal(slope))
        approaching = abs(new_slope) > nearness
        frequency, turn, caution = frequency + advance, turn + change, min(1.0, 2.0 * caution)
        direction, slope, nearness = new_direction, new_slope, abs(new_slope)
    else:
        return UNCOUNTED
    if approaching:
        _offer_candidate(linear, complex(line, frequency) - reciprocal(slope))
    linear.last_frequency = frequency
    roots = -(turn + _remaining_turn(system, linear, complex(line, frequency), direction)) / math.pi
    return int(roots + 0.5) if roots > -0.5 else UNCOUNTED
