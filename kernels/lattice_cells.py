"""Spans whose profile is too rough for a lattice, such as survival under a ragged table of removal rates.

Their lags keep Gauss cells, cut at the panels, and only the past is read from the lattice. Each half of a
span reads it as the polynomial through one stencil.
"""

from .cells import lay_cell
from .extension import inlined, kernel
from .fields import WIDTH, LaneArray, Lanes
from .panels import first_panel_past, panel_range, panel_row
from .radau import TERMS_ROW
from .records import Block
from .simd import as_rows, call_summing, from_index, from_row, splat
from .window_records import LATTICE_CELL_SIZE, Lattice, Window

HALF_SPAN = WIDTH // 2


@kernel
def lay_span_cells(block: Block, window: Window, lane: int, lattice: Lattice, span: int) -> None:
    """A cell's frame is its places in the stencil, its profile and its weights."""
    first, last = panel_range(block, window, lane)
    for half in range(2 * span, 2 * span + 2):
        far, cell = -(lattice.first_interval + half * HALF_SPAN) * lattice.spacing, lattice.cell_starts[half]
        near = far - HALF_SPAN * lattice.spacing
        number = first_panel_past(window, first, last, near)
        while number < last and panel_row(window, number)[0] < far:
            panel, frame = panel_row(window, number), from_row(lattice.cells, cell * LATTICE_CELL_SIZE)
            low = max(near, panel[0])
            frame[2], offsets = lay_cell(block.gauss, 1, panel, low, min(far, panel[1]), frame)
            frame[0] = 2.5 - (offsets + (low - near)) / lattice.spacing
            number, cell = number + 1, cell + 1
        lattice.cell_starts[half + 1] = cell


@inlined
def fit_stencil(block: Block, lattice: Lattice, start: int) -> None:
    """The polynomial through the eight nodes of the past from `start`."""
    terms: Lanes = splat(0.0)
    for node in range(WIDTH):
        terms += lattice.past[start + node] * block.lattice_tables[TERMS_ROW + node]
    as_rows(lattice.past_terms)[start] = terms


@inlined
def sum_span_cells(
    block: Block, window: Window, lattice: Lattice, constants: LaneArray, start: int, stop: int, past_index: int
) -> None:
    """Adds the spans from `start` to `stop`, whose past begins at `past_index`, to `block.running_sums`."""
    for half in range(2 * start, 2 * stop):
        first, count = lattice.cell_starts[half], lattice.cell_starts[half + 1] - lattice.cell_starts[half]
        terms = from_index(lattice.past_terms, (past_index + 1 + (half - 2 * start) * HALF_SPAN) * WIDTH)
        if count:
            frames = from_row(lattice.cells, first * LATTICE_CELL_SIZE)
            call_summing(window.over_lattice_cells, frames, constants, block.running_sums, count, terms)
