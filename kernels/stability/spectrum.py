"""With no delay among the members, the roots are eigenvalues. For many members, that is far quicker than counting."""

import math

from ..compiler.jit import entry
from ..compiler.simd import call_on_matrix
from ..layout.linear import Linear
from ..layout.system import System
from .linearisation import fill_matrix, slope_at
from .sparse import entry_at

FEWEST_MEMBERS = 16


@entry
def find_spectrum(system: System, linear: Linear) -> bool:
    """Leaves a root, or minus infinity, for each member at the start of `linear.spectrum`."""
    if linear.member_count < FEWEST_MEMBERS:
        return False
    for index in range(linear.first_slope[1 + system.size], linear.slope_count):
        if linear.position[linear.slopes[index].variable] >= 0 and slope_at(system, linear, index) != 0.0:
            return False
    fill_matrix(system, linear, 0j)
    matrix, count = linear.matrix, linear.member_count
    for at in range(count * count):
        linear.spectrum[at] = 0j
    for row in range(count):
        for index in range(row * matrix.stride, row * matrix.stride + matrix.row_lengths[row]):
            value, slope = entry_at(matrix, row, matrix.columns_of[index])
            linear.spectrum[row * count + matrix.columns_of[index]] = complex(value.real, slope.real)
    call_on_matrix(linear.eigenvalues, linear.spectrum, count)
    return not math.isnan(linear.spectrum[0].real)
