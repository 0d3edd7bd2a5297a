"""The rightmost characteristic root, with proof that there is none to the right of it."""

import math

from ..compiler.jit import entry, kernel
from ..layout.linear import MAX_CANDIDATES, UNCOUNTED, Linear
from ..layout.system import System
from .complex_numbers import reciprocal
from .linearisation import fastest_rate
from .spectrum import find_spectrum
from .winding import count_roots, determinant, diagonal_dominates, longest_lag

MARGIN = 1e-9  # relative to the root's size: the strip to its right that the count leaves out
WIDEST_MARGIN = 2e-5
CLEAR_OF_EDGE = 1.0 - 1e-6
POLISHED = 6


@kernel
def _newton_ratio(system: System, linear: Linear, z: complex, rate: float) -> complex:
    """f/f', which is zero on a root, and NaN where the delayed terms overflow."""
    ratio = reciprocal(determinant(system, linear, z)[1])
    if math.isfinite(ratio.real + ratio.imag):
        return ratio
    nudge = 1e-10 * abs(z) + 1e-15 * rate
    return 0j if abs(reciprocal(determinant(system, linear, z + nudge)[1])) <= 2.0 * nudge else complex(math.nan, 0.0)


@kernel
def _polish(system: System, linear: Linear, z: complex, rate: float) -> complex:
    """The secant method on f/f', which has simple zeros even where f has multiple ones. NaN if it fails."""
    previous = previous_ratio = 0j
    for iteration in range(0 if system.interrupted[0] else 40):
        ratio = _newton_ratio(system, linear, z, rate)
        # A double root can be placed only to about half the digits.
        if not abs(ratio) > (1e-13 if iteration < 20 else 1e-8) * abs(z) + 2e-15 * rate:
            return z - ratio
        change = ratio * (z - previous) * reciprocal(ratio - previous_ratio) if iteration else ratio
        z, previous, previous_ratio = z - change, z, ratio
    return complex(math.nan, 0.0)


@kernel
def _best_candidate(system: System, linear: Linear, best: complex, rate: float, ignore_within: float) -> complex:
    for index in range(min(linear.candidate_count, MAX_CANDIDATES)):
        if index >= POLISHED and best.real > linear.candidates[index].real:
            break
        root = _polish(system, linear, linear.candidates[index], rate)
        if root.real > best.real and abs(root) > ignore_within:
            best = complex(root.real, abs(root.imag) if abs(root.imag) > 1e-9 * abs(root) else 0.0)
    return best


@kernel
def _affordable(system: System, linear: Linear, line: float, right: float, rate: float) -> float:
    """Roots multiply exponentially to the left, so each line may have only a few times more to pass."""
    frequency = 3.0 * max(linear.last_frequency, min(rate, 10.0 / longest_lag(system, linear, 0.0)))
    for _ in range(60):
        if diagonal_dominates(system, linear, line, frequency):
            break
        line = 0.5 * (line + right)
    return line


@kernel
def _edge_of_continuum(system: System, linear: Linear) -> float:
    """An age density's spectrum fills the plane to the left of minus the oldest age's removal rate."""
    edge = -math.inf
    for variable in range(system.size):
        if system.variables[variable].oldest and linear.position[variable] >= 0:
            edge = max(edge, linear.jacobian[variable * system.frame_size + 1 + variable])
    return edge


@kernel
def _search_chains(
    system: System, linear: Linear, best: complex, line: float, rate: float, ignore_within: float
) -> complex:
    """Where the roots are too many to count, they lie along chains that bend slowly, so samples find the rightmost."""
    best = _best_candidate(system, linear, best, rate, ignore_within)
    spacing = math.pi / longest_lag(system, linear, 0.0)
    low, high, growth = 0.0, math.inf, 0.05
    for _ in range(4):
        frequency = low
        while frequency < high and not system.interrupted[0]:
            start = best.real if best.real > -math.inf else line
            if diagonal_dominates(system, linear, start, frequency):
                break
            root = _polish(system, linear, complex(start, frequency), rate)
            if root.real > best.real and abs(root) > ignore_within:
                best = complex(root.real, abs(root.imag) if abs(root.imag) > 1e-9 * abs(root) else 0.0)
            frequency += max(0.5 * spacing, growth * frequency)
        low, high, growth = best.imag * (1.0 - 2.0 * growth), best.imag * (1.0 + 2.0 * growth), growth / 16
    return best if best.real > -math.inf and spacing < math.inf else complex(math.nan, math.nan)


@entry
def rightmost_root(system: System, linear: Linear, band: float, skip_zero: bool) -> complex:
    """For the members. Roots within `band` of zero, as a conserved total gives, can be left out.

    Guesses are polished, and then the roots to the right of the best are counted. While there are
    any, the search goes on along a line nearer to them.
    """
    best = complex(-math.inf, 0.0)
    if linear.member_count == 0:
        return best
    if find_spectrum(system, linear):
        for index in range(linear.member_count):
            root = linear.spectrum[index]
            if root.real > best.real and not (skip_zero and abs(root) <= band):
                best = complex(root.real, abs(root.imag) if abs(root.imag) > 1e-9 * abs(root) else 0.0)
        return best
    rate = max(fastest_rate(system, linear), band / 1e-11)
    zeros = 0
    if skip_zero and abs(determinant(system, linear, complex(band, 0.0))[1]) * band > 0.3:
        zeros = count_roots(system, linear, -band) - count_roots(system, linear, band)
    ignore_within = band if zeros > 0 else -1.0
    left, right, line, stride = -math.inf, math.inf, band, 1e-3 * rate  # the root's real part lies between
    share, edge = MARGIN, _edge_of_continuum(system, linear)
    for _ in range(120):
        if system.interrupted[0]:
            return best
        count = count_roots(system, linear, line)
        if count == UNCOUNTED:
            # Perhaps the line passed nearer to a root than rounding allows.
            share *= 100.0
            if share > WIDEST_MARGIN:
                break
            line += share * abs(best.real if best.real > -math.inf else line) + band
            continue
        left, right = (line, right) if count > (zeros if line < 0.0 else 0) else (left, line)
        margin = share * abs(best) + band
        if right <= best.real + 1.5 * margin and best.real > -math.inf:
            return best
        best = _best_candidate(system, linear, best, rate, ignore_within)
        if best.real > left:
            line = best.real + share * abs(best) + band
            if line >= right:
                return best
        elif right - left < math.inf:
            line = 0.5 * (left + right)
        else:
            line, stride = (left + stride if right == math.inf else right - stride), 3.0 * stride
        if left == -math.inf:
            if right <= max(CLEAR_OF_EDGE * edge, -1e6 * rate):
                return best if best.real > edge else complex(edge, 0.0)
            line = max(_affordable(system, linear, line, right, rate), CLEAR_OF_EDGE * edge)
    return _search_chains(system, linear, best, line, rate, ignore_within)
