"""Conserved totals, which pick one equilibrium out of a family."""

from ..compiler.fields import Floats
from ..compiler.jit import kernel
from ..compiler.simd import call, from_index, splat
from ..layout.batch import Batch
from ..layout.linear import Linear
from ..layout.system import System
from .sparse import add, entry_at


@kernel
def _replace_row(linear: Linear, target: int, weights: Floats) -> None:
    """By a weighted sum of the rows' derivatives, which are kept."""
    matrix = linear.matrix
    for index in range(target * matrix.stride, target * matrix.stride + matrix.row_lengths[target]):
        matrix.entries[2 * (target * matrix.stride + matrix.columns_of[index])] = 0j
    for row in range(linear.member_count):
        for index in range(row * matrix.stride, row * matrix.stride + matrix.row_lengths[row]):
            slope = weights[linear.members[row]] * entry_at(matrix, row, matrix.columns_of[index])[1]
            if slope != 0.0:
                add(matrix, target, matrix.columns_of[index], slope, 0j)


@kernel
def impose_totals(system: System, batch: Batch, linear: Linear, index: int) -> None:
    """Each total makes one equation follow from the others, so it takes that one's place in a Newton step.

    The characteristic matrix's derivative is also the slope of each variable's contents.
    """
    size = system.size
    for integral in range(system.integral_count):
        linear.frame[system.frame_size + integral] = splat(batch.mean_lags[index * system.integral_count + integral])
    call(system.contents, linear.frame, system.constants, linear.outputs, 1)
    for number in range(index * batch.total_count, (index + 1) * batch.total_count):
        conserved = from_index(batch.totals, number * (2 + size))
        host = int(conserved[0])
        if host < 0 or linear.position[host] < 0:
            continue
        linear.trial[host] = conserved[1]
        for variable in range(size):
            if conserved[2 + variable] != 0.0:
                linear.trial[host] -= conserved[2 + variable] * linear.outputs[variable, 0]
        _replace_row(linear, linear.position[host], from_index(conserved, 2))
