"""Anderson's estimate of the return map's fixed point. See Walker and Ni, SIAM J. Numer. Anal. 49 (2011) 1715."""

import math

from .. import thresholds as th
from ..compiler.jit import inlined, kernel
from ..layout.orbits import BASIS, CHANGE, END, LAST_END, LAST_RESIDUAL, LIMIT, MOST_COLUMNS, START, Orbit
from .snapshots import copy, dot, mix, norm

DEPTH_KEPT = 6
RESIDUALS, ENDS = BASIS, BASIS + MOST_COLUMNS  # the first column of differences of each


@inlined
def column(orbit: Orbit, age: int) -> int:
    return (orbit.newest + DEPTH_KEPT - age) % DEPTH_KEPT


@kernel
def note_image(orbit: Orbit, noise: float) -> float:
    """Take in the map from START to END. Returns the size of the change in its residual, or infinity."""
    size = math.inf
    mix(orbit, CHANGE, 1.0, END, -1.0, START)
    orbit.residual = norm(orbit, CHANGE)
    if orbit.images:
        mix(orbit, LAST_RESIDUAL, 1.0, CHANGE, -1.0, LAST_RESIDUAL)
        size = norm(orbit, LAST_RESIDUAL)
        if size > th.NEW_DIRECTION * noise:
            orbit.newest, orbit.columns = (orbit.newest + 1) % DEPTH_KEPT, min(orbit.columns + 1, DEPTH_KEPT)
            copy(orbit, RESIDUALS + orbit.newest, LAST_RESIDUAL)
            mix(orbit, ENDS + orbit.newest, 1.0, END, -1.0, LAST_END)
            for age in range(orbit.columns):
                other = column(orbit, age)
                product = dot(orbit, RESIDUALS + orbit.newest, RESIDUALS + other)
                orbit.gram[orbit.newest * DEPTH_KEPT + other] = orbit.gram[other * DEPTH_KEPT + orbit.newest] = product
    copy(orbit, LAST_RESIDUAL, CHANGE)
    copy(orbit, LAST_END, END)
    orbit.images += 1
    return size


@kernel
def estimate_limit(orbit: Orbit, noise: float) -> float:
    """Into LIMIT, by least squares in Cholesky's way, newest column first. Returns its distance from END."""
    factor, solution = orbit.factor, orbit.solution
    for i in range(orbit.columns):
        for j in range(i + 1):
            value = orbit.gram[column(orbit, i) * DEPTH_KEPT + column(orbit, j)]
            least = max(th.INDEPENDENT**2 * value, (th.NEW_DIRECTION * noise) ** 2)
            for k in range(j):
                value -= factor[i * DEPTH_KEPT + k] * factor[j * DEPTH_KEPT + k]
            # The diagonal holds reciprocals, and zero for a column that is dropped.
            if j < i:
                factor[i * DEPTH_KEPT + j] = value * factor[j * DEPTH_KEPT + j]
            else:
                factor[i * DEPTH_KEPT + i] = 1.0 / math.sqrt(value) if value > least else 0.0
        value = dot(orbit, RESIDUALS + column(orbit, i), LAST_RESIDUAL)
        for k in range(i):
            value -= factor[i * DEPTH_KEPT + k] * solution[k]
        solution[i] = value * factor[i * DEPTH_KEPT + i]
    squares = orbit.residual**2
    for i in range(orbit.columns):
        squares -= solution[i] ** 2
    orbit.unexplained = math.sqrt(max(squares, 0.0))
    copy(orbit, LIMIT, END)
    for i in range(orbit.columns - 1, -1, -1):
        for k in range(i + 1, orbit.columns):
            solution[i] -= factor[k * DEPTH_KEPT + i] * solution[k]
        solution[i] *= factor[i * DEPTH_KEPT + i]
        mix(orbit, LIMIT, 1.0, LIMIT, -solution[i], ENDS + column(orbit, i))
    mix(orbit, CHANGE, 1.0, LIMIT, -1.0, END)
    return norm(orbit, CHANGE)
