"""Sums for an integrand that may be rough even where the past and the weight are smooth.

Each cell is halved until its Gauss and Lobatto sums agree. Lobatto's nodes include the ends, so a
jump cannot hide there.
"""

import math

from ...compiler.fields import Floats, LaneArray, Lanes
from ...compiler.jit import entry, inlined, kernel
from ...compiler.simd import from_row, splat, total
from ...layout.flow import Clock
from ...layout.history import History
from ...layout.integrals import RULE_SIZE, Integral
from ..history.reading import delayed_values
from ..history.ring import end_of, step_holding
from .bisection import FINISHED, WHOLE, can_halve, edges_of, piece_after
from .cells import disagreement, evaluate_integrand
from .panel_runs import add_laid_cells, lay_with_weights, past_scalars, set_past_step
from .panels import first_panel_past, panel_range, panel_row

ERROR_SHARE = 0.02  # of the tolerance; at a kink the two sums can agree better than either is right
# A piece that cannot be halved holds a pole if it errs by this share of the sum, and is this much higher than its cell.
UNRESOLVED_SHARE, POLE_HEIGHT = 0.05, 1e3
TIME_ROUNDING = 2.0**-50
UNDERFLOW = 1e-300  # below which summands lose their digits


@inlined
def _summands(integral: Integral, lane: int) -> Lanes:
    integral.running_sums[0] = splat(0.0)
    add_laid_cells(integral, lane, integral.cells, 1, 0)
    return integral.running_sums[0]


@kernel
def _by_rule(integral: Integral, lane: int, rule: LaneArray, panel: Floats, near: float, far: float) -> Lanes:
    lay_with_weights(integral, rule, panel, near, far, integral.cells)
    return _summands(integral, lane)


@inlined
def _noise(integral: Integral, lane: int, now: float, summands: Lanes) -> float:
    """How far rounding in the times and the past moves the summands of the cell last laid."""
    integral.cells[0] += TIME_ROUNDING * now
    noise = total(abs(_summands(integral, lane) - summands))
    integral.cells[0] -= TIME_ROUNDING * now
    for delayed in range(integral.delayed):
        terms = past_scalars(integral, delayed)
        exact = terms[0]
        terms[0] = exact * (1.0 + TIME_ROUNDING)
        noise += total(abs(_summands(integral, lane) - summands))
        terms[0] = exact
    return noise


@kernel
def _sum_cell(
    clock: Clock, integral: Integral, lane: int, now: float, panel: Floats, near: float, far: float, gross: float
) -> tuple[float, float]:
    """Also returns `gross`, the sum of sizes that errors are measured against, with this cell's added."""
    value, piece, halvings, first_height = 0.0, WHOLE, 0, 0.0
    while piece != FINISHED:
        low, high = edges_of(piece, near, far)
        check = _by_rule(integral, lane, from_row(integral.gauss, RULE_SIZE), panel, low, high)
        summands = _by_rule(integral, lane, integral.gauss, panel, low, high)
        if piece == WHOLE:
            # An end node beside a singularity would overstate the size, so it counts only if the others see nothing.
            size = total(abs(summands))
            gross += size if size > 0.0 else total(abs(check))
        error, height = disagreement(integral, summands, check), total(abs(summands)) / (high - low)
        first_height = first_height if first_height > 0.0 else height
        rough = error > ERROR_SHARE * clock.tolerance[lane] * gross + UNDERFLOW
        if rough and can_halve(piece, halvings) and error > _noise(integral, lane, now, summands):
            piece, halvings = 2 * piece, halvings + 1
        elif error > UNRESOLVED_SHARE * gross and height > POLE_HEIGHT * first_height:
            return math.nan, gross
        else:
            value, piece = value + total(summands), piece_after(piece)
    return value, gross


@entry
def sum_lags_by_halving(
    clock: Clock, integral: Integral, lane: int, now: float, near: float, far: float, gross: float
) -> tuple[float, float]:
    """Over lags at which the past is the one polynomial in `integral.scalars`."""
    first, last = panel_range(integral, lane)
    value = 0.0
    for number in range(first_panel_past(integral, first, last, near), last):
        panel = panel_row(integral, number)
        if panel[0] >= far:
            break
        part, gross = _sum_cell(clock, integral, lane, now, panel, max(near, panel[0]), min(far, panel[1]), gross)
        value += part
        if math.isnan(value):
            break
    return value, gross


@entry
def sum_past_by_halving(clock: Clock, history: History, integral: Integral, lane: int, view: int, now: float) -> float:
    """The integral over the settled past."""
    first, last = panel_range(integral, lane)
    if first == last:
        return 0.0
    oldest, value, gross = int(history.tail[lane]), 0.0, 0.0
    newest = step_holding(history, lane, now, panel_row(integral, first)[0], int(history.head[lane]) - 1, oldest)
    for past in range(newest, oldest - 1, -1):
        near = now - end_of(history, lane, past)
        if near >= panel_row(integral, last - 1)[1]:
            break
        far = now - end_of(history, lane, past - 1) if past > oldest else math.inf
        set_past_step(integral, history, lane, view, past, near)
        part, gross = sum_lags_by_halving(clock, integral, lane, now, near, far, gross)
        value += part
        if math.isnan(value):
            break
    return value


@entry
def check_newest_step(clock: Clock, history: History, integral: Integral, lane: int) -> None:
    """Steps follow the states, but a function of them can still be rough on one, for as long as it is read."""
    first, last = panel_range(integral, lane)
    if first == last or clock.t[lane] == 0.0:
        return
    past, size = int(history.head[lane]) - 1, 1 + integral.delayed
    half = 0.5 * (clock.t[lane] - end_of(history, lane, past - 1))
    for rule in range(2):
        before_end = half + half * integral.gauss[rule * RULE_SIZE]
        for delayed in range(integral.delayed):
            values = delayed_values(history, lane, 0, past, integral.tracks[delayed], before_end)
            integral.cells[rule * size + 1 + delayed] = values
    evaluate_integrand(integral, lane, 2)
    gauss = integral.gauss[1] * integral.cell_values[0]
    lobatto = integral.gauss[RULE_SIZE + 1] * integral.cell_values[1]
    share = ERROR_SHARE if integral.may_be_rough else 1.0
    if disagreement(integral, gauss, lobatto) > share * clock.tolerance[lane] * total(abs(gauss)):
        integral.rough_until[lane] = clock.t[lane] + panel_row(integral, last - 1)[1]
