"""Reads one lane's past, at eight times at once."""

from ...compiler.fields import WIDTH, Lanes
from ...compiler.jit import inlined, kernel
from ...compiler.simd import half_power_of_two, larger, smaller, splat, times_power_of_two, where
from ...layout.history import History
from ...layout.polynomial import LanePolynomial, value_at
from .ring import end_of, row_of, row_polynomial

LARGEST_SCALED = 2.0**-100


@inlined
def scaled_polynomial(c: LanePolynomial, exponent: float) -> LanePolynomial:
    half = half_power_of_two(splat(exponent))[0]
    low = c[0] * half * half, c[1] * half * half, c[2] * half * half
    return low[0], low[1], low[2], c[3] * half * half, c[4] * half * half, c[5] * half * half


@inlined
def _change_of_shift(history: History, lane: int, view: int, past: int, track: int) -> float:
    if history.ever_shifted[lane] > 0.0 and history.track_is_infection[track]:
        return (0.0 if view else history.shift[lane]) - history.shifts[past & history.wrap, lane]
    return 0.0


@inlined
def past_polynomial(history: History, lane: int, view: int, past: int, track: int) -> LanePolynomial:
    """A track's polynomial in one past step, at the view's shift."""
    coefficients = row_polynomial(history, row_of(history, lane, past, track))
    change = _change_of_shift(history, lane, view, past, track)
    return scaled_polynomial(coefficients, change) if change else coefficients


@inlined
def delayed_values(history: History, lane: int, view: int, past: int, track: int, before_end: Lanes) -> Lanes:
    """A track's values at some times before the end of one past step."""
    row = row_of(history, lane, past, track)
    values: Lanes = value_at(row_polynomial(history, row), before_end * -history.rows[row, 1])
    change = _change_of_shift(history, lane, view, past, track)
    return times_power_of_two(values, splat(change)) if change else values


@kernel
def values_at_lags(history: History, lane: int, track: int, now: float, lags: Lanes, past: int, oldest: int) -> Lanes:
    """True values at ascending lags, of which the first lies in the step `past` or before it."""
    values = delayed_values(history, lane, 1, past, track, lags - (now - end_of(history, lane, past)))
    while past > oldest and now - end_of(history, lane, past - 1) < lags[WIDTH - 1]:
        past -= 1
        before_end = lags - (now - end_of(history, lane, past))
        values = where(before_end > 0.0, delayed_values(history, lane, 1, past, track, before_end), values)
    return values


@inlined
def in_scaled_view(scaled: Lanes, true: Lanes) -> Lanes:
    """Past infection far above the present cannot be feeding it, so it is a factor in a rate, and keeps its size."""
    kept = where(abs(true) > LARGEST_SCALED, true, smaller(larger(scaled, -LARGEST_SCALED), LARGEST_SCALED))
    value: Lanes = where(abs(true - scaled) <= 0.0, true, kept)
    return value
