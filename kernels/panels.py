"""Reads the piecewise polynomials that stand for an integral's functions of the lag."""

from .extension import inlined
from .fields import WIDTH, Floats, Lanes
from .records import PANEL_HEADER, Window
from .simd import from_index


@inlined
def panel_row(window: Window, number: int) -> Floats:
    row: Floats = from_index(window.panels, number * (PANEL_HEADER + (1 + window.profiles) * WIDTH))
    return row


@inlined
def profile_at(panel: Floats, profile: int, x: Lanes) -> Lanes:
    """Profile 0 is the weight. Even and odd powers are summed apart, to halve the wait for each."""
    c = from_index(panel, PANEL_HEADER + profile * WIDTH)
    square = x * x
    even = c[0] + square * (c[2] + square * (c[4] + square * c[6]))
    value: Lanes = even + x * (c[1] + square * (c[3] + square * (c[5] + square * c[7])))
    return value
