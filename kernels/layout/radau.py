"""Constants of the five-stage Radau IIA collocation method, and of Gauss quadrature.

A step from t to t + H is a quintic in u = (time - t - H)/H, so u runs from -1 to 0. It passes
through the old state, and meets the equations at five nodes. `rise[i]` is its value at node i less
the old state. See Hairer and Wanner, Solving Ordinary Differential Equations II, section IV.5.

These tables are compiled in, so they are worked out in decimal arithmetic: numpy's last bits vary by machine.
"""

import decimal
import math
from decimal import Decimal
from typing import Any

import numpy as np
from numpy.polynomial import polynomial

from ..compiler.fields import WIDTH

STAGES = 5
TERMS = STAGES + 1


def _legendre(degree: int) -> Any:
    terms = np.full(degree + 1, Decimal(0))
    for k in range(degree // 2 + 1):
        terms[degree - 2 * k] = Decimal((-1) ** k * math.comb(degree, k) * math.comb(2 * degree - 2 * k, degree))
    return terms / 2**degree


def _roots(terms: Any) -> Any:
    roots = np.array([Decimal(f"{root:.6f}") for root in np.sort(polynomial.polyroots(terms.astype(float)).real)])
    for _ in range(4):
        roots = roots - polynomial.polyval(roots, terms) / polynomial.polyval(roots, polynomial.polyder(terms))
    return roots


def _with_roots(roots: Any) -> Any:
    terms = np.array([Decimal(1)])
    for root in roots:
        terms = np.append(0, terms) - root * np.append(terms, 0)
    return terms


def _lagrange(points: Any) -> Any:
    """Column j holds the coefficients of the polynomial that is 1 at point j and 0 at the others."""
    others = [np.delete(points, j) for j in range(len(points))]
    return np.column_stack([_with_roots(rest) / np.prod(p - rest) for p, rest in zip(points, others, strict=True)])


def _table(values: Any) -> Any:
    return np.ascontiguousarray(values, dtype=float)


with decimal.localcontext(decimal.Context(prec=50)):
    _nodes = (_roots(_legendre(STAGES) - np.append(_legendre(STAGES - 1), 0)) + 1) / 2
    _nodes[-1] = Decimal(1)
    _integrals = polynomial.polyint(_lagrange(_nodes - 1), lbnd=-1)
    NODES = _table(_nodes)
    RISE_FROM_RATES = _table(polynomial.polyval(_nodes - 1, _integrals).T)
    TERMS_FROM_RATES = _table(_integrals)
    TERMS_FROM_VALUES = _table(_lagrange(np.append(0, _nodes) - Decimal(1)))
    TERMS_FROM_RISE = _table(TERMS_FROM_VALUES[:, 1:])
    _slopes = polynomial.polyder(_lagrange(np.append(0, _nodes))[:, 1:])
    RATES_FROM_RISE = _table(polynomial.polyval(_nodes, _slopes).T)
    START_FROM_STAGES = _table(_lagrange(_nodes)[:1])
    BASIS_SCALE = TERMS_FROM_RISE[-1].copy()
    START_SCALE = float(1 / np.prod(-_nodes))

    # The polynomial's own error is this ripple, in powers of u, times H times its defect at the start of the step.
    _ripple = polynomial.polyint(_with_roots(_nodes - 1), lbnd=-1) / _with_roots(_nodes)[0]
    RIPPLE, RIPPLE_AT_NODES = _table(_ripple), _table(polynomial.polyval(_nodes - 1, _ripple))
    ERROR_PER_DEFECT = float(np.abs(RIPPLE_AT_NODES).max())
    # Through all stages but the first.
    QUARTIC_FROM_RISE = _table(_lagrange(np.append(0, _nodes[1:]) - Decimal(1)) * np.sign(np.arange(STAGES)))

    _gauss = _roots(_legendre(WIDTH))
    _gauss_slopes = polynomial.polyval(_gauss, polynomial.polyder(_legendre(WIDTH)))
    GAUSS_NODES, GAUSS_WEIGHTS = _table(_gauss), _table(2 / ((1 - _gauss**2) * _gauss_slopes**2))
    TERMS_FROM_GAUSS = _table(_lagrange(_gauss))

    # The end nodes stand just inside, where a function of the lag is sure to be defined.
    _lobatto = np.array([Decimal(-1), *_roots(polynomial.polyder(_legendre(WIDTH - 1))), Decimal(1)])
    LOBATTO_NODES = np.clip(_table(_lobatto), -1 + 1e-13, 1 - 1e-13)
    TERMS_FROM_LOBATTO = _table(_lagrange(_lobatto))
    LOBATTO_WEIGHTS = _table(2 / (WIDTH * (WIDTH - 1) * polynomial.polyval(_lobatto, _legendre(WIDTH - 1)) ** 2))
