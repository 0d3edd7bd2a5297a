"""Small algebra on a step's five stages."""

import numpy as np

from ..compiler.fields import LaneArray, Lanes
from ..compiler.jit import inlined
from ..layout.quadrature import COEFFICIENTS
from .tableau import POLYNOMIAL_FROM_RISE, STAGES

StageValues = tuple[Lanes, Lanes, Lanes, Lanes, Lanes]


@inlined
def stages_of(array: LaneArray, at: int, stride: int) -> StageValues:
    return array[at], array[at + stride], array[at + 2 * stride], array[at + 3 * stride], array[at + 4 * stride]


@inlined
def set_stages(array: LaneArray, first: int, stride: int, values: StageValues) -> None:
    for stage in range(STAGES):
        array[first + stage * stride] = values[stage]


@inlined
def combine(matrix: np.ndarray, row: int, x: StageValues) -> Lanes:
    early = x[0] * matrix[row, 0] + x[1] * matrix[row, 1] + x[2] * matrix[row, 2]
    return early + x[3] * matrix[row, 3] + x[4] * matrix[row, 4]


@inlined
def transform(m: np.ndarray, x: StageValues) -> StageValues:
    return combine(m, 0, x), combine(m, 1, x), combine(m, 2, x), combine(m, 3, x), combine(m, 4, x)


@inlined
def fit_through(polynomials: LaneArray, variable: int, old: Lanes, values: StageValues) -> None:
    """Set a variable's polynomial to the one through its old state and these values at the stages."""
    rise = (values[0] - old, values[1] - old, values[2] - old, values[3] - old, values[4] - old)
    polynomials[variable * COEFFICIENTS] = values[STAGES - 1]
    for power in range(1, COEFFICIENTS):
        polynomials[variable * COEFFICIENTS + power] = combine(POLYNOMIAL_FROM_RISE, power, rise)
