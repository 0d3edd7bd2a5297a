"""The rightmost characteristic root, with proof that there is none to the right of it."""

import math

from .extension import kernel
from .linearise import fastest_rate, reciprocal
from .records import MAX_CANDIDATES, Block
from .winding import UNKNOWN, count_roots, determinant, diagonal_dominates, longest_lag

MARGIN = 1e-9  # relative to the root's size: the strip to its right that the count leaves out
WIDEST_MARGIN = 2e-5
CLEAR_OF_EDGE = 1.0 - 1e-6
POLISHED = 6


@kernel
def _newton_ratio(block: Block, z: complex, rate: float) -> complex:
    """f/f', which is zero on a root, and NaN where the delayed terms overflow."""
    ratio = reciprocal(determinant(block, z)[1])
    if math.isfinite(ratio.real + ratio.imag):
        return ratio
    nudge = 1e-10 * abs(z) + 1e-15 * rate
    return 0j if abs(reciprocal(determinant(block, z + nudge)[1])) <= 2.0 * nudge else complex(math.nan, 0.0)


@kernel
def _polish(block: Block, z: complex, rate: float) -> complex:
    """The secant method on f/f', which has simple zeros even where f has multiple ones. NaN if it fails."""
    previous = previous_ratio = 0j
    for iteration in range(40):
        ratio = _newton_ratio(block, z, rate)
        # A double root can be placed only to about half the digits.
        if not abs(ratio) > (1e-13 if iteration < 20 else 1e-8) * abs(z) + 1e-16 * rate:
            return z - ratio
        change = ratio * (z - previous) * reciprocal(ratio - previous_ratio) if iteration else ratio
        z, previous, previous_ratio = z - change, z, ratio
    return complex(math.nan, 0.0)


@kernel
def _best_candidate(block: Block, best: complex, rate: float, ignore_within: float) -> complex:
    linear = block.linear
    for index in range(min(linear.candidate_count, MAX_CANDIDATES)):
        if index >= POLISHED and best.real > linear.candidates[index].real:
            break
        root = _polish(block, linear.candidates[index], rate)
        if root.real > best.real and abs(root) > ignore_within:
            best = complex(root.real, abs(root.imag) if abs(root.imag) > 1e-9 * abs(root) else 0.0)
    return best


@kernel
def _affordable(block: Block, line: float, right: float, rate: float) -> float:
    """Roots multiply exponentially to the left, so each line may have only a few times more to pass."""
    frequency = 3.0 * max(block.linear.last_frequency, min(rate, 10.0 / longest_lag(block, 0.0)))
    for _ in range(60):
        if diagonal_dominates(block, line, frequency):
            break
        line = 0.5 * (line + right)
    return line


@kernel
def _edge_of_continuum(block: Block) -> float:
    """An age density's spectrum fills the plane to the left of minus the oldest age's removal rate."""
    oldest = block.system.oldest
    if oldest < 0 or block.linear.position[oldest] < 0:
        return -math.inf
    return block.linear.gradient[oldest * block.system.frame_size + 1 + oldest]


@kernel
def rightmost_root(block: Block, band: float, skip_zero: bool) -> complex:
    """For the members. Roots within `band` of zero, as a conserved total gives, can be left out.

    Guesses are polished, and then the roots to the right of the best are counted. While there are
    any, the search goes on along a line nearer to them.
    """
    best, failure = complex(-math.inf, 0.0), complex(math.nan, math.nan)
    if block.linear.member_count == 0:
        return best
    rate = max(fastest_rate(block), band / 1e-11)
    zeros = 0
    if skip_zero and abs(determinant(block, complex(band, 0.0))[1]) * band > 0.3:
        zeros = count_roots(block, -band) - count_roots(block, band)
    ignore_within = band if zeros > 0 else -1.0
    left, right, line, stride = -math.inf, math.inf, band, 1e-3 * rate  # the root's real part lies between
    share, edge = MARGIN, _edge_of_continuum(block)
    for _ in range(120):
        count = count_roots(block, line)
        if count == UNKNOWN:
            # Perhaps the line passed nearer to a root than rounding allows.
            share *= 100.0
            if share > WIDEST_MARGIN:
                return failure
            line += share * abs(best.real if best.real > -math.inf else line) + band
            continue
        left, right = (line, right) if count > (zeros if line < 0.0 else 0) else (left, line)
        margin = share * abs(best) + band
        if right <= best.real + 1.5 * margin and best.real > -math.inf:
            return best
        best = _best_candidate(block, best, rate, ignore_within)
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
            line = max(_affordable(block, line, right, rate), CLEAR_OF_EDGE * edge)
    return failure
