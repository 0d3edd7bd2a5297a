"""An integral over a constant past, whose values `frame` holds. Output 0 is the integrand; the rest are its slopes."""

from ...compiler.fields import Floats, LaneArray, Lanes
from ...compiler.jit import entry, kernel
from ...compiler.simd import call, from_row, splat, total
from ...layout.integrals import RULE_SIZE, Integral
from .bisection import FINISHED, WHOLE, can_halve, edges_of, piece_after
from .cells import constants_of, disagreement, lay_cell
from .panels import panel_range, panel_row
from .rules import weights_at_gauss_nodes

VALUE_ERROR, SLOPE_ERROR = 1e-12, 1e-10


@kernel
def _by_rule(
    integral: Integral,
    lane: int,
    frame: LaneArray,
    output: int,
    rule: LaneArray,
    panel: Floats,
    near: float,
    far: float,
) -> Lanes:
    at, weights = 1 + integral.profiles, lay_cell(rule, integral.profiles, panel, near, far, integral.cells)[0]
    for delayed in range(integral.delayed):
        integral.cells[at + delayed] = frame[1 + integral.variables[delayed]]
    for outer in range(integral.outer):
        integral.cells[at + integral.delayed + outer] = frame[integral.outer_inputs[outer]]
    function = integral.integrand_jacobian if output else integral.integrand
    call(function, integral.cells, constants_of(integral, lane), integral.cell_values, 1)
    return weights * integral.cell_values[max(output - 1, 0)]


@entry
def is_rough_at_rest(
    integral: Integral, lane: int, frame: LaneArray, output: int, panel: Floats, near: float, far: float
) -> bool:
    gauss = _by_rule(integral, lane, frame, output, integral.gauss, panel, near, far)
    lobatto = _by_rule(integral, lane, frame, output, from_row(integral.gauss, RULE_SIZE), panel, near, far)
    error = disagreement(integral, gauss, lobatto) * (far - near) / (panel[1] - panel[0])
    return bool(error > (SLOPE_ERROR if output else VALUE_ERROR) * total(abs(gauss)))


@entry
def summands_at_rest(
    integral: Integral, lane: int, frame: LaneArray, output: int, panel: Floats, near: float, far: float
) -> Lanes:
    """At the Gauss nodes. For a rough integrand, they are those of the polynomial with the same moments."""
    if not (integral.may_be_rough and is_rough_at_rest(integral, lane, frame, output, panel, near, far)):
        return _by_rule(integral, lane, frame, output, integral.gauss, panel, near, far)
    summands: Lanes = splat(0.0)
    piece, halvings = WHOLE, 0
    while piece != FINISHED:
        low, high = edges_of(piece, near, far)
        if can_halve(piece, halvings) and is_rough_at_rest(integral, lane, frame, output, panel, low, high):
            piece, halvings = 2 * piece, halvings + 1
            continue
        part = _by_rule(integral, lane, frame, output, integral.gauss, panel, low, high)
        places = ((low - near) + (high - far) + (high - low) * integral.gauss[0]) / (far - near)
        summands += weights_at_gauss_nodes(integral, places, part, splat(0.0), splat(0.0))
        piece = piece_after(piece)
    return summands


@entry
def value_at_rest(integral: Integral, lane: int, frame: LaneArray, output: int) -> float:
    first, last = panel_range(integral, lane)
    value = 0.0
    for number in range(first, last):
        panel = panel_row(integral, number)
        value += total(summands_at_rest(integral, lane, frame, output, panel, panel[0], panel[1]))
    return value
