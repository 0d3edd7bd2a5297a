"""Functions of one variable as machine code."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ..kernels.layout.fitting import SAMPLES_AT_ONCE, Sampling
from ..language.nodes import Node, walk
from ..language.operations import Array
from ..native.library import compiled, kernel
from ..native.program import Program
from ..native.records import Packed

# A long table is searched as quickly as it is, and would take long to compile.
_NOT_COMPILED = ("integral", "table", "lgamma", "log10")


def can_compile(outputs: Sequence[Node], constants: Sequence[Node]) -> bool:
    fixed = set(constants)
    return all(node in fixed or node.op not in _NOT_COMPILED for node in walk(outputs, fixed.__contains__))


class CompiledCurves:
    def __init__(self, outputs: Sequence[Node], variable: Node, constants: Sequence[Node]) -> None:
        self.count = len(outputs)
        self.function = compiled({"curves": Program((variable,), tuple(outputs))}, constants)["curves"]

    def __call__(self, constants: Array, owner: NDArray[np.intp], x: Array) -> Array:
        """[output, row, column], from `constants` [owner, constant] and a row of `x` for each owner listed."""
        samples = np.empty((self.count, *x.shape))
        job = Packed(
            Sampling,
            function=self.function,
            output_count=self.count,
            constant_count=constants.shape[1],
            constants=constants,
            rows=x.shape[0],
            columns=x.shape[1],
            owners=owner,
            places=x,
            samples=samples,
            scratch=constants.shape[1] + SAMPLES_AT_ONCE * (1 + self.count),
        )
        kernel("sample_curves")(job.address)
        return samples
