"""Fits the history before t = 0 with the same polynomial pieces that the ring holds."""

import numpy as np

from ..kernels.fields import WIDTH
from ..kernels.radau import TERMS
from ..language import panels
from ..language.age import BIRTHS
from ..language.interpret import Curves, Index, Values
from ..language.nodes import LAG, TIME, substitute
from ..language.operations import Array
from ..language.system import System


def _constant_pieces(heights: Array) -> tuple[Array, Index]:
    pieces = np.zeros((*heights.shape, WIDTH))
    pieces[..., 2] = heights
    first = np.arange(len(heights))
    return pieces, np.column_stack([first, first + 1])


def history_pieces(system: System, values: Values, first: Array, last: Array, tolerance: float) -> tuple[Array, Index]:
    """Rows of shape [piece, track, 8] that cover the times `first` to `last`, and each point's range of them."""
    histories = [system.variables[variable].history for variable in system.tracks]
    if not (system.taps or system.windows):
        return _constant_pieces(np.zeros((values.count, 1)))
    if not any(TIME in history.leaves for history in histories):
        return _constant_pieces(values.columns(histories))
    functions = [substitute(history, {TIME: LAG}) for history in histories]
    # Old cohorts stand for huge numbers of births, so their errors are weighed by their density.
    measures = [
        substitute(system.age.start, {LAG: -LAG}) if system.age and system.names[variable] == BIRTHS else function
        for variable, function in zip(system.tracks, functions, strict=True)
    ]
    first = np.minimum(first, last - 1e-30)
    curves = Curves([*functions, *measures] if system.age else functions, values, also=[first, last])
    count = len(functions)
    table = panels.tabulate(
        lambda owner, x: curves(owner, x)[:count],
        first[curves.rows],
        last[curves.rows],
        curves.marks,
        panels.Fit(tolerance, 1e-3 * tolerance, TERMS, narrow=1e-10 if system.age else 1e-6),
        (lambda owner, x: curves(owner, x)[count:]) if system.age else None,
    )
    pieces = np.empty((len(table.owner), count, WIDTH))
    pieces[..., 0] = table.high[:, None]
    pieces[..., 1] = 1 / (table.high - table.low)[:, None]
    pieces[..., 2:] = table.coefficients(-1.0, 0.0).transpose(1, 0, 2)
    return pieces, table.ranges(len(curves.rows))[curves.owners]
