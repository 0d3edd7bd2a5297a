"""The constants of the five-stage Radau IIA method.

A step's polynomial passes through the old state, and meets the equations at five nodes. `rise[i]` is its value at
node i less the old state. See Hairer and Wanner, Solving Ordinary Differential Equations II, section IV.5.
"""

import decimal
from decimal import Decimal

import numpy as np
from numpy.polynomial import polynomial

from ..layout.quadrature import EXACTLY, lagrange, radau_nodes, table, with_roots

STAGES = 5

with decimal.localcontext(EXACTLY):
    NODES = table(_nodes := radau_nodes(STAGES))
    _integrals = polynomial.polyint(lagrange(_nodes - 1), lbnd=-1)
    RISE_FROM_RATES = table(polynomial.polyval(_nodes - 1, _integrals).T)
    POLYNOMIAL_FROM_RATES = table(_integrals)
    POLYNOMIAL_FROM_RISE = table(lagrange(np.append(0, _nodes) - Decimal(1))[:, 1:])
    RATES_FROM_RISE = table(polynomial.polyval(_nodes, polynomial.polyder(lagrange(np.append(0, _nodes))[:, 1:])).T)
    START_SCALE = float(1 / np.prod(-_nodes))
    # The polynomial's own error has this shape, times the step's length and its defect at the start.
    _shape = polynomial.polyint(with_roots(_nodes - 1), lbnd=-1) / with_roots(_nodes)[0]
    ERROR_PER_DEFECT = float(np.abs(polynomial.polyval(_nodes - 1, _shape)).max())
