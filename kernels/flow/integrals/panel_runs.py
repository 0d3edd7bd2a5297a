"""Sums over whole panels that lie within one step, where the past is a single polynomial.

Their lags, weights and profiles never change, so they are laid out once for each point. `integral.scalars` holds
the lag of the step's end, then the outer inputs, then that polynomial for each delayed value.
"""

from ...compiler.fields import Floats, LaneArray, Lanes
from ...compiler.jit import inlined, kernel
from ...compiler.simd import call_summing, from_index, from_row, splat
from ...layout.history import History
from ...layout.integrals import Integral
from ...layout.polynomial import LanePolynomial, value_at
from ...layout.quadrature import COEFFICIENTS
from ..history.reading import past_polynomial
from ..history.ring import row_of
from .cells import constants_of, lay_cell
from .panels import panel_range, panel_row
from .rules import largest_group, merge_halves, rule_of

SHORTEST_STEP = 1e-30  # a shorter one is read near its end, so that powers of its length stay in range


@inlined
def laid_size(integral: Integral) -> int:
    """A laid cell is its lags, its profiles and its weights."""
    return 2 + integral.profiles


@inlined
def laid_panels(integral: Integral, lane: int) -> LaneArray:
    laid: LaneArray = from_row(integral.laid_panels, lane * integral.laid_panels_stride)
    return laid


@inlined
def lay_with_weights(
    integral: Integral, rule: LaneArray, panel: Floats, near: float, far: float, cell: LaneArray
) -> None:
    cell[1 + integral.profiles] = lay_cell(rule, integral.profiles, panel, near, far, cell)[0]


@kernel
def lay_panels(integral: Integral, lane: int) -> None:
    first, last = panel_range(integral, lane)
    if first == last or integral.last_panel_laid[lane] == last:
        return
    integral.last_panel_laid[lane], laid = last, laid_panels(integral, lane)
    for index in range(last - first):
        panel = panel_row(integral, first + index)
        cell = rule_of(laid, index, 1) if integral.plain else from_row(laid, index * laid_size(integral))
        lay_with_weights(integral, integral.gauss, panel, panel[0], panel[1], cell)
        size = 2
        while integral.plain and (index + 1) & (size - 1) == 0:
            start = index + 1 - size
            merge_halves(integral, laid, start, size, panel_row(integral, first + start)[0], panel[1])
            size *= 2


@inlined
def past_scalars(integral: Integral, delayed: int) -> Floats:
    scalars: Floats = from_index(integral.scalars, 1 + integral.outer + delayed * COEFFICIENTS)
    return scalars


@inlined
def set_past_polynomial(integral: Integral, delayed: int, terms: LanePolynomial, inverse_length: float) -> None:
    """A step's polynomial, as one in the time since the step's end."""
    c, scale = past_scalars(integral, delayed), min(inverse_length, 1.0 / SHORTEST_STEP)
    square = scale * scale
    c[0], c[1], c[2] = terms[0], terms[1] * scale, terms[2] * square
    c[3], c[4], c[5] = terms[3] * (square * scale), terms[4] * (square * square), terms[5] * (square * square * scale)


@inlined
def set_past_step(integral: Integral, history: History, lane: int, view: int, past: int, end_lag: float) -> None:
    inverse = history.rows[row_of(history, lane, past, 0), 1]
    integral.scalars[0] = end_lag
    for delayed in range(integral.delayed):
        set_past_polynomial(
            integral, delayed, past_polynomial(history, lane, view, past, integral.tracks[delayed]), inverse
        )


@inlined
def add_laid_cells(integral: Integral, lane: int, cells: LaneArray, count: int, into: int) -> None:
    """To `integral.running_sums[into]`."""
    sums = from_row(integral.running_sums, into)
    call_summing(integral.over_panels, cells, constants_of(integral, lane), sums, count, integral.scalars)


@inlined
def sum_plain_panels(
    integral: Integral, history: History, lane: int, view: int, past: int, end_lag: float, start: int, stop: int
) -> Lanes:
    """Panels are counted from the point's first."""
    terms = past_polynomial(history, lane, view, past, integral.tracks[0])
    scale = -history.rows[row_of(history, lane, past, 0), 1]
    running: Lanes = splat(0.0)
    while start < stop:
        size = largest_group(start, stop)
        rule = rule_of(laid_panels(integral, lane), start, size)
        running += rule[1] * value_at(terms, (rule[0] - end_lag) * scale)
        start += size
    return running
