"""Gauss quadrature over the cells of the past.

A cell lies within one step of the ring and one panel of the weight, so both are polynomials on it:
jumps in either fall on cell edges, and the weight's mass is kept exactly. Here a vector holds the
eight Gauss nodes of one cell, rather than eight lanes.
"""

from .extension import inlined
from .fields import Floats, Function, LaneArray, Lanes
from .panels import SCALE, profile_at
from .polynomial import LaneTerms, value_at
from .records import Block
from .ring import row_of, row_terms
from .simd import call, call_summing, from_row, half_power_of_two, splat, times_power_of_two, total
from .window_records import RULE_SIZE, Window


@inlined
def frame_size_of(window: Window) -> int:
    return 1 + window.profiles + window.delayed + window.outer


@inlined
def scaled_terms(c: LaneTerms, exponent: float) -> LaneTerms:
    half = half_power_of_two(splat(exponent))[0]
    return (
        c[0] * half * half,
        c[1] * half * half,
        c[2] * half * half,
        c[3] * half * half,
        c[4] * half * half,
        c[5] * half * half,
    )


@inlined
def _change_of_shift(block: Block, lane: int, view: int, slot: int, track: int) -> float:
    if block.ever_shifted[lane] > 0.0 and block.system.variables[block.system.track_variables[track]].infection:
        return (0.0 if view else block.shift[lane]) - block.ring.shifts[slot & block.ring.wrap, lane]
    return 0.0


@inlined
def past_terms(block: Block, lane: int, view: int, slot: int, track: int) -> LaneTerms:
    """A track's polynomial in one slot, at the view's shift."""
    terms, change = row_terms(block, row_of(block, lane, slot, track)), _change_of_shift(block, lane, view, slot, track)
    return scaled_terms(terms, change) if change else terms


@inlined
def delayed_values(block: Block, lane: int, view: int, slot: int, track: int, before_end: Lanes) -> Lanes:
    """A track's values at some times before the end of one slot."""
    row = row_of(block, lane, slot, track)
    values: Lanes = value_at(row_terms(block, row), before_end * -block.ring.rows[row, 1])
    change = _change_of_shift(block, lane, view, slot, track)
    return times_power_of_two(values, splat(change)) if change else values


@inlined
def lay_cell(
    rule: LaneArray, profiles: int, panel: Floats, near: float, far: float, frame: LaneArray
) -> tuple[Lanes, Lanes]:
    """Put a cell's lags and profiles in its frame. Returns its weights, and its nodes' lags beyond `near`."""
    half = 0.5 * (far - near)
    offsets = half + half * rule[0]
    x = (offsets + (near - panel[0])) * panel[SCALE] - 1.0
    frame[0] = near + offsets
    for profile in range(profiles):
        frame[1 + profile] = profile_at(panel, 1 + profile, x)
    return half * rule[1] * profile_at(panel, 0, x), offsets


@inlined
def disagreement(block: Block, gauss: Lanes, lobatto: Lanes) -> float:
    """Between one cell's summands by the two rules. Their sums alone agree on any jump near the middle."""
    tilt = total(gauss * block.gauss[0] - lobatto * block.gauss[RULE_SIZE])
    return float(abs(total(gauss - lobatto)) + abs(tilt))


@inlined
def evaluate_body(block: Block, window: Window, lane: int, frames: LaneArray, cells: int) -> None:
    constants = from_row(block.lane_constants, lane * block.system.constant_count)
    call(window.body, frames, constants, block.cell_values, cells)


@inlined
def call_sum(block: Block, lane: int, function: Function, frames: LaneArray, count: int, into: int) -> None:
    """Run one of a window's summing functions on `block.sum_scalars`, adding to `block.running_sums[into]`."""
    constants = from_row(block.lane_constants, lane * block.system.constant_count)
    call_summing(function, frames, constants, from_row(block.running_sums, into), count, block.sum_scalars)
