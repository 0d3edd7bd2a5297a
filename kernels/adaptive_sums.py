"""Sums for a body that may be rough even where the past and the weight are smooth.

Each cell is halved until its Gauss and Lobatto sums agree. Lobatto's nodes include the ends, so a
jump cannot hide there.
"""

import math

from .bisection import FINISHED, WHOLE, can_halve, edges_of, piece_after
from .cells import call_sum, delayed_values, disagreement, evaluate_body, frame_size_of, lay_cell
from .extension import inlined, kernel
from .fields import Floats, LaneArray, Lanes
from .panel_runs import past_scalars, set_past_slot
from .panels import first_panel_past, panel_range, panel_row
from .records import Block
from .ring import slot_end, slot_holding
from .simd import from_row, splat, total
from .window_records import RULE_SIZE, Window

ERROR_SHARE = 0.02  # of the tolerance; at a kink the two sums can agree better than either is right
ROUNDING = 2.0**-50
UNDERFLOW = 1e-300  # below which summands lose their digits


@inlined
def _summands(block: Block, window: Window, lane: int) -> Lanes:
    block.running_sums[0] = splat(0.0)
    call_sum(block, lane, window.over_panels, block.cells, 1, 0)
    return block.running_sums[0]


@kernel
def _by_rule(block: Block, window: Window, lane: int, rule: LaneArray, panel: Floats, near: float, far: float) -> Lanes:
    block.cells[1 + window.profiles] = lay_cell(rule, window.profiles, panel, near, far, block.cells)[0]
    return _summands(block, window, lane)


@inlined
def _noise(block: Block, window: Window, lane: int, now: float, summands: Lanes) -> float:
    """How far rounding in the times and the past moves the summands of the cell last laid."""
    block.cells[0] += ROUNDING * now
    noise = total(abs(_summands(block, window, lane) - summands))
    block.cells[0] -= ROUNDING * now
    for delayed in range(window.delayed):
        terms = past_scalars(block, window, delayed)
        exact = terms[0]
        terms[0] = exact * (1.0 + ROUNDING)
        noise += total(abs(_summands(block, window, lane) - summands))
        terms[0] = exact
    return noise


@kernel
def _sum_cell(
    block: Block, window: Window, lane: int, now: float, panel: Floats, near: float, far: float, gross: float
) -> tuple[float, float]:
    """Also returns `gross`, the sum of sizes that errors are measured against, with this cell's added."""
    value, piece, halvings = 0.0, WHOLE, 0
    while piece != FINISHED:
        low, high = edges_of(piece, near, far)
        check = _by_rule(block, window, lane, from_row(block.gauss, RULE_SIZE), panel, low, high)
        summands = _by_rule(block, window, lane, block.gauss, panel, low, high)
        if piece == WHOLE:
            # An end node beside a singularity would overstate the size, so it counts only if the others see nothing.
            size = total(abs(summands))
            gross += size if size > 0.0 else total(abs(check))
        error = disagreement(block, summands, check)
        rough = error > ERROR_SHARE * block.tolerance[lane] * gross + UNDERFLOW
        if rough and can_halve(piece, halvings) and error > _noise(block, window, lane, now, summands):
            piece, halvings = 2 * piece, halvings + 1
        else:
            value, piece = value + total(summands), piece_after(piece)
    return value, gross


@kernel
def sum_lags_adaptively(
    block: Block, window: Window, lane: int, now: float, near: float, far: float, gross: float
) -> tuple[float, float]:
    """Over lags at which the past is the one polynomial in `block.sum_scalars`."""
    first, last = panel_range(block, window, lane)
    value = 0.0
    for number in range(first_panel_past(window, first, last, near), last):
        panel = panel_row(window, number)
        if panel[0] >= far:
            break
        part, gross = _sum_cell(block, window, lane, now, panel, max(near, panel[0]), min(far, panel[1]), gross)
        value += part
    return value, gross


@kernel
def sum_past_adaptively(block: Block, window: Window, lane: int, view: int, now: float) -> float:
    """The integral over the settled past."""
    first, last = panel_range(block, window, lane)
    if first == last:
        return 0.0
    oldest, value, gross = int(block.ring.tail[lane]), 0.0, 0.0
    newest = slot_holding(block, lane, now, panel_row(window, first)[0], int(block.ring.head[lane]) - 1, oldest)
    for slot in range(newest, oldest - 1, -1):
        near = now - slot_end(block, lane, slot)
        if near >= panel_row(window, last - 1)[1]:
            break
        far = now - slot_end(block, lane, slot - 1) if slot > oldest else math.inf
        set_past_slot(block, window, lane, view, slot, near)
        part, gross = sum_lags_adaptively(block, window, lane, now, near, far, gross)
        value += part
    return value


@kernel
def check_newest_slot(block: Block, window: Window, lane: int) -> None:
    """Steps follow the states, but a function of them can still be rough on one, until it leaves the window."""
    first, last = panel_range(block, window, lane)
    if first == last or block.t[lane] == 0.0:
        return
    slot = int(block.ring.head[lane]) - 1
    half, size = 0.5 * (block.t[lane] - slot_end(block, lane, slot - 1)), frame_size_of(window)
    for rule in range(2):
        before_end = half + half * block.gauss[rule * RULE_SIZE]
        for delayed in range(window.delayed):
            values = delayed_values(block, lane, 0, slot, window.tracks[delayed], before_end)
            block.cells[rule * size + 1 + delayed] = values
    evaluate_body(block, window, lane, block.cells, 2)
    gauss, lobatto = block.gauss[1] * block.cell_values[0], block.gauss[RULE_SIZE + 1] * block.cell_values[1]
    share = ERROR_SHARE if window.adaptive else 1.0
    if disagreement(block, gauss, lobatto) > share * block.tolerance[lane] * total(abs(gauss)):
        window.rough_until[lane] = block.t[lane] + panel_row(window, last - 1)[1]
