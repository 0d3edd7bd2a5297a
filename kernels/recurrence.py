"""Integrals against a weight c lag**m exp(-r lag), at a cost that does not grow with the window.

Such a weight needs only m + 1 moments of the past, and these can be carried forward in time.
Subtracting what leaves the window would lose every digit as the infection decays. Instead the
window is cut at a pivot: slots after it are added to running moments, and each slot before it
holds the moments from itself up to the pivot. When the window's far edge passes the pivot, the
pivot moves to the present and those are built again, so each slot is summed twice in all.
"""

import math

from .cells import delayed_values, evaluate_body
from .extension import inlined, kernel
from .fields import WIDTH, Floats, LaneArray
from .panels import panel_range, panel_row
from .past_sums import sum_cells
from .radau import STAGES
from .records import Block
from .ring import slot_end
from .simd import from_index, put, splat, total
from .window_records import Window

PIVOT, NEWEST, OLDEST, SHIFT = range(4)  # the running moments cover the slots from PIVOT up to NEWEST
FEWEST_SLOTS = 6  # below which the plain sum is as quick


@inlined
def _suffix(block: Block, window: Window, lane: int, view: int, slot: int) -> Floats:
    moments: Floats = from_index(window.suffixes, (((slot & block.ring.wrap) * 2 + view) * WIDTH + lane) * WIDTH)
    return moments


@kernel
def _add_slot(block: Block, window: Window, lane: int, view: int, slot: int, now: float, moments: Floats) -> None:
    """Add one slot's integrals of body * exp(-r lag) * lag**k / k!, with lags measured from `now`."""
    form = from_index(window.gamma_form, 3 * block.watches[lane].point)
    end = slot_end(block, lane, slot)
    length = end - slot_end(block, lane, slot - 1)
    parts = int(form[2] * length / 3.0) + 1
    half = 0.5 * length / parts
    for part in range(parts):
        before_end = (2 * part + 1) * half + half * block.gauss[0]
        for delayed in range(window.delayed):
            block.cells[1 + delayed] = delayed_values(block, lane, view, slot, window.tracks[delayed], before_end)
        evaluate_body(block, window, lane, block.cells, 1)
        lags = before_end + (now - end)
        decay = splat(1.0)
        if form[2] > 0.0:
            for node in range(WIDTH):
                decay = put(decay, node, math.exp(-form[2] * lags[node]))
        summand = half * block.gauss[1] * block.cell_values[0] * decay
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
def _rebuild(block: Block, window: Window, lane: int, view: int, oldest: int, pivot: int) -> None:
    for slot in range(pivot - 1, oldest - 1, -1):
        moments, later = _suffix(block, window, lane, view, slot), _suffix(block, window, lane, view, slot + 1)
        for power in range(WIDTH):
            moments[power] = later[power] if slot < pivot - 1 else 0.0
        _add_slot(block, window, lane, view, slot, slot_end(block, lane, pivot - 1), moments)


@kernel
def sum_past_by_recurrence(block: Block, window: Window, lane: int, view: int, sums: LaneArray) -> bool:
    """Fill in the five stages' sums over the settled past, or return False if the plain sum should."""
    point, head = block.watches[lane].point, int(block.ring.head[lane])
    form = from_index(window.gamma_form, 3 * point)
    if form[1] < 0.0:
        return False
    power, rate = int(form[1]), form[2]
    first_panel, last_panel = panel_range(block, window, lane)
    near, far = panel_row(window, first_panel)[0], panel_row(window, last_panel - 1)[1]
    at = (view * WIDTH + lane) * 4
    marks, recent = window.marks, from_index(window.recent, (view * WIDTH + lane) * WIDTH)
    valid = marks[at + PIVOT] >= 0 and marks[at + SHIFT] == int(block.shift[lane])
    # The slots from `first` up to `newest` lie within the window at every stage.
    oldest = max(int(block.ring.tail[lane]) + 1, marks[at + OLDEST] if valid else 0)
    while oldest < head and slot_end(block, lane, oldest - 1) < block.t[lane] - far:
        oldest += 1
    first = oldest
    while first < head and slot_end(block, lane, first - 1) < block.t_new[lane] - far:
        first += 1
    newest = max(first, marks[at + NEWEST] if valid else 0)
    while newest < head and slot_end(block, lane, newest) <= block.t[lane] - near:
        newest += 1
    if newest - first < FEWEST_SLOTS:
        return False
    if not valid or first >= marks[at + PIVOT]:
        _rebuild(block, window, lane, view, oldest, newest)
        marks[at + PIVOT] = marks[at + NEWEST] = newest
        marks[at + SHIFT] = int(block.shift[lane])
        for order in range(WIDTH):
            recent[order] = 0.0
    for slot in range(marks[at + NEWEST], newest):
        end = slot_end(block, lane, slot)
        for order in range(power, -1, -1):
            recent[order] = _carried(recent, order, rate, end - slot_end(block, lane, slot - 1))
        _add_slot(block, window, lane, view, slot, end, recent)
    marks[at + NEWEST], marks[at + OLDEST] = newest, oldest
    factor = form[0]
    for order in range(2, power + 1):
        factor *= order
    reached = min(newest, head - 1)  # the newest slot that the last stage's window touches
    while reached < head - 1 and slot_end(block, lane, reached) < block.t_new[lane] - near:
        reached += 1
    earlier = _suffix(block, window, lane, view, first)
    for stage in range(STAGES):
        now = block.frames[stage * block.system.frame_size, lane]
        near_edge = now - slot_end(block, lane, newest - 1)
        inner = _carried(recent, power, rate, near_edge)
        inner += _carried(earlier, power, rate, now - slot_end(block, lane, marks[at + PIVOT] - 1))
        edges = sum_cells(block, window, lane, view, stage, first - 1, now - slot_end(block, lane, first - 1), math.inf)
        if newest < head:
            edges += sum_cells(block, window, lane, view, stage, reached, now - block.t[lane], near_edge)
        sums[stage, lane] = factor * inner + edges
    return True
