"""Reads the piecewise polynomials that stand for an integral's functions of the lag."""

from .extension import inlined
from .fields import WIDTH, Floats, Lanes
from .records import Block
from .simd import from_index
from .window_records import PANEL_HEADER, Window

SCALE = 2  # its place in a panel's header


@inlined
def panel_range(block: Block, window: Window, lane: int) -> tuple[int, int]:
    point = block.watches[lane].point
    return window.panel_ranges[2 * point], window.panel_ranges[2 * point + 1]


@inlined
def panel_row(window: Window, number: int) -> Floats:
    row: Floats = from_index(window.panels, number * (PANEL_HEADER + (1 + window.profiles) * WIDTH))
    return row


@inlined
def first_panel_past(window: Window, first: int, last: int, lag: float) -> int:
    """The first panel that ends beyond `lag`, or `last`. Most are near, so strides start short."""
    stride = 1
    while first + stride <= last and panel_row(window, first + stride - 1)[1] <= lag:
        first, stride = first + stride, 2 * stride
    while stride > 1:
        stride >>= 1
        later = min(first + stride, last)
        first = later if panel_row(window, later - 1)[1] <= lag else first
    return first


@inlined
def profile_at(panel: Floats, profile: int, x: Lanes) -> Lanes:
    """Profile 0 is the weight. Even and odd powers are summed apart, to halve the wait for each."""
    c = from_index(panel, PANEL_HEADER + profile * WIDTH)
    square = x * x
    even = c[0] + square * (c[2] + square * (c[4] + square * c[6]))
    value: Lanes = even + x * (c[1] + square * (c[3] + square * (c[5] + square * c[7])))
    return value
