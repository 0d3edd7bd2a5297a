"""A cycle's Floquet multipliers: the eigenvalues of the return map's Jacobian, by Arnoldi's method on differences.

The first vector is mostly the true path's deviation, so the same small matrix also tells how that path goes on.
See Saad, Numerical Methods for Large Eigenvalue Problems, chapter 6.
"""

import math

from .. import thresholds as th
from ..compiler.jit import entry, inlined, kernel
from ..compiler.simd import from_index
from ..flow.snapshots import first_past_row
from ..layout.evidence import DEPTH, HIGH, TIME
from ..layout.flow import Flow
from ..layout.orbits import BASIS, CHANGE, END, LAST_END, LIMIT, MOST_COLUMNS, START, TRUE_END, TRUE_START, Orbit
from ..stability.complex_numbers import reciprocal
from .anderson import ENDS, column
from .snapshots import arbitrary, copy, dot, header, mix, norm, snapshot

OTHER_END = LAST_END  # which a difference is taken from: the limit, or the image of the opposite perturbation
ROOTS_START, ROOTS_SETTLED, ROOTS_ITERATIONS = 0.4 + 0.8j, 1e-6, 200


@inlined
def _at(row: int, col: int) -> int:
    return row * MOST_COLUMNS + col


@kernel
def _stir(orbit: Orbit, share: float, number: int) -> None:
    size = norm(orbit, number)
    mix(orbit, CHANGE, 1.0, CHANGE, share / size if size > 0.0 else 0.0, number)


@entry
def start_basis(flow: Flow, orbit: Orbit, lane: int, closely: bool) -> None:
    mix(orbit, START, 1.0, TRUE_START, -1.0, LIMIT)
    orbit.amplitude = norm(orbit, START)
    mix(orbit, CHANGE, 0.0, LIMIT, 0.0, LIMIT)
    _stir(orbit, 1.0, START if orbit.amplitude > 0.0 else LIMIT)
    for age in range(min(orbit.columns, 2)):
        _stir(orbit, th.STIRRED_IN, ENDS + column(orbit, age))
    copy(orbit, START, LIMIT)
    for variable in range(flow.system.size if closely else 0):
        rows, track, share = snapshot(orbit, START), flow.history.track_of[variable], arbitrary(variable) - 0.5
        rows[1, variable] *= share
        for row in range(first_past_row(flow, lane, track), first_past_row(flow, lane, track + 1) if track >= 0 else 0):
            rows[row] *= share
    _stir(orbit, th.STIRRED_AT_RANDOM if closely else 0.0, START)
    mix(orbit, BASIS, 1.0 / norm(orbit, CHANGE), CHANGE, 0.0, CHANGE)
    copy(orbit, OTHER_END, LIMIT)
    orbit.columns, orbit.shrinkage, orbit.side = 0, 1.0, 0.0 if closely else 1.0
    mix(orbit, START, 1.0, LIMIT, orbit.side * orbit.perturbation, BASIS)


@entry
def extend_basis(orbit: Orbit, closely: bool) -> bool:
    """Take in END, the image of the last perturbation. Returns whether the basis now holds all that lasts.

    Close multipliers take central differences, in which both the map's curvature and the limit's error cancel.
    A return with no perturbation comes first, so that the past is of the same tolerance in all the others.
    """
    latest, span = orbit.columns, (1.0 + closely) * orbit.perturbation
    if orbit.side < 1.0:
        copy(orbit, OTHER_END, END)
    else:
        mix(orbit, CHANGE, 1.0 / span, END, -1.0 / span, OTHER_END)
        image = header(orbit, CHANGE)
        orbit.responses[2 * latest], orbit.responses[2 * latest + 1] = image[HIGH], image[DEPTH]
        if latest == 0:  # what the linear map misses of the true path's last return
            mix(orbit, TRUE_END, 1.0, TRUE_END, -1.0, LIMIT)
            mix(orbit, TRUE_END, 1.0, TRUE_END, -orbit.amplitude, CHANGE)
        for row in range(MOST_COLUMNS):
            orbit.hessenberg[_at(row, latest)] = dot(orbit, CHANGE, BASIS + row) if row <= latest else 0.0
            if row <= latest:
                mix(orbit, CHANGE, 1.0, CHANGE, -orbit.hessenberg[_at(row, latest)], BASIS + row)
        rest, goal = norm(orbit, CHANGE), th.FINELY_RESOLVED if closely else th.RESOLVED
        orbit.columns, orbit.shrinkage = latest + 1, orbit.shrinkage * rest
        resolved = orbit.shrinkage < goal and orbit.columns >= th.FEWEST_COLUMNS
        if resolved or rest < th.NO_DIRECTION or orbit.columns == MOST_COLUMNS:
            return True
        orbit.hessenberg[_at(latest + 1, latest)] = rest
        mix(orbit, BASIS + latest + 1, 1.0 / rest, CHANGE, 0.0, CHANGE)
    orbit.side = -1.0 if closely and orbit.side >= 0.0 else 1.0
    mix(orbit, START, 1.0, LIMIT, orbit.side * orbit.perturbation, BASIS + orbit.columns)
    return False


