"""Functions held at equally spaced nodes, and read between them by the polynomial through the nearest eight.

A function goes onto the nodes as its integral against each node's share of those polynomials. That keeps
its mass and moments, whatever lies between the nodes, so a weight with any jumps gives a quadrature rule.
The *stencil* of the interval from node n to node n + 1 is the nodes from n - 3 to n + 4.
"""

from .extension import inlined
from .fields import WIDTH, Floats, Lanes
from .radau import DIFFERENCE_ROW
from .records import Block
from .simd import as_rows, from_index, splat, total

BEHIND, AHEAD = 3, 4
# In tolerances. Interpolation errs by a thousandth of the eighth difference, so by less than the steps themselves do.
LARGEST_DIFFERENCE = 100.0


@inlined
def vector_at(values: Floats, index: int) -> Lanes:
    vector: Lanes = as_rows(from_index(values, index))[0]
    return vector


@inlined
def add_at(values: Floats, index: int, vector: Lanes) -> None:
    as_rows(from_index(values, index))[0] += vector


@inlined
def spread(block: Block, places: Lanes, masses: Lanes) -> Lanes:
    """What each node of a stencil takes of some masses within its interval."""
    shares: Lanes = splat(0.0)
    for power in range(WIDTH):
        shares += total(masses) * block.lattice_tables[power]
        masses = masses * places
    return shares


@inlined
def interpolate(block: Block, stencil: Lanes, place: float) -> float:
    factors = block.lattice_tables[WIDTH - 1]
    for power in range(WIDTH - 2, -1, -1):
        factors = factors * place + block.lattice_tables[power]
    return float(total(factors * stencil))


@inlined
def is_smooth(block: Block, lane: int, values: Floats, last: int) -> bool:
    """Whether the nine values that end at `last` can be interpolated. NaN cannot."""
    terms = vector_at(values, last - WIDTH) * block.lattice_tables[DIFFERENCE_ROW]
    size = (total(abs(terms)) + abs(values[last])) * 2.0**-WIDTH
    return bool(abs(total(terms) + values[last]) <= LARGEST_DIFFERENCE * block.tolerance[lane] * size)
