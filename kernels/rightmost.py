"""The rightmost characteristic root, with proof that there is none to the right of it."""

import math

from .extension import kernel
from .linearise import fastest_rate, reciprocal
from .records import MAX_CANDIDATES, Block
from .winding import UNKNOWN, count_roots, determinant

MARGIN = 1e-9  # relative to the root's size: the strip to its right that the count leaves out
POLISHED = 6


@kernel
def _polish(block: Block, guess: complex, rate: float) -> complex:
    """The secant method on f/f', which has simple zeros even where f has multiple ones. NaN if it fails."""
    previous = guess
    previous_ratio = reciprocal(determinant(block, previous)[1])
    z = previous - previous_ratio
    for _ in range(40):
        ratio = reciprocal(determinant(block, z)[1])
        if not math.isfinite(ratio.real + ratio.imag):
            # Either exactly on a root, or so far to the left that the delayed terms overflow.
            return z if abs(z - previous) <= 1e-4 * (abs(z) + rate) else complex(math.nan, 0.0)
        if abs(ratio) <= 1e-13 * abs(z) + 1e-16 * rate:
            return z - ratio
        z, previous, previous_ratio = z - ratio * (z - previous) * reciprocal(ratio - previous_ratio), z, ratio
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
    for _ in range(120):
        count = count_roots(block, line)
        if count == UNKNOWN:
            return failure
        left, right = (line, right) if count > (zeros if line < 0.0 else 0) else (left, line)
        margin = MARGIN * abs(best) + band
        if right <= best.real + 1.5 * margin and best.real > -math.inf:
            return best
        best = _best_candidate(block, best, rate, ignore_within)
        if best.real > left:
            line = best.real + MARGIN * abs(best) + band
            if line >= right:
                return best
        elif right - left < math.inf:
            line = 0.5 * (left + right)
        else:
            line, stride = (left + stride if right == math.inf else right - stride), 3.0 * stride
    return failure
