"""Gauss quadrature over the cells of the past.

A cell lies within one past step and one panel of the weight, so both are polynomials on it:
jumps in either fall on cell edges, and the weight's mass is kept exactly. Here a vector holds the
eight Gauss nodes of one cell, rather than eight lanes.
"""

from ...compiler.fields import Floats, LaneArray, Lanes
from ...compiler.jit import inlined
from ...compiler.simd import call, from_row, total
from ...layout.integrals import RULE_SIZE, Integral
from .panels import SCALE, profile_at


@inlined
def lay_cell(
    rule: LaneArray, profiles: int, panel: Floats, near: float, far: float, frame: LaneArray
) -> tuple[Lanes, Lanes]:
    """Put a cell's lags and profiles in its frame. Returns its weights, and its nodes' lags beyond `near`."""
    half = 0.5 * (far - near)
    offsets = half + half * rule[0]
    x = (offsets + (near - panel[0])) * panel[SCALE] - 1.0
    frame[0] = near + offsets
    for profile in range(profiles):
        frame[1 + profile] = profile_at(panel, 1 + profile, x)
    return half * rule[1] * profile_at(panel, 0, x), offsets


@inlined
def disagreement(integral: Integral, gauss: Lanes, lobatto: Lanes) -> float:
    """Between one cell's summands by the two rules. Their sums alone agree on any jump near the middle."""
    tilt = total(gauss * integral.gauss[0] - lobatto * integral.gauss[RULE_SIZE])
    return float(abs(total(gauss - lobatto)) + abs(tilt))


@inlined
def constants_of(integral: Integral, lane: int) -> LaneArray:
    constants: LaneArray = from_row(integral.constants, lane * integral.constant_count)
    return constants


@inlined
def evaluate_integrand(integral: Integral, lane: int, cells: int) -> None:
    """From `integral.cells` into `integral.cell_values`."""
    call(integral.integrand, integral.cells, constants_of(integral, lane), integral.cell_values, cells)
