"""Sums over whole panels that lie within one step, where the past is a single polynomial.

Their lags, weights and profiles never change, so they are laid out once for each point.
"""

from .cells import call_sum, lay_cell, past_terms
from .extension import inlined, kernel
from .fields import Floats, LaneArray, Lanes
from .panels import panel_range, panel_row
from .polynomial import LaneTerms, value_at
from .radau import TERMS
from .records import Block
from .ring import row_of
from .rules import largest_group, merge_halves, rule_of
from .simd import from_index, from_row, splat
from .window_records import Window

NO_WRAP = -1
SHORTEST_SLOT = 1e-30  # a shorter one is read near its end, so that powers of its length stay in range


@inlined
def laid_size(window: Window) -> int:
    """A laid cell is its lags, its profiles and its weights."""
    return 2 + window.profiles


@inlined
def laid_panels(window: Window, lane: int) -> LaneArray:
    laid: LaneArray = from_row(window.laid_panels, lane * window.laid_panels_stride)
    return laid


@inlined
def lay_with_weights(block: Block, window: Window, panel: Floats, far: float, frame: LaneArray) -> None:
    """Lay the part of a panel up to the lag `far`."""
    frame[1 + window.profiles] = lay_cell(block.gauss, window.profiles, panel, panel[0], far, frame)[0]


@kernel
def lay_panels(block: Block, window: Window, lane: int) -> None:
    first, last = panel_range(block, window, lane)
    if first == last or window.last_panel_laid[lane] == last:
        return
    window.last_panel_laid[lane], laid = last, laid_panels(window, lane)
    for index in range(last - first):
        panel = panel_row(window, first + index)
        frame = rule_of(laid, NO_WRAP, index, 1) if window.plain else from_row(laid, index * laid_size(window))
        lay_with_weights(block, window, panel, panel[1], frame)
        size = 2
        while window.plain and (index + 1) & (size - 1) == 0:
            start = index + 1 - size
            merge_halves(block, laid, NO_WRAP, start, size, panel_row(window, first + start)[0], panel[1])
            size *= 2


@inlined
def past_scalars(block: Block, window: Window, delayed: int) -> Floats:
    """Where `Window.over_panels` reads one delayed state's polynomial."""
    scalars: Floats = from_index(block.sum_scalars, 2 + window.outer + delayed * TERMS)
    return scalars


@inlined
def set_past_terms(block: Block, window: Window, delayed: int, terms: LaneTerms, inverse_length: float) -> None:
    """A step's polynomial, as one in the time since the step's end."""
    c, scale = past_scalars(block, window, delayed), min(inverse_length, 1.0 / SHORTEST_SLOT)
    square = scale * scale
    c[0], c[1], c[2] = terms[0], terms[1] * scale, terms[2] * square
    c[3], c[4], c[5] = terms[3] * (square * scale), terms[4] * (square * square), terms[5] * (square * square * scale)


@inlined
def set_past_slot(block: Block, window: Window, lane: int, view: int, slot: int, slot_near: float) -> None:
    """Point `Window.over_panels` at one slot. `slot_near` is the lag of its end."""
    inverse = block.ring.rows[row_of(block, lane, slot, 0), 1]
    block.sum_scalars[1] = slot_near
    for delayed in range(window.delayed):
        set_past_terms(block, window, delayed, past_terms(block, lane, view, slot, window.tracks[delayed]), inverse)


@inlined
def sum_plain_panels(
    block: Block, window: Window, lane: int, view: int, slot: int, slot_near: float, start: int, stop: int
) -> Lanes:
    """Panels are counted from the point's first."""
    terms = past_terms(block, lane, view, slot, window.tracks[0])
    scale = -block.ring.rows[row_of(block, lane, slot, 0), 1]
    running: Lanes = splat(0.0)
    while start < stop:
        size = largest_group(start, stop)
        rule = rule_of(laid_panels(window, lane), NO_WRAP, start, size)
        running += rule[1] * value_at(terms, (rule[0] - slot_near) * scale)
        start += size
    return running


@inlined
def sum_panels(
    block: Block, window: Window, lane: int, view: int, slot: int, slot_near: float, start: int, stop: int
) -> None:
    """As `sum_plain_panels` for any body, adding to `block.running_sums[0]`."""
    set_past_slot(block, window, lane, view, slot, slot_near)
    frames = from_row(laid_panels(window, lane), start * laid_size(window))
    call_sum(block, lane, window.over_panels, frames, stop - start, 0)
