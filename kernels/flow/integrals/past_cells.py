"""Walks through the cells of the settled past, and sums them."""

import math

from ...compiler.fields import Lanes
from ...compiler.jit import entry, inlined
from ...compiler.simd import from_row, splat, total
from ...layout.history import History
from ...layout.integrals import CELL_BATCH, Integral
from ..history.reading import delayed_values
from ..history.ring import end_of, step_holding
from .cells import evaluate_integrand, lay_cell
from .panel_runs import add_laid_cells, laid_panels, laid_size, set_past_step, sum_plain_panels
from .panels import first_panel_past, panel_range, panel_row

FEWEST_PANELS = 2  # in a run that repays finding it


@inlined
def _weighted_sum(integral: Integral, lane: int, cells: int) -> Lanes:
    evaluate_integrand(integral, lane, cells)
    running: Lanes = splat(0.0)
    for cell in range(cells):
        running += integral.cell_weights[cell] * integral.cell_values[cell]
    return running


@inlined
def _walk(
    integral: Integral,
    history: History,
    lane: int,
    view: int,
    now: float,
    past: int,
    lag: float,
    far: float,
    shape: tuple[int, int, int, int],
) -> float:
    plain, profiles, delayed_count, outer_count = shape
    first, last = panel_range(integral, lane)
    number, oldest = first_panel_past(integral, first, last, lag), int(history.tail[lane])
    running, cells, stride = splat(0.0), 0, 1 + profiles + delayed_count + outer_count
    integral.running_sums[0] = running
    end_lag = now - end_of(history, lane, past)
    start_lag = now - end_of(history, lane, past - 1) if past > oldest else math.inf
    while number < last:
        panel = panel_row(integral, number)
        lag = max(lag, panel[0])
        if lag >= far:
            break
        if start_lag <= lag:
            past = step_holding(history, lane, now, lag, past - 1, oldest)
            end_lag = now - end_of(history, lane, past)
            start_lag = now - end_of(history, lane, past - 1) if past > oldest else math.inf
        limit, ahead = min(start_lag, far), number + FEWEST_PANELS
        if ahead <= last and panel_row(integral, ahead - 1)[1] <= limit and lag == panel[0]:
            stop = first_panel_past(integral, ahead, last, limit)
            if plain:
                running += sum_plain_panels(integral, history, lane, view, past, end_lag, number - first, stop - first)
            else:
                set_past_step(integral, history, lane, view, past, end_lag)
                laid = from_row(laid_panels(integral, lane), (number - first) * laid_size(integral))
                add_laid_cells(integral, lane, laid, stop - number, 0)
            number = stop
            continue
        end, frame = min(panel[1], limit), from_row(integral.cells, cells * stride)
        weights, offsets = lay_cell(integral.gauss, profiles, panel, lag, end, frame)
        before_end = offsets + (lag - end_lag)
        number += end >= panel[1]
        lag = end
        if plain:
            running += weights * delayed_values(history, lane, view, past, integral.tracks[0], before_end)
            continue
        for delayed in range(delayed_count):
            track = integral.tracks[delayed]
            frame[1 + profiles + delayed] = delayed_values(history, lane, view, past, track, before_end)
        for outer in range(outer_count):
            frame[1 + profiles + delayed_count + outer] = splat(integral.scalars[1 + outer])
        integral.cell_weights[cells] = weights
        cells += 1
        if cells == CELL_BATCH:
            running += _weighted_sum(integral, lane, cells)
            cells = 0
    if cells:
        running += _weighted_sum(integral, lane, cells)
    return total(running if plain else running + integral.running_sums[0])


@entry
def sum_cells(
    integral: Integral, history: History, lane: int, view: int, now: float, past: int, near: float, far: float
) -> float:
    """The integral over the lags `near` to `far` before `now`. No step newer than `past` is read."""
    # The walk is compiled apart for the commonest integrands: one state, and a saturated density by age.
    if integral.plain:
        return _walk(integral, history, lane, view, now, past, near, far, (1, 0, 1, 0))
    if integral.profiles == 1 and integral.delayed == 1 and integral.outer == 0:
        return _walk(integral, history, lane, view, now, past, near, far, (0, 1, 1, 0))
    shape = (0, integral.profiles, integral.delayed, integral.outer)
    return _walk(integral, history, lane, view, now, past, near, far, shape)
