"""The functions that are compiled for a model, and the loops that sum an integral's body."""

from collections.abc import Sequence
from dataclasses import dataclass

from ..kernels.fields import WIDTH
from ..kernels.radau import STAGES, TERMS
from ..kernels.window_records import SUMS_TOGETHER
from .nodes import LAG, Node, make, substitute
from .windows import Window


@dataclass(frozen=True)
class Program:
    """One function to compile. Its outputs hold only the nodes named here and the system's constants.

    Scalars are the same in every frame. A program may read a stream of numbers instead, a vector of them for each
    frame: each node of `stream` starts one number after the last. With either, each output is added up over the frames.
    """

    inputs: tuple[Node, ...]
    outputs: tuple[Node, ...]
    scalars: tuple[Node, ...] = ()
    stream: tuple[Node, ...] = ()

    @property
    def is_sum(self) -> bool:
        return bool(self.scalars or self.stream)


def _inputs(name: str, count: int) -> tuple[Node, ...]:
    return tuple(make("input", value=(name, index)) for index in range(count))


_WEIGHT, _NODE_TIME, _SCALE, _OFFSET, _NOW = _inputs("sum", 5)


def _polynomials(x: Node, coefficients: Sequence[Node], length: int) -> list[Node]:
    values = []
    for first in range(0, len(coefficients), length):
        value = coefficients[first + length - 1]
        for coefficient in reversed(coefficients[first : first + length - 1]):
            value = value * x + coefficient
        values.append(value)
    return values


def _over_panels(window: Window, body: Node, outer: Sequence[Node]) -> Program:
    """Each frame is a panel, and the scalars give the past as one polynomial for each delayed state.

    Its variable is time, not scaled to the step, because multiplications are what limit this loop.
    """
    terms = _inputs("term", TERMS * len(window.delayed))
    past = _polynomials(_OFFSET - LAG, terms, TERMS)
    body = substitute(body, dict(zip(window.delayed_inputs, past, strict=True)))
    return Program((*window.lag_inputs, _WEIGHT), (_WEIGHT * body,), (_SCALE, _OFFSET, *outer, *terms))


def _over_slots(window: Window, body: Node, outer: Sequence[Node]) -> Program:
    """Each frame is a past step, and the scalars give the weight and the profiles as polynomials."""
    terms = _inputs("term", WIDTH * (1 + len(window.profiles)))
    weight, *profiles = _polynomials(_NODE_TIME * _SCALE + _OFFSET, terms, WIDTH)
    body = substitute(body, dict(zip(window.lag_inputs, [_NOW - _NODE_TIME, *profiles], strict=True)))
    term = _WEIGHT * weight * body
    return Program((_NODE_TIME, _WEIGHT, *window.delayed_inputs), (term,), (_SCALE, _OFFSET, *outer, _NOW, *terms))


def _over_stretch(window: Window, body: Node) -> Program:
    """Each frame is a cell that all stages share, and the scalars multiply its profile for each of them."""
    profile, factors = window.lag_inputs[1], _inputs("factor", STAGES)
    terms = tuple(_WEIGHT * substitute(body, {profile: profile * factor}) for factor in factors)
    return Program((profile, _WEIGHT, *window.delayed_inputs), terms, factors)


def _over_lattice(window: Window, body: Node) -> Program:
    """Each frame is a vector of nodes, and the stream is the past. It already holds a separable body."""
    pasts = _inputs("past", SUMS_TOGETHER)
    values = pasts if window.is_separable else [substitute(body, {window.delayed_inputs[0]: past}) for past in pasts]
    return Program((_WEIGHT, *window.lag_inputs[1:]), tuple(_WEIGHT * value for value in values), stream=pasts)


def _over_lattice_cells(window: Window, body: Node) -> Program:
    """Each frame is a cell, and the scalars give the past as one polynomial for each sum."""
    terms = _inputs("term", WIDTH * SUMS_TOGETHER)
    values = (substitute(body, {window.delayed_inputs[0]: past}) for past in _polynomials(_NODE_TIME, terms, WIDTH))
    return Program((_NODE_TIME, window.lag_inputs[1], _WEIGHT), tuple(_WEIGHT * value for value in values), terms)


def summing_programs(window: Window, body: Node, outer: Sequence[Node]) -> dict[str, Program]:
    """Those that this window needs, by their fields in the kernels' record of it."""
    programs = {}
    if not window.is_plain:
        programs["over_panels"] = _over_panels(window, body, outer)
    if window.suits_lattice:
        programs["over_lattice"] = _over_lattice(window, body)
    if window.suits_lattice and window.profiles:
        programs["over_lattice_cells"] = _over_lattice_cells(window, body)
    if window.may_be_rough:
        return programs
    if not window.is_separable:
        programs["over_slots"] = _over_slots(window, body, outer)
    if window.has_one_profile:
        programs["over_stretch"] = _over_stretch(window, body)
    return programs
