"""Reads the piecewise polynomials that stand for an integral's functions of the lag."""

from ...compiler.fields import WIDTH, Floats, Lanes
from ...compiler.jit import inlined
from ...compiler.simd import from_index
from ...layout.integrals import PANEL_HEADER, Integral

SCALE = 2  # its place in a panel's header


@inlined
def panel_range(integral: Integral, lane: int) -> tuple[int, int]:
    point = integral.points[lane]
    return integral.panel_ranges[2 * point], integral.panel_ranges[2 * point + 1]


@inlined
def panel_row(integral: Integral, number: int) -> Floats:
    row: Floats = from_index(integral.panels, number * (PANEL_HEADER + (1 + integral.profiles) * WIDTH))
    return row


@inlined
def first_panel_past(integral: Integral, first: int, last: int, lag: float) -> int:
    """The first panel that ends beyond `lag`, or `last`. Most are near, so strides start short."""
    stride = 1
    while first + stride <= last and panel_row(integral, first + stride - 1)[1] <= lag:
        first, stride = first + stride, 2 * stride
    while stride > 1:
        stride >>= 1
        later = min(first + stride, last)
        first = later if panel_row(integral, later - 1)[1] <= lag else first
    return first


@inlined
def profile_at(panel: Floats, profile: int, x: Lanes) -> Lanes:
    """Profile 0 is the weight. Even and odd powers are summed apart, to halve the wait for each."""
    c = from_index(panel, PANEL_HEADER + profile * WIDTH)
    square = x * x
    even = c[0] + square * (c[2] + square * (c[4] + square * c[6]))
    value: Lanes = even + x * (c[1] + square * (c[3] + square * (c[5] + square * c[7])))
    return value
