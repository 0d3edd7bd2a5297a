"""Sums over a window of many steps, by a bare loop over a lattice.

Where the past is smooth, so is the integral as time goes on. It is summed at the lattice's own times, where
each node of the past meets one fixed weight, and interpolated to the stages. Lags at which the past is too
rough for that are left to the ring's own cells.
"""

import math

from .extension import inlined, kernel
from .fields import WIDTH, LaneArray
from .lattice import AHEAD, BEHIND, interpolate, is_smooth, vector_at
from .lattice_cells import sum_span_cells
from .lattice_past import extend_past
from .lattice_spacing import review_spacing
from .lattice_spans import choose_spans, past_index
from .panels import panel_range, panel_row
from .past_sums import sum_cells
from .radau import STAGES
from .records import Block
from .simd import call_summing, from_index, from_row, splat, total
from .window_records import BY_CELLS, BY_NODES, IDLE, SUMS_TOGETHER, Lattice, Window

MOST_INTERVALS = 32  # in one step


@inlined
def _add_sums(block: Block, window: Window, lane: int, lattice: Lattice) -> None:
    node, constants = lattice.next_sum, from_row(block.lane_constants, lane * block.system.constant_count)
    for later in range(SUMS_TOGETHER):
        block.running_sums[later] = splat(0.0)
    for edge in range(lattice.edge_count - 1):
        start, stop = lattice.edges[edge], lattice.edges[edge + 1]
        index, vectors = past_index(lattice, node, start), 0
        if lattice.span_states[start] == BY_NODES:
            frames, past = from_row(lattice.frames, start * (1 + window.profiles)), from_index(lattice.past, index)
            vectors = stop + 1 - start
            call_summing(window.over_lattice, frames, constants, block.running_sums, vectors, past)
        elif lattice.span_states[start] == BY_CELLS:
            vectors = lattice.cell_starts[2 * stop] - lattice.cell_starts[2 * start]
            sum_span_cells(block, window, lattice, constants, start, stop, index)
        lattice.terms += SUMS_TOGETHER * WIDTH * vectors
    for later in range(SUMS_TOGETHER):
        lattice.sums[past_index(lattice, node + later, 0)] = total(block.running_sums[later])
    lattice.next_sum += SUMS_TOGETHER


@inlined
def _sum_gaps(block: Block, window: Window, lane: int, lattice: Lattice, stage: int) -> float:
    """The lags of the settled past that no span in use covers."""
    now, newest = block.frames[stage * block.system.frame_size, lane], int(block.ring.head[lane]) - 1
    value, near = 0.0, now - block.t[lane]
    for edge in range(lattice.edge_count - 1, -2, -1):
        span = lattice.edges[edge] if edge >= 0 else 0
        far = -(lattice.first_interval + span * WIDTH) * lattice.spacing
        if near < far and lattice.span_states[span] == IDLE:
            value += sum_cells(block, window, lane, 0, stage, newest, near, far)
        near = far
    return value


@kernel
def _sum_past(block: Block, window: Window, lane: int, lattice: Lattice, sums: LaneArray) -> bool:
    t, spacing = block.t[lane], lattice.spacing
    first_panel, last_panel = panel_range(block, window, lane)
    # The step's length is rounded up apart from its start, so that like steps use the same spans.
    present = math.floor(t / spacing)
    first, last = present - AHEAD, present + math.ceil(block.step[lane] / spacing) + AHEAD + 1
    until = min(t, t - panel_row(window, first_panel)[0] + (last - present + 4 * WIDTH) * spacing)
    extend_past(block, window, lane, lattice, t - panel_row(window, last_panel - 1)[1], until)
    changed = choose_spans(window, lattice, first, last + SUMS_TOGETHER - 1)
    if changed or not lattice.first_sum <= first <= lattice.next_sum:
        lattice.first_sum = lattice.next_sum = first
    if lattice.run_count == 0:
        return False
    while lattice.next_sum <= last:
        _add_sums(block, window, lane, lattice)
    for node in range(first + WIDTH, last + 1):
        if not is_smooth(block, lane, lattice.sums, past_index(lattice, node, 0)):
            return False
    for stage in range(STAGES):
        now = block.frames[stage * block.system.frame_size, lane]
        node = math.floor(now / spacing)
        stencil = vector_at(lattice.sums, past_index(lattice, node - BEHIND, 0))
        value = interpolate(block, stencil, (now - node * spacing) / spacing - 0.5)
        sums[stage, lane] = value + _sum_gaps(block, window, lane, lattice, stage)
    return True


@inlined
def sum_past_by_lattice(block: Block, window: Window, lane: int, sums: LaneArray) -> bool:
    """Fill in the five stages' sums over the settled past, or return False if cells should."""
    if not window.has_lattices or block.ever_shifted[lane] > 0.0:  # a shift would spoil the past already laid
        return False
    lattice = window.lattices[lane]
    if block.ring.head[lane] >= lattice.next_review:
        review_spacing(block, window, lane, lattice)
    return block.step[lane] < MOST_INTERVALS * lattice.spacing and _sum_past(block, window, lane, lattice, sums)
