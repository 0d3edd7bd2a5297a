"""R0 at a steady disease-free state, by van den Driessche and Watmough's (2002) next-generation method.

Delays do not change how many are infected in all, so every state is held constant.
"""

from functools import lru_cache

import numpy as np

from ...language.nodes import TIME, ZERO, Node, substitute
from ...language.operations import Array
from ...lowering.new_infection import level, split_terms
from ...lowering.system import System
from ...numerics.interpret import Values
from ...numerics.sparse import Pattern
from .constant_states import at_levels, held_constant

TRACE = 1e-30  # of the population: an infection small enough to be linear


@lru_cache(maxsize=64)
def _entries(system: System) -> list[list[tuple[int, Node, bool]]]:
    """For each infection variable, the terms that read it: their row, their value, and whether they may be new."""
    inputs, rows = held_constant(system), split_terms(system)
    found = [(row, -level(v), False) for row, v in enumerate(rows) if system.variables[v].algebraic]
    for row, groups in enumerate(rows.values()):
        for group, new in zip(groups, (True, False), strict=True):
            found += [(row, substitute(substitute(term, inputs), {TIME: ZERO}), new) for term in group]
    return [[entry for entry in found if level(v) in entry[1].leaves] for v in rows]


def next_generation_number(system: System, values: Values, levels: Array) -> Array:
    """Only the variables in which new cases start need a row of the matrix (Diekmann, Heesterbeek and Roberts 2010)."""
    infection, entries = list(split_terms(system)), _entries(system)
    size, trace = len(infection), TRACE * np.where(levels.any(axis=1), np.abs(levels).sum(axis=1), 1.0)
    by_column = Pattern.of([{row for row, _, _ in own} for own in entries], size)
    places = {
        pair: place for place, pair in enumerate(zip(by_column.rows.tolist(), by_column.columns.tolist(), strict=True))
    }
    new, moves = np.zeros((2, len(places), values.count))
    free = at_levels(values, levels)
    for column, variable in enumerate(infection):
        at = Values(free.known | {level(variable): free[level(variable)] + trace}, values.count)
        for row, term, may_be_new in entries[column]:
            new[places[column, row]] += np.maximum(at[term], 0.0) / trace * may_be_new
            moves[places[column, row]] -= (np.minimum(at[term], 0.0) if may_be_new else at[term]) / trace
    if size == 1:
        return np.where(moves.sum(axis=0) > 1e-20 * new.sum(axis=0), new.sum(axis=0) / moves.sum(axis=0), np.nan)
    starts = sorted({row for own in entries for row, _, may_be_new in own if may_be_new}) or [0]
    first_cases = Pattern(np.array(starts), np.arange(len(starts)), (size, len(starts)))
    pattern = by_column.transposed
    stays, signs = pattern.solve(moves.T, first_cases, np.ones((values.count, len(starts))))
    infects = np.isin(pattern.rows, starts)
    births = Pattern(np.searchsorted(starts, pattern.rows[infects]), pattern.columns[infects], (len(starts), size))
    offspring, result = births.dense(new[infects].T) @ stays.swapaxes(1, 2), np.full(values.count, np.nan)
    usable = np.isfinite(offspring).all(axis=(1, 2)) & np.isfinite(new + moves).all(axis=0) & (signs > 0)
    result[usable] = np.abs(np.linalg.eigvals(offspring[usable])).max(axis=1)
    return result
