"""Fits the history before t = 0 with the same polynomial pieces that the ring holds."""

import numpy as np

from ...kernels.compiler.fields import WIDTH
from ...kernels.layout.quadrature import COEFFICIENTS
from ...language.nodes import LAG, TIME, Node, substitute, walk
from ...language.operations import Array
from ...lowering.system import System
from ...numerics import panels
from ...numerics.interpret import Curves, Index, Values


def _constant_pieces(heights: Array) -> tuple[Array, Index]:
    pieces = np.zeros((*heights.shape, WIDTH))
    pieces[..., 2] = heights
    first = np.arange(len(heights))
    return pieces, np.column_stack([first, first + 1])


def _guides(system: System, tolerance: float) -> dict[Node, float]:
    """Functions of past time that the pieces must also fit, so that integrands are smooth on them, and how well."""
    guides = {}
    for integral in system.integrals:
        if integral.is_low_polynomial or (integral.may_be_rough and not integral.is_separable):
            continue
        histories = (system.variables[system.names.index(name)].history for name in integral.delayed)
        past = [substitute(history, {TIME: LAG}) for history in histories]
        profiles = [substitute(profile, {LAG: -LAG}) for profile in integral.profiles]
        inputs = zip((*integral.lag_inputs[1:], *integral.delayed_inputs), (*profiles, *past), strict=True)
        # Gauss sums are of far higher order than the pieces, so a loose fit shows that they will do, except at a kink.
        guides[substitute(integral.integrand, dict(inputs))] = tolerance if integral.may_be_rough else tolerance**0.5
    return guides


def history_pieces(system: System, values: Values, first: Array, last: Array, tolerance: float) -> tuple[Array, Index]:
    """Rows of shape [piece, track, 8] that cover the times `first` to `last`, and each point's range of them."""
    histories = [system.variables[variable].history for variable in system.tracks]
    if not (system.delays or system.integrals):
        return _constant_pieces(np.zeros((values.count, 1)))
    if not (system.past_events or any(TIME in history.leaves for history in histories)):
        return _constant_pieces(values.columns(histories))
    functions = [substitute(history, {TIME: LAG}) for history in histories]
    guides = _guides(system, tolerance)
    tolerances = np.array([*[tolerance] * len(functions), *guides.values()])
    measures = []
    if system.age:
        # Old cohorts stand for huge numbers of births, so their errors are weighed by their density.
        densities = {
            substitute(age.past_births, {TIME: LAG}): substitute(age.start, {LAG: -LAG})
            for age in system.age
            if TIME in age.past_births.leaves
        }
        measures = [next((densities[n] for n in walk([f]) if n in densities), f) for f in (*functions, *guides)]
    first = np.minimum(first, last - 1e-30)
    curves = Curves([*functions, *guides, *measures], values, also=[first, last], marks=system.past_events)
    table = panels.tabulate(
        curves,
        first[curves.rows],
        last[curves.rows],
        curves.marks,
        panels.Fit(tolerances, 1e-3 * tolerance, COEFFICIENTS, narrow=1e-10 if system.age else 1e-6),
        weighed=bool(measures),
    )
    pieces = np.empty((len(table.owner), len(functions), WIDTH))
    pieces[..., 0] = table.high[:, None]
    pieces[..., 1] = 1 / (table.high - table.low)[:, None]
    with np.errstate(invalid="ignore"):
        pieces[..., 2:] = table.coefficients(-1.0, 0.0)[: len(functions)].transpose(1, 0, 2)
    return pieces, table.ranges(len(curves.rows))[curves.owners]