@kernel
def _characteristic(orbit: Orbit, z: complex) -> complex:
    """Of the Hessenberg matrix, from those of its leading parts, as in Hyman's method."""
    orbit.minors[0] = 1.0
    for size in range(orbit.columns):
        value, below = z * orbit.minors[size], 1.0
        for row in range(size, -1, -1):
            value -= below * orbit.hessenberg[_at(row, size)] * orbit.minors[row]
            below *= orbit.hessenberg[_at(row, row - 1)] if row else 0.0
        orbit.minors[size + 1] = value
    return orbit.minors[orbit.columns]


@kernel
def _others(orbit: Orbit, index: int) -> complex:
    """The slope of the characteristic polynomial at one multiplier."""
    product = 1.0 + 0j
    for other in range(orbit.columns):
        product *= orbit.multipliers[index] - orbit.multipliers[other] if other != index else 1.0 + 0j
    return product


@entry
def find_multipliers(orbit: Orbit) -> None:
    """By the iteration of Weierstrass, Durand and Kerner."""
    roots, orbit.neutral = orbit.multipliers, 0.0
    for index in range(orbit.columns):
        roots[index] = ROOTS_START * roots[index - 1] if index else ROOTS_START
    for _ in range(ROOTS_ITERATIONS):
        change = 0.0
        for index in range(orbit.columns):
            correction = _characteristic(orbit, roots[index]) * reciprocal(_others(orbit, index))
            roots[index] -= correction
            change += abs(correction.real) + abs(correction.imag)
        if change < ROOTS_SETTLED:
            break


@entry
def leading_multipliers(orbit: Orbit) -> tuple[complex, float]:
    """The largest, and the least distance of any from 1. Those of conserved totals are left out."""
    largest, gap = 0j, 1.0
    for index in range(orbit.columns):
        root = orbit.multipliers[index]
        if not abs(root - 1.0) < orbit.neutral:
            largest, gap = largest if abs(root) <= abs(largest) else root, min(gap, abs(root - 1.0))
    return largest, gap


@kernel
def _uncertainty(orbit: Orbit, root: complex) -> float:
    """In the characteristic polynomial at a root, from the noise and the curvature in each of the matrix's entries."""
    squares = orbit.shrinkage**2
    for at in range(orbit.columns * MOST_COLUMNS):
        value = orbit.hessenberg[at]
        if at // MOST_COLUMNS - 1 <= at % MOST_COLUMNS < orbit.columns:
            orbit.hessenberg[at] += th.DIFFERENCE_ERROR * (1.0 + abs(value)) + abs(value) ** 3 * orbit.perturbation**2
            squares, orbit.hessenberg[at] = squares + abs(_characteristic(orbit, root)) ** 2, value
    return math.sqrt(squares)


@entry
def exponent_from_multipliers(orbit: Orbit) -> float:
    """NaN where differences cannot give it: the largest is too near 0 or 1, or a slow one may pass for a total's."""
    largest, error = leading_multipliers(orbit)[0], math.inf
    for index in range(orbit.columns):
        root = orbit.multipliers[index]
        error = _uncertainty(orbit, root) / abs(_others(orbit, index)) if root == largest else error
        if th.CLEARLY * th.DIFFERENCE_ERROR < abs(root - 1.0) < orbit.neutral:
            return math.nan
    growth = math.log(abs(largest))
    return growth / header(orbit, LIMIT)[TIME] if error < th.EXPONENT_ERROR * abs(largest * growth) else math.nan


@entry
def stays_within(orbit: Orbit, which: int, sign: float, room: float) -> bool:
    """Whether the true path's later returns pass the cycle's high (0) or depth (1) by no more than `room`."""
    deviation, following, sensitivity = orbit.deviation, from_index(orbit.deviation, MOST_COLUMNS), 0.0
    missed = abs(header(orbit, TRUE_END)[HIGH + which]) / orbit.amplitude if orbit.amplitude > 0.0 else 0.0
    for index in range(orbit.columns):
        deviation[index] = orbit.amplitude * (index == 0)
        sensitivity += abs(orbit.responses[2 * index + which])
    for _ in range(th.FORECAST_RETURNS):
        size = excess = 0.0
        for row in range(orbit.columns):
            following[row] = 0.0
            for col in range(max(row - 1, 0), orbit.columns):
                following[row] += orbit.hessenberg[_at(row, col)] * deviation[col]
        for row in range(orbit.columns):
            deviation[row] = following[row]
            size += following[row] ** 2
            excess += sign * orbit.responses[2 * row + which] * following[row]
        # The forecast is trusted no further than it fitted the true path's last return.
        if excess + th.FORECAST_MARGIN * abs(excess) + missed * math.sqrt(size) > room:
            return False
        if th.FORECAST_SAFETY * (sensitivity + missed) * math.sqrt(size) < room:
            break
    return True
