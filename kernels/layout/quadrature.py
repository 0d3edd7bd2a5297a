"""The nodes of Gauss, Lobatto and Radau, and tables that interpolate through them.

They are compiled in, so they are worked out in decimal arithmetic: numpy's last bits vary by machine.
See Davis and Rabinowitz, Methods of Numerical Integration, 2nd edition, section 2.7.
"""

import decimal
import math
from decimal import Decimal
from typing import Any

import numpy as np
from numpy.polynomial import polynomial

from ..compiler.fields import WIDTH

DEGREE = 5  # of every step's polynomial
COEFFICIENTS = DEGREE + 1
POINTS = WIDTH  # of a quadrature rule, so that one vector holds them
EXACTLY = decimal.Context(prec=50)


def _legendre(degree: int) -> Any:
    coefficients = np.full(degree + 1, Decimal(0))
    for k in range(degree // 2 + 1):
        coefficients[degree - 2 * k] = Decimal((-1) ** k * math.comb(degree, k) * math.comb(2 * degree - 2 * k, degree))
    return coefficients / 2**degree


def _roots(c: Any) -> Any:
    roots = np.array([Decimal(f"{root:.6f}") for root in np.sort(polynomial.polyroots(c.astype(float)).real)])
    for _ in range(4):
        roots = roots - polynomial.polyval(roots, c) / polynomial.polyval(roots, polynomial.polyder(c))
    return roots


def with_roots(roots: Any) -> Any:
    coefficients = np.array([Decimal(1)])
    for root in roots:
        coefficients = np.append(0, coefficients) - root * np.append(coefficients, 0)
    return coefficients


def lagrange(points: Any) -> Any:
    """Column j holds the coefficients of the polynomial that is 1 at point j and 0 at the others."""
    others = [np.delete(points, j) for j in range(len(points))]
    return np.column_stack([with_roots(rest) / np.prod(p - rest) for p, rest in zip(points, others, strict=True)])


def table(values: Any) -> Any:
    return np.ascontiguousarray(values, dtype=float)


def radau_nodes(count: int) -> Any:
    """On (0, 1]."""
    nodes = (_roots(_legendre(count) - np.append(_legendre(count - 1), 0)) + 1) / 2
    nodes[-1] = Decimal(1)
    return nodes


with decimal.localcontext(EXACTLY):
    # Any quantity is fitted over a step through its start and these fractions of it.
    SAMPLE_NODES = table(_samples := radau_nodes(DEGREE))
    POLYNOMIAL_FROM_SAMPLES = table(lagrange(np.append(0, _samples) - Decimal(1)))
    START_FROM_SAMPLES = table(lagrange(_samples)[0])

    _gauss = _roots(_legendre(POINTS))
    _gauss_slopes = polynomial.polyval(_gauss, polynomial.polyder(_legendre(POINTS)))
    GAUSS_NODES, GAUSS_WEIGHTS = table(_gauss), table(2 / ((1 - _gauss**2) * _gauss_slopes**2))
    POLYNOMIAL_FROM_GAUSS = table(lagrange(_gauss))

    # The end nodes stand just inside, where a function of the lag is sure to be defined.
    _lobatto = np.array([Decimal(-1), *_roots(polynomial.polyder(_legendre(POINTS - 1))), Decimal(1)])
    LOBATTO_NODES = np.clip(table(_lobatto), -1 + 1e-13, 1 - 1e-13)
    POLYNOMIAL_FROM_LOBATTO = table(lagrange(_lobatto))
    LOBATTO_WEIGHTS = table(2 / (POINTS * (POINTS - 1) * polynomial.polyval(_lobatto, _legendre(POINTS - 1)) ** 2))
