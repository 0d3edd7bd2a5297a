"""A step's polynomial. It is in u = (time - end)/length, so u runs from -1 to 0."""

import math
from typing import Any

from ..compiler.fields import LaneArray, Lanes, Mask
from ..compiler.jit import inlined, kernel
from ..compiler.simd import larger, smaller, some, splat, where
from .quadrature import COEFFICIENTS

PARTS = 4  # of a step, each taken to hold at most one turn
Polynomial = tuple[Lanes, Lanes, Lanes, Lanes, Lanes, Lanes]
LanePolynomial = tuple[float, float, float, float, float, float]


@inlined
def polynomial_of(array: LaneArray, variable: int) -> Polynomial:
    at = variable * COEFFICIENTS
    return array[at], array[at + 1], array[at + 2], array[at + 3], array[at + 4], array[at + 5]


@inlined
def lane_polynomial(a: LaneArray, variable: int, lane: int) -> LanePolynomial:
    at = variable * COEFFICIENTS
    return a[at, lane], a[at + 1, lane], a[at + 2, lane], a[at + 3, lane], a[at + 4, lane], a[at + 5, lane]


@inlined
def value_at(c: Any, u: Any) -> Any:
    """For numbers or for lanes."""
    return c[0] + u * (c[1] + u * (c[2] + u * (c[3] + u * (c[4] + u * c[5]))))


@inlined
def slope_at(c: Any, u: Any) -> Any:
    return c[1] + u * (2.0 * c[2] + u * (3.0 * c[3] + u * (4.0 * c[4] + u * (5.0 * c[5]))))


@inlined
def derivative(c: Polynomial, g: Lanes) -> Polynomial:
    """Of exp(g u) times the polynomial, over that exponential."""
    low = c[1] + g * c[0], 2.0 * c[2] + g * c[1], 3.0 * c[3] + g * c[2]
    return low[0], low[1], low[2], 4.0 * c[4] + g * c[3], 5.0 * c[5] + g * c[4], g * c[5]


@inlined
def about(c: LanePolynomial, u: float) -> LanePolynomial:
    """The same polynomial, in the distance from `u`."""
    second = c[2] + u * (3.0 * c[3] + u * (6.0 * c[4] + u * (10.0 * c[5])))
    third = c[3] + u * (4.0 * c[4] + u * (10.0 * c[5]))
    return value_at(c, u), slope_at(c, u), second, third, c[4] + 5.0 * u * c[5], c[5]


@kernel
def zero_between(c: Polynomial, left: Lanes, right: Lanes, lanes: Mask, last_correction: float) -> Lanes:
    """Newton's method, kept within a bracket by bisection. The error is about the last correction's square."""
    at_left, at_right = value_at(c, left), value_at(c, right)
    sign = where(at_left < at_right, 1.0, -1.0)
    u = smaller(larger(left + (right - left) * at_left / (at_left - at_right), left), right)
    for _ in range(60):
        excess = value_at(c, u)
        left, right = where(sign * excess < 0.0, u, left), where(sign * excess < 0.0, right, u)
        new = u - excess / slope_at(c, u)
        inside = (new >= left) & (new <= right)
        done = (inside & (abs(new - u) < last_correction)) | (right - left < last_correction**2)
        u, lanes = where(lanes, where(inside, new, 0.5 * (left + right)), u), lanes & ~done
        if not some(lanes):
            break
    return u


@inlined
def next_turn(slope: Polynomial, since: Lanes, lanes: Mask) -> Lanes:
    """The first zero of this derivative in a part of the step that starts after `since`; or infinity."""
    left, later = splat(math.inf), where(slope[0] < 0.0, -1.0, 1.0)
    for part in range(PARTS):
        edge = -(part + 1) / PARTS
        sign = where(value_at(slope, edge) < 0.0, -1.0, 1.0)
        left, later = where((sign * later < 0.0) & (since < edge), edge, left), sign
    turning = lanes & (left < 0.0)
    u = zero_between(slope, left, left + 1.0 / PARTS, turning, 1e-3) if some(turning) else left
    return where(turning, u, math.inf)


@kernel
def first_zero(c: Polynomial, start: Lanes, noise: Lanes, lanes: Mask) -> Lanes:
    """Where it first falls through zero, by more than `noise`; or infinity. `start` is its exact value at -1."""
    slope, found, since, before = derivative(c, splat(0.0)), splat(math.inf), splat(-math.inf), start
    while some(lanes):  # from turn to turn, so that not even a graze is missed
        right = smaller(next_turn(slope, since, lanes), 0.0)
        after = value_at(c, right)
        falls = lanes & (before >= -noise) & (after < -noise)
        if some(falls):
            found = where(falls, zero_between(c, larger(since, -1.0), right, falls, 1e-7), found)
        lanes, since, before = lanes & ~falls & (right < 0.0), right, after
    return found
