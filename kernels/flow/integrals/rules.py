"""Trees of quadrature rules, which sum a long run of panels in a few vectors.

Two neighbouring rules merge into one that gives the same sum for every polynomial of degree 7, which is all
that a run of panels is ever summed against. A tree keeps one rule for each aligned group of 1, 2, 4, ... panels.
"""

from ...compiler.fields import WIDTH, LaneArray, Lanes
from ...compiler.jit import inlined, kernel
from ...compiler.simd import from_row, highest_bit, splat, total
from ...layout.integrals import RULE_SIZE, Integral


@inlined
def rule_of(tree: LaneArray, start: int, size: int) -> LaneArray:
    """A group stands between its two halves."""
    rule: LaneArray = from_row(tree, (2 * start + size - 1) * RULE_SIZE)
    return rule


@inlined
def largest_group(start: int, stop: int) -> int:
    """The size of the largest group that begins at `start` and ends by `stop`."""
    bits: int = start | highest_bit(stop - start)
    return bits & -bits


@inlined
def weights_at_gauss_nodes(integral: Integral, x: Lanes, at_x: Lanes, y: Lanes, at_y: Lanes) -> Lanes:
    """Those with the same moments as two sets of weights, at places `x` and `y` between -1 and 1."""
    weights: Lanes = splat(0.0)
    for power in range(WIDTH):
        weights += total(at_x + at_y) * integral.weights_from_moments[power]
        at_x, at_y = at_x * x, at_y * y
    return weights


@kernel
def merge_halves(integral: Integral, tree: LaneArray, start: int, size: int, low: float, high: float) -> None:
    """Make the rule of a group that spans `low` to `high`."""
    first, second = rule_of(tree, start, size // 2), rule_of(tree, start + size // 2, size // 2)
    middle, half = 0.5 * (low + high), 0.5 * (high - low)
    x, y = (first[0] - middle) * (1.0 / half), (second[0] - middle) * (1.0 / half)
    weights = weights_at_gauss_nodes(integral, x, first[1], y, second[1])
    merged = rule_of(tree, start, size)
    merged[0], merged[1] = middle + half * integral.gauss[0], weights
