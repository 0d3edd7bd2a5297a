"""Lays an integral's weight, and its profile if it has one, on a lattice.

Nodes count forward in time, so they are minus the lag over the spacing. A *span* is eight intervals. Its
stencils cover two vectors of nodes, and what it gives to each is kept apart, so that any run of spans is a rule.
"""

from .extension import inlined, kernel
from .fields import WIDTH, Lanes
from .lattice import add_at, spread, vector_at
from .lattice_cells import lay_span_cells
from .panels import SCALE, first_panel_past, panel_range, panel_row, profile_at
from .radau import PLACES_ROW
from .records import Block
from .simd import as_rows, splat, total
from .window_records import BY_CELLS, BY_NODES, Lattice, Window

ERROR_SHARE = 0.05  # of the tolerance


@kernel
def _spread_span(
    block: Block, window: Window, lane: int, lattice: Lattice, span: int, weighted: int, power: int, unit: float
) -> tuple[Lanes, Lanes]:
    """A power of the profile in some unit, times the weight if `weighted`, on the span's two vectors of nodes."""
    nodes, spacing = lattice.scratch, lattice.spacing
    as_rows(nodes)[0] = as_rows(nodes)[1] = splat(0.0)
    first, last = panel_range(block, window, lane)
    near = -(lattice.first_interval + (span + 1) * WIDTH) * spacing
    number = first_panel_past(window, first, last, near)
    for interval in range(WIDTH - 1, -1, -1):
        shares, far = splat(0.0), near + spacing
        while number < last and panel_row(window, number)[0] < far:
            panel = panel_row(window, number)
            low = max(near, panel[0])
            half = 0.5 * (min(far, panel[1]) - low)
            offsets = half + half * block.gauss[0]
            x, masses = (offsets + (low - panel[0])) * panel[SCALE] - 1.0, half * block.gauss[1]
            if weighted:
                masses *= profile_at(panel, 0, x)
            for _ in range(power):
                masses *= profile_at(panel, 1, x) / unit
            shares += spread(block, 0.5 - (offsets + (low - near)) / spacing, masses)
            if panel[1] > far:
                break
            number += 1
        add_at(nodes, interval, shares)
        near = far
    return vector_at(nodes, 0), vector_at(nodes, WIDTH)


@inlined
def _lay_profile(block: Block, window: Window, lane: int, lattice: Lattice) -> None:
    carried = splat(0.0)
    for span in range(lattice.span_count):
        own, following = _spread_span(block, window, lane, lattice, span, 0, 1, lattice.spacing)
        lattice.frames[2 * span + 1], carried = carried + own, following
    lattice.frames[2 * lattice.span_count + 1] = carried


@inlined
def _follows_profile(block: Block, window: Window, lane: int, lattice: Lattice, span: int) -> bool:
    """Whether the span's rule gives the mass and the mean lag of the weighted profile, and of its square."""
    early, late = lattice.frames[2 * span + 1], lattice.frames[2 * span + 3]
    unit = total(abs(early))
    own, following = lattice.shares[2 * span], lattice.shares[2 * span + 1]
    places = block.lattice_tables[PLACES_ROW] * (1.0 / WIDTH)
    for power in range(1, 3):
        own, following = own * (early / unit), following * (late / unit)
        exact = _spread_span(block, window, lane, lattice, span, 1, power, unit)
        first, second = own - exact[0], following - exact[1]
        error = abs(total(first + second)) + abs(total(first * (places - 0.5) + second * (places + 0.5)))
        if not error <= ERROR_SHARE * block.tolerance[lane] * total(abs(exact[0]) + abs(exact[1])):
            return False
    return True


@kernel
def lay_weights(block: Block, window: Window, lane: int, lattice: Lattice) -> None:
    if window.profiles:
        _lay_profile(block, window, lane, lattice)
    lattice.share_by_cells, lattice.run_count = 0.0, 0
    for span in range(lattice.span_count):
        shares = _spread_span(block, window, lane, lattice, span, 1, 0, 1.0)
        lattice.shares[2 * span], lattice.shares[2 * span + 1] = shares
        fit = not window.profiles or _follows_profile(block, window, lane, lattice, span)
        lattice.span_kinds[span] = BY_NODES if fit else BY_CELLS
        if fit:
            lattice.cell_starts[2 * span + 2] = lattice.cell_starts[2 * span]
        else:
            lay_span_cells(block, window, lane, lattice, span)
            lattice.share_by_cells += 1.0 / lattice.span_count
