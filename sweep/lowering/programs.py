"""The functions that are compiled for a model, and the loop that sums an integrand."""

from collections.abc import Sequence

from ..kernels.layout.quadrature import COEFFICIENTS
from ..language.nodes import LAG, Node, make, substitute
from ..native.program import Program
from .integrals import Integral


def frame_input(kind: str, index: int) -> Node:
    return make("input", value=(kind, index))


def _inputs(name: str, count: int) -> tuple[Node, ...]:
    return tuple(frame_input(name, index) for index in range(count))


_WEIGHT, _OFFSET = _inputs("sum", 2)


def _polynomials(x: Node, coefficients: Sequence[Node], length: int) -> list[Node]:
    values = []
    for first in range(0, len(coefficients), length):
        value = coefficients[first + length - 1]
        for coefficient in reversed(coefficients[first : first + length - 1]):
            value = value * x + coefficient
        values.append(value)
    return values


def over_panels(integral: Integral, integrand: Node, outer: Sequence[Node]) -> Program:
    """Each frame is a panel, and the scalars give the past as one polynomial for each delayed state.

    Its variable is time, not scaled to the step, because multiplications are what limit this loop.
    """
    terms = _inputs("term", COEFFICIENTS * len(integral.delayed))
    past = _polynomials(_OFFSET - LAG, terms, COEFFICIENTS)
    integrand = substitute(integrand, dict(zip(integral.delayed_inputs, past, strict=True)))
    return Program((*integral.lag_inputs, _WEIGHT), (_WEIGHT * integrand,), (_OFFSET, *outer, *terms))
