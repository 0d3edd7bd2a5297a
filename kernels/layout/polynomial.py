"""Small fixed-size algebra on the stages and terms of a step."""

from typing import Any

import numpy as np

from ..compiler.fields import LaneArray, Lanes
from ..compiler.jit import inlined
from .radau import STAGES, TERMS, TERMS_FROM_RISE

Stages = tuple[Lanes, Lanes, Lanes, Lanes, Lanes]
Terms = tuple[Lanes, Lanes, Lanes, Lanes, Lanes, Lanes]
LaneTerms = tuple[float, float, float, float, float, float]


@inlined
def stages_of(array: LaneArray, first: int, stride: int) -> Stages:
    return (
        array[first],
        array[first + stride],
        array[first + 2 * stride],
        array[first + 3 * stride],
        array[first + 4 * stride],
    )


@inlined
def set_stages(array: LaneArray, first: int, stride: int, values: Stages) -> None:
    for stage in range(STAGES):
        array[first + stage * stride] = values[stage]


@inlined
def combine(table: np.ndarray, row: int, values: Stages) -> Lanes:
    early = values[0] * table[row, 0] + values[1] * table[row, 1] + values[2] * table[row, 2]
    return early + values[3] * table[row, 3] + values[4] * table[row, 4]


@inlined
def transform(table: np.ndarray, values: Stages) -> Stages:
    return (
        combine(table, 0, values),
        combine(table, 1, values),
        combine(table, 2, values),
        combine(table, 3, values),
        combine(table, 4, values),
    )


@inlined
def terms_of(array: LaneArray, variable: int) -> Terms:
    at = variable * TERMS
    return array[at], array[at + 1], array[at + 2], array[at + 3], array[at + 4], array[at + 5]


@inlined
def lane_terms(array: LaneArray, variable: int, lane: int) -> LaneTerms:
    at = variable * TERMS
    return (
        array[at, lane],
        array[at + 1, lane],
        array[at + 2, lane],
        array[at + 3, lane],
        array[at + 4, lane],
        array[at + 5, lane],
    )


@inlined
def value_at(c: Any, u: Any) -> Any:
    """A quintic's value, for numbers or for lanes."""
    return c[0] + u * (c[1] + u * (c[2] + u * (c[3] + u * (c[4] + u * c[5]))))


@inlined
def slope_at(c: Any, u: Any) -> Any:
    return c[1] + u * (2.0 * c[2] + u * (3.0 * c[3] + u * (4.0 * c[4] + u * (5.0 * c[5]))))


@inlined
def fit_through(terms: LaneArray, variable: int, old: Lanes, values: Stages) -> None:
    """Set a variable's terms to the polynomial through its old state and these values at the stages."""
    rise = (values[0] - old, values[1] - old, values[2] - old, values[3] - old, values[4] - old)
    terms[variable * TERMS] = values[STAGES - 1]
    for term in range(1, TERMS):
        terms[variable * TERMS + term] = combine(TERMS_FROM_RISE, term, rise)


@inlined
def about(c: LaneTerms, u: float) -> LaneTerms:
    """The same polynomial, in the distance from `u`."""
    second = c[2] + u * (3.0 * c[3] + u * (6.0 * c[4] + u * (10.0 * c[5])))
    return (
        value_at(c, u),
        slope_at(c, u),
        second,
        c[3] + u * (4.0 * c[4] + u * (10.0 * c[5])),
        c[4] + 5.0 * u * c[5],
        c[5],
    )
