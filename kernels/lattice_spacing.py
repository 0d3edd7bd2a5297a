"""Chooses a lattice's spacing from the point's own steps, or finds that cells are cheaper.

Costs are rough, in nanoseconds for one step. They sway speed, not accuracy.
"""

import math

from .extension import inlined, kernel
from .fields import WIDTH
from .lattice_cells import HALF_SPAN
from .lattice_past import SPAN_REACH
from .lattice_weights import lay_weights
from .panels import first_panel_past, panel_range, panel_row
from .records import Block
from .ring import slot_end
from .window_records import LATTICE_SPANS, Lattice, Window

FEWEST_SLOTS = 16
INTERVALS_IN_SLOT = 2.5  # with fewer, the past is seldom smooth enough
NEAR_INTERVALS = 24  # at shorter lags, stencils would reach beyond the present
CANDIDATES, FINER = 8, 0.75
LOST_SHARE, FORGETTING = 0.1, 0.98
KEEPING_DISCOUNT = 0.8
CUT_CELL, LAID_PANEL, LAID_SLOT, LATTICE_CELL = 60.0, 16.0, 30.0, 3.0
INTERVAL, PLAIN_TERM, PROFILED_TERM, EACH_STEP = 50.0, 0.12, 0.35, 300.0


@inlined
def _stretched_share(block: Block, window: Window, lane: int, length: float) -> float:
    point, covered = block.watches[lane].point, 0.0
    for index in range(window.stretch_ranges[2 * point], window.stretch_ranges[2 * point + 1]):
        covered += window.stretches[index].far - window.stretches[index].near
    return covered / length


@inlined
def _cost_of_cells(window: Window, panels: int, slots: int) -> float:
    cost = 2 * min(panels, slots) * CUT_CELL
    return cost + (0.0 if window.plain else panels * LAID_PANEL) + (0.0 if window.separable else slots * LAID_SLOT)


@kernel
def _saving(block: Block, window: Window, lane: int, spacing: float, pace: float, kept: bool) -> float:
    """Over cells alone, when steps are about `pace` long."""
    first, last = panel_range(block, window, lane)
    near, far = panel_row(window, first)[0], panel_row(window, last - 1)[1]
    intervals, nearest = (far - near) / spacing, max(near, NEAR_INTERVALS * spacing)
    if intervals > (LATTICE_SPANS - 2) * WIDTH:
        return 0.0
    slots = 0
    for slot in range(int(block.ring.tail[lane]) + 1, int(block.ring.head[lane])):
        end = slot_end(block, lane, slot)
        long_enough = end - slot_end(block, lane, slot - 1) >= window.lattices[lane].intervals_in_slot * spacing
        slots += long_enough and nearest <= block.t[lane] - end < far
    new_intervals, term = pace / spacing, PLAIN_TERM if window.separable else PROFILED_TERM
    cost = EACH_STEP + new_intervals * INTERVAL + (new_intervals + 2) * intervals * term
    panels = last - first_panel_past(window, first, last, nearest)
    cost += new_intervals * window.lattices[lane].share_by_cells * (panels + intervals / HALF_SPAN) * LATTICE_CELL
    saved = _cost_of_cells(window, panels, slots)
    return saved - cost if kept else KEEPING_DISCOUNT * (saved - cost / KEEPING_DISCOUNT)


@inlined
def _with_few_digits(value: float) -> float:
    """Rounded down to four bits, so that every node's time is exact."""
    unit = math.exp2(math.floor(math.log2(value)) - 3.0)
    return math.floor(value / unit) * unit


@inlined
def _learn_smoothness(lattice: Lattice) -> None:
    """Steps follow the states, and a function of those can be rougher. One kink is no reason for a finer lattice."""
    if lattice.lost_nodes > 2 * SPAN_REACH + LOST_SHARE * lattice.tried_nodes:
        lattice.intervals_in_slot /= FINER
        lattice.tried_nodes = lattice.lost_nodes = 0
    elif lattice.spacing == 0.0:
        lattice.intervals_in_slot = max(lattice.intervals_in_slot * FORGETTING, INTERVALS_IN_SLOT)
    lattice.tried_nodes, lattice.lost_nodes = lattice.tried_nodes * 7 // 8, lattice.lost_nodes * 7 // 8


@kernel
def review_spacing(block: Block, window: Window, lane: int, lattice: Lattice) -> None:
    head, tail = int(block.ring.head[lane]), int(block.ring.tail[lane])
    lattice.next_review = head + max(FEWEST_SLOTS, head - tail) // 4
    first, last = panel_range(block, window, lane)
    _learn_smoothness(lattice)
    before, steps = lattice.spacing, min(head - 1 - tail, int(block.steps[lane]))
    lattice.spacing = 0.0
    if steps < FEWEST_SLOTS or first == last:
        return
    near, far = panel_row(window, first)[0], panel_row(window, last - 1)[1]
    if _stretched_share(block, window, lane, far - near) > 0.5:
        return
    pace, most = (block.t[lane] - max(slot_end(block, lane, tail), 0.0)) / steps, 0.0
    for candidate in range(0 if before else 1, CANDIDATES + 1):
        spacing = _with_few_digits(pace * 0.5 * FINER**candidate) if candidate else before
        saving = _saving(block, window, lane, spacing, pace, candidate == 0)
        if saving > most and block.t[lane] < spacing * 2.0**40:
            lattice.spacing, most = spacing, saving
    if lattice.spacing == 0.0 or lattice.spacing == before:
        return
    lattice.first_interval = math.floor(-far / lattice.spacing)
    lattice.span_count = math.ceil((-near / lattice.spacing - lattice.first_interval) / WIDTH)
    lattice.next_interval = -(2**60)
    lay_weights(block, window, lane, lattice)
