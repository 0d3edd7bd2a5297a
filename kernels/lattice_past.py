"""Puts the past on a lattice as it settles, and notes where it is smooth there."""

import math

from .cells import delayed_values, evaluate_body
from .extension import inlined, kernel
from .fields import WIDTH, Lanes
from .lattice import AHEAD, BEHIND, add_at, is_smooth, spread
from .lattice_cells import fit_stencil
from .records import Block
from .ring import slot_end
from .simd import splat
from .window_records import LATTICE_NODES, Lattice, Window

UNKNOWN_NODES = 2 * WIDTH  # at the start: no sum reads before them
SPAN_REACH = 4 * WIDTH  # about how many nodes one span reads in a step
MOST_SLOTS = 2  # in one interval; more would hold detail that the lattice cannot show


@inlined
def _start_afresh(lattice: Lattice, since: float) -> None:
    lattice.next_interval = math.ceil(since / lattice.spacing)
    lattice.origin = lattice.next_interval + AHEAD - UNKNOWN_NODES
    lattice.slot = lattice.first_sum = lattice.next_sum = 0
    for node in range(UNKNOWN_NODES):
        lattice.past[node], lattice.smooth_since[node] = math.nan, LATTICE_NODES


@inlined
def _spread_interval(block: Block, window: Window, lane: int, lattice: Lattice) -> Lanes:
    """A separable body goes on the lattice whole. For any other, its delayed state does."""
    start, inverse = lattice.next_interval * lattice.spacing, 1.0 / lattice.spacing
    shares: Lanes = splat(0.0)
    low, stop = start, start + lattice.spacing
    for _ in range(MOST_SLOTS):
        while slot_end(block, lane, lattice.slot) <= low:
            lattice.slot += 1
        end = slot_end(block, lane, lattice.slot)
        high = min(end, stop)
        half = 0.5 * (high - low)
        before_high = half + half * block.gauss[0]
        for delayed in range(window.delayed):
            track = window.tracks[delayed]
            block.cells[1 + delayed] = delayed_values(block, lane, 0, lattice.slot, track, before_high + (end - high))
        if window.separable:
            evaluate_body(block, window, lane, block.cells, 1)
        values = block.cell_values[0] if window.separable else block.cells[1]
        places = ((high - start) - before_high) * inverse - 0.5
        shares += spread(block, places, half * inverse * block.gauss[1] * values)
        if high == stop:
            return shares
        low = high
    return shares * math.nan


@inlined
def _should_be_smooth(block: Block, lane: int, lattice: Lattice, node: int) -> bool:
    if node < UNKNOWN_NODES + SPAN_REACH or lattice.slot == block.ring.tail[lane]:
        return False
    length = slot_end(block, lane, lattice.slot) - slot_end(block, lane, lattice.slot - 1)
    return length >= lattice.intervals_in_slot * lattice.spacing


@kernel
def extend_past(block: Block, window: Window, lane: int, lattice: Lattice, since: float, until: float) -> None:
    """`since` is the oldest time within the window, and `until` is no later than the present."""
    stop = math.floor(until / lattice.spacing)
    stop -= stop * lattice.spacing > until
    if lattice.next_interval * lattice.spacing < since or stop - lattice.origin > LATTICE_NODES - 8 * WIDTH:
        _start_afresh(lattice, since)
    lattice.slot = max(lattice.slot, int(block.ring.tail[lane]))
    while lattice.next_interval < stop:
        node = lattice.next_interval - BEHIND - lattice.origin  # which no later interval adds to
        lattice.past[node + WIDTH - 1] = 0.0
        add_at(lattice.past, node, _spread_interval(block, window, lane, lattice))
        if lattice.share_by_cells:
            fit_stencil(block, lattice, node - WIDTH + 1)
        smooth = is_smooth(block, lane, lattice.past, node)
        lattice.smooth_since[node] = lattice.smooth_since[node - 1] if smooth else node - WIDTH + 1
        lattice.next_interval += 1
        if _should_be_smooth(block, lane, lattice, node):
            lattice.tried_nodes += 1
            lattice.lost_nodes += lattice.smooth_since[node] > node - SPAN_REACH
