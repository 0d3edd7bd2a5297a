"""Integrals against a weight c lag**m exp(-r lag), at a cost that does not grow with the range of lags.

Such a weight needs only m + 1 moments of the past, and these can be carried forward in time.
Subtracting what leaves the range would lose every digit as the infection decays. Instead the
range is cut at a pivot: past steps after it are added to running moments, and each one before it
holds the moments from itself up to the pivot. When the range's far edge passes the pivot, the
pivot moves to the present and those are built again, so each step is summed twice in all.
"""

import math

from ...compiler.fields import WIDTH, Floats
from ...compiler.jit import entry, inlined, kernel
from ...compiler.simd import from_index, put, splat, total
from ...layout.flow import Flow
from ...layout.history import History
from ...layout.integrals import Integral
from ..history.reading import delayed_values
from ..history.ring import end_of
from .cells import evaluate_integrand
from .panels import panel_range, panel_row
from .past_cells import sum_cells

PIVOT, NEWEST, OLDEST, SHIFT = range(4)  # the running moments cover the past steps from PIVOT up to NEWEST
FEWEST_STEPS = 6  # below which the plain sum is as quick


@inlined
def _suffix(history: History, integral: Integral, lane: int, view: int, past: int) -> Floats:
    moments: Floats = from_index(integral.suffixes, (((past & history.wrap) * 2 + view) * WIDTH + lane) * WIDTH)
    return moments


@kernel
def _add_step(
    history: History, integral: Integral, lane: int, view: int, past: int, now: float, moments: Floats
) -> None:
    """Add one past step's integrals of integrand * exp(-r lag) * lag**k / k!, with lags measured from `now`."""
    form = from_index(integral.gamma_form, 3 * integral.points[lane])
    end = end_of(history, lane, past)
    length = end - end_of(history, lane, past - 1)
    parts = int(form[2] * length / 3.0) + 1
    half = 0.5 * length / parts
    for part in range(parts):
        before_end = (2 * part + 1) * half + half * integral.gauss[0]
        for delayed in range(integral.delayed):
            integral.cells[1 + delayed] = delayed_values(
                history, lane, view, past, integral.tracks[delayed], before_end
            )
        evaluate_integrand(integral, lane, 1)
        lags = before_end + (now - end)
        decay = splat(1.0)
        if form[2] > 0.0:
            for node in range(WIDTH):
                decay = put(decay, node, math.exp(-form[2] * lags[node]))
        summand = half * integral.gauss[1] * integral.cell_values[0] * decay
        for power in range(int(form[1]) + 1):
            moments[power] += total(summand)
            summand = summand * lags * (1.0 / (power + 1))


@inlined
def _carried(moments: Floats, power: int, rate: float, elapsed: float) -> float:
    """One moment, measured from `elapsed` later. Every term is positive, so nothing cancels."""
    value = moments[0]
    for lower in range(1, power + 1):
        value = moments[lower] + value * elapsed / (power + 1 - lower)
    return value * math.exp(-rate * elapsed)


@kernel
def _rebuild(history: History, integral: Integral, lane: int, view: int, oldest: int, pivot: int) -> None:
    for past in range(pivot - 1, oldest - 1, -1):
        moments, later = _suffix(history, integral, lane, view, past), _suffix(history, integral, lane, view, past + 1)
        for power in range(WIDTH):
            moments[power] = later[power] if past < pivot - 1 else 0.0
        _add_step(history, integral, lane, view, past, end_of(history, lane, pivot - 1), moments)


@entry
def forget_moments(integral: Integral, lane: int) -> None:
    for view in range(2):
        integral.marks[(view * WIDTH + lane) * 4 + PIVOT] = -1


@entry
def sum_past_by_recurrence(flow: Flow, integral: Integral, lane: int, view: int) -> bool:
    """Fill in each stage's sum over the settled past, or return False if the plain sum should."""
    clock, history = flow.clock, flow.history
    point, head = integral.points[lane], int(history.head[lane])
    form = from_index(integral.gamma_form, 3 * point)
    if form[1] < 0.0:
        return False
    power, rate = int(form[1]), form[2]
    first_panel, last_panel = panel_range(integral, lane)
    near, far = panel_row(integral, first_panel)[0], panel_row(integral, last_panel - 1)[1]
    at = (view * WIDTH + lane) * 4
    marks, recent = integral.marks, from_index(integral.recent, (view * WIDTH + lane) * WIDTH)
    valid = marks[at + PIVOT] >= 0 and marks[at + SHIFT] == int(history.shift[lane])
    # The past steps from `first` up to `newest` lie within the range at every stage.
    oldest = max(int(history.tail[lane]) + 1, marks[at + OLDEST] if valid else 0)
    while oldest < head and end_of(history, lane, oldest - 1) < clock.t[lane] - far:
        oldest += 1
    first = oldest
    while first < head and end_of(history, lane, first - 1) < clock.t_new[lane] - far:
        first += 1
    newest = max(first, marks[at + NEWEST] if valid else 0)
    while newest < head and end_of(history, lane, newest) <= clock.t[lane] - near:
        newest += 1
    if newest - first < FEWEST_STEPS:
        return False
    if not valid or first >= marks[at + PIVOT]:
        _rebuild(history, integral, lane, view, oldest, newest)
        marks[at + PIVOT] = marks[at + NEWEST] = newest
        marks[at + SHIFT] = int(history.shift[lane])
        for order in range(WIDTH):
            recent[order] = 0.0
    for past in range(marks[at + NEWEST], newest):
        end = end_of(history, lane, past)
        for order in range(power, -1, -1):
            recent[order] = _carried(recent, order, rate, end - end_of(history, lane, past - 1))
        _add_step(history, integral, lane, view, past, end, recent)
    marks[at + NEWEST], marks[at + OLDEST] = newest, oldest
    factor = form[0]
    for order in range(2, power + 1):
        factor *= order
    reached = min(newest, head - 1)  # the newest step that the last stage's lags touch
    while reached < head - 1 and end_of(history, lane, reached) < clock.t_new[lane] - near:
        reached += 1
    earlier = _suffix(history, integral, lane, view, first)
    for stage in range(flow.stages.count):
        now = flow.stages.times[stage, lane]
        near_edge = now - end_of(history, lane, newest - 1)
        inner = _carried(recent, power, rate, near_edge)
        inner += _carried(earlier, power, rate, now - end_of(history, lane, marks[at + PIVOT] - 1))
        edges = sum_cells(
            integral, history, lane, view, now, first - 1, now - end_of(history, lane, first - 1), math.inf
        )
        if newest < head:
            edges += sum_cells(integral, history, lane, view, now, reached, now - clock.t[lane], near_edge)
        integral.past_sums[2 * stage + view, lane] = factor * inner + edges
    return True
