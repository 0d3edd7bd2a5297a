"""Laplace transforms of the linearised integrals. Here a vector holds eight panels."""

import math

import numpy as np

from ..compiler.fields import WIDTH, LaneArray, Lanes
from ..compiler.jit import entry, inlined, kernel
from ..compiler.simd import from_row, put, some, splat, total, where
from ..layout.linear import TERM_MOMENTS, Linear, TermPack
from ..layout.quadrature import POLYNOMIAL_FROM_GAUSS
from .complex_numbers import exponential

Complex = tuple[Lanes, Lanes]

SERIES_RADIUS_SQUARED = 6.0
# The integral of x**(order + power)/order! over [-1, 1], where that power is even.
_MOMENTS = np.array([[2 / (k + p + 1) / math.factorial(k) for p in range(WIDTH)] for k in range(TERM_MOMENTS)])


@inlined
def _data(linear: Linear, index: int) -> LaneArray:
    data: LaneArray = from_row(linear.pack_data, index * (WIDTH + TERM_MOMENTS))
    return data


@kernel
def _expand(data: LaneArray) -> None:
    """From values at the nodes, held where the moments go, to coefficients and then moments."""
    for power in range(WIDTH):
        coefficient = splat(0.0)
        for node in range(WIDTH):
            coefficient += POLYNOMIAL_FROM_GAUSS[power, node] * data[WIDTH + node]
        data[power] = coefficient
    for order in range(TERM_MOMENTS):
        moment = splat(0.0)
        for power in range(order % 2, WIDTH, 2):
            moment += data[power] * _MOMENTS[order, power]
        data[WIDTH + order] = moment


@entry
def pack_terms(linear: Linear) -> None:
    """Gather the terms that have any mass. Those of one integral and variable must be consecutive."""
    count, pack = 0, linear.packs[0]
    for index in range(linear.term_count):
        term = linear.terms[index]
        if not term.mass > 0.0:
            continue
        if count == 0 or pack.count == WIDTH or pack.integral != term.integral or pack.variable != term.variable:
            pack = linear.packs[count]
            pack.integral, pack.variable, pack.count = term.integral, term.variable, 0
            pack.middle = pack.half_width = splat(0.0)
            for node in range(WIDTH):
                _data(linear, count)[WIDTH + node] = splat(0.0)
            count += 1
        pack.middle = put(pack.middle, pack.count, term.middle)
        pack.half_width = put(pack.half_width, pack.count, term.half_width)
        for node in range(WIDTH):
            _data(linear, count - 1)[WIDTH + node, pack.count] = term.values[node]
        pack.count += 1
    linear.pack_count = count
    for index in range(count):
        _expand(_data(linear, index))


@inlined
def _times(a: Complex, b: Complex) -> Complex:
    return a[0] * b[0] - a[1] * b[1], a[0] * b[1] + a[1] * b[0]


@inlined
def _plus_times(a: Complex, factor: Lanes | float, b: Complex) -> Complex:
    return a[0] + factor * b[0], a[1] + factor * b[1]


@inlined
def _with_lane(a: Complex, lane: int, value: complex) -> Complex:
    return put(a[0], lane, value.real), put(a[1], lane, value.imag)


@inlined
def _by_series(data: LaneArray, w: Complex, at_middle: Complex) -> tuple[Complex, Complex]:
    value = slope = (splat(0.0), splat(0.0))
    for order in range(TERM_MOMENTS - 1, -1, -1):
        slope = (value[0] + slope[0] * w[0] - slope[1] * w[1], value[1] + slope[0] * w[1] + slope[1] * w[0])
        value = (data[WIDTH + order] + value[0] * w[0] - value[1] * w[1], value[0] * w[1] + value[1] * w[0])
    return _times(value, at_middle), _times(slope, at_middle)


@inlined
def _by_parts(data: LaneArray, w: Complex, near: Complex, far: Complex) -> tuple[Complex, Complex]:
    scale = 1.0 / (abs(w[0]) + abs(w[1]))
    x, y = w[0] * scale, w[1] * scale
    scale /= x * x + y * y
    inverse, sign = (x * scale, -y * scale), 1.0
    value = slope = (splat(0.0), splat(0.0))
    power_integral = _times(_plus_times(far, -1.0, near), inverse)
    for power in range(WIDTH):
        value = _plus_times(value, data[power], power_integral)
        power_integral = _times(_plus_times(_plus_times(far, sign, near), -1.0 - power, power_integral), inverse)
        slope, sign = _plus_times(slope, data[power], power_integral), -sign
    return value, slope


@entry
def laplace_transform(linear: Linear, index: int, z: complex) -> tuple[complex, complex]:
    """A pack's transform and its derivative: by a series near zero, and by parts farther out."""
    pack: TermPack = linear.packs[index]
    half, w = pack.half_width, (-z.real * pack.half_width, -z.imag * pack.half_width)
    small = w[0] * w[0] + w[1] * w[1] < SERIES_RADIUS_SQUARED
    decay = far = (splat(0.0), splat(0.0))  # at the middle for a series, else at the near end
    at_far = over_half = 0j
    for lane in range(pack.count):
        # Most panels adjoin one of their own width, and then need no exponential of their own.
        near, slack = pack.middle[lane] - half[lane], 1e-15 * pack.middle[lane]
        adjoins = lane > 0 and abs(near - pack.middle[lane - 1] - half[lane - 1]) <= slack
        at_near = at_far if adjoins else exponential(-z * near)
        if not (lane > 0 and abs(half[lane] - half[lane - 1]) <= slack):
            over_half = exponential(-z * half[lane])
        at_middle = at_near * over_half
        at_far = at_middle * over_half
        decay, far = _with_lane(decay, lane, at_middle if small[lane] else at_near), _with_lane(far, lane, at_far)
    value, slope = _by_series(_data(linear, index), w, decay)
    if some(~small):
        other_value, other_slope = _by_parts(_data(linear, index), w, decay, far)
        value = where(small, value[0], other_value[0]), where(small, value[1], other_value[1])
        slope = where(small, slope[0], other_slope[0]), where(small, slope[1], other_slope[1])
    slope = _plus_times((pack.middle * value[0], pack.middle * value[1]), half, slope)
    return complex(total(half * value[0]), total(half * value[1])), -complex(
        total(half * slope[0]), total(half * slope[1])
    )
