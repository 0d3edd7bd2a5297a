"""The steady state that a first case meets."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from ...language.groups import group_of
from ...language.nodes import TIME, ZERO, Node, substitute
from ...language.operations import Array
from ...lowering.new_infection import hosts_and_infection, level
from ...lowering.system import System
from ...lowering.tangents import invasion_system
from ...numerics.interpret import Values, distinct_rows
from ...numerics.sparse import Pattern
from .constant_states import at_levels, held_constant, levels_read, residuals
from .totals import Totals, find_totals

NEARLY_SINGULAR = 1e-4  # a pivot, over the fastest rate


@dataclass(frozen=True)
class DiseaseFree:
    levels: Array  # [point, variable]; NaN where there is no steady state
    may_cycle: NDArray[np.bool_]  # the state may be unstable


@lru_cache(maxsize=64)
def _hosts_remember(system: System) -> bool:
    """Whether their own past moves them, when there is no infection."""
    alone = invasion_system(system, False)
    return any(
        not rate.leaves.isdisjoint(alone.frame[1 + len(alone.variables) :]) for rate in alone.rates[: alone.infected]
    )


@lru_cache(maxsize=64)
def _without_infection(system: System) -> tuple[list[Node], list[Node]]:
    """The hosts' rates just after t = 0, and every variable's contents."""
    hosts, inputs = hosts_and_infection(system)[0], held_constant(system)
    absent = {level(v): ZERO for v in range(len(system.variables)) if v not in hosts} | {TIME: ZERO}
    rates, contents = (
        [substitute(substitute(node, inputs), absent) for node in nodes]
        for nodes in (residuals(system, system.rates), system.contents)
    )
    return [rates[host] for host in hosts], contents


@lru_cache(maxsize=128)
def _pattern(system: System, nodes: tuple[Node, ...]) -> Pattern:
    return levels_read(nodes, hosts_and_infection(system)[0])


def _with_slopes(system: System, values: Values, nodes: list[Node], levels: Array) -> tuple[Array, Array]:
    """Functions of the hosts' levels, and the entries of their Jacobian."""
    hosts = hosts_and_infection(system)[0]

    def evaluate(at: Array) -> Array:
        copies = values.take(np.tile(np.arange(values.count), len(at)))
        every = np.zeros((copies.count, len(system.variables)))
        every[:, hosts] = at.reshape(-1, len(hosts))
        return at_levels(copies, every).columns(nodes).reshape(*at.shape[:2], len(nodes))

    nudge = 1e-7 * np.abs(levels).max(axis=1, keepdims=True)
    value, changes = _pattern(system, tuple(nodes)).differences(evaluate, levels, nudge)
    return value, np.nan_to_num(changes / nudge, posinf=0.0, neginf=0.0)


def _growth(pattern: Pattern, jacobian: Array) -> Array:
    """The largest real part of an eigenvalue, or zero. Flows between compartments need no eigenvalues to show it."""
    diagonal = pattern.by_row(np.add, jacobian * (pattern.rows == pattern.columns))
    outflow = pattern.transposed.by_row(np.add, np.abs(jacobian)) + 2 * np.minimum(diagonal, 0.0)
    doubtful, growth = (outflow > 1e-7 * np.abs(diagonal)).any(axis=1), np.zeros(len(jacobian))
    growth[doubtful] = np.linalg.eigvals(pattern.dense(jacobian[doubtful])).real.max(axis=1, initial=0.0)
    return growth


def _settle(system: System, values: Values, levels: Array) -> tuple[Array, Array]:
    """Implicit steps of growing length, which go where the hosts themselves would; NaN if they never rest.

    Also returns the Jacobian there.
    """
    nodes, step, size = _without_infection(system)[0], np.zeros(len(levels)), levels.shape[1]
    pattern, hosts, side = _pattern(system, tuple(nodes)), np.arange(size), Pattern.of([[0]] * size, 1)
    implicit = Pattern(np.append(pattern.rows, hosts), np.append(pattern.columns, hosts), pattern.shape)
    for _ in range(120):
        rates, jacobian = _with_slopes(system, values, nodes, levels)
        largest, scale = pattern.by_row(np.maximum, np.abs(jacobian)), np.abs(levels).max(axis=1, keepdims=True)
        moving = ~(np.abs(rates) <= 1e-14 * largest * scale).all(axis=1) & ~np.isnan(rates).any(axis=1)
        if not moving.any():
            break
        fastest = largest.max(axis=1)
        growth = np.maximum(_growth(pattern, jacobian), 1e-6 * fastest + 1e-300)
        step = np.minimum(np.maximum(3 * step, 1 / (fastest + 1e-300)), 0.5 / growth)
        change = implicit.solve(np.column_stack([-jacobian, np.tile(1 / step[:, None], size)]), side, rates)[0][:, 0]
        levels = np.where(moving[:, None], levels + change, levels)
    return np.where(moving[:, None] | np.isnan(rates), np.nan, levels), jacobian


def _meet_totals(system: System, values: Values, totals: Totals, levels: Array) -> Array:
    """Move along a family of steady states until each conserved total is the history's. Larger hosts move more."""
    rates, contents = _without_infection(system)
    if not totals.hosts.size:
        return levels
    nodes = [*rates, *(node if totals.weights[..., v].any() else ZERO for v, node in enumerate(contents))]
    pattern, size = _pattern(system, tuple(nodes)), len(rates)
    weights, of_contents = totals.weights * (totals.hosts >= 0)[..., None], pattern.rows >= size
    by_host = Pattern(pattern.columns[of_contents], pattern.rows[of_contents] - size, (size, len(contents)))
    for _ in range(6):
        value, slopes = _with_slopes(system, values, nodes, levels)
        reach = np.nan_to_num(np.abs(levels) + 1e-4 * np.abs(levels).max(axis=1, keepdims=True))
        slopes *= reach[:, pattern.columns]
        weighed = weights[..., by_host.columns] * slopes[:, None, of_contents]
        of_totals = by_host.by_row(np.add, weighed.reshape(totals.hosts.size, -1)).reshape(*totals.hosts.shape, size)
        excess = np.where(totals.hosts >= 0, (weights * value[:, None, size:]).sum(axis=2) - totals.values, 0.0)
        scale = np.column_stack([pattern.by_row(np.maximum, np.abs(slopes))[:, :size], np.abs(of_totals).max(axis=2)])
        excess = np.column_stack([value[:, :size], excess]) / (scale + 1e-300)
        if not (off := (np.abs(excess) > 1e-12).any(axis=1)).any():
            break
        matrix = np.concatenate([pattern.dense(slopes[off])[:, :size], of_totals[off]], axis=1)
        inverse, levels = np.linalg.pinv(matrix / (scale[off, :, None] + 1e-300), 1e-7), levels.copy()
        levels[off] -= reach[off] * (inverse * excess[off, None]).sum(axis=2)
    return levels


def disease_free_state(system: System, values: Values, totals: Totals | None = None) -> DiseaseFree:
    """Switches stand as they do just after t = 0. The totals are found here if they are needed and not given."""
    (hosts, infection), state = hosts_and_infection(system), np.zeros((values.count, len(system.variables)))
    if not hosts:
        return DiseaseFree(state, np.zeros(values.count, bool))
    ageless = Values(values.known | {age.start_extent: np.zeros(values.count) for age in system.age}, values.count)
    levels, rates = ageless.columns(system.variables[v].start for v in hosts), _without_infection(system)[0]
    # Where the hosts could rest anywhere, the first cases belong with the susceptible of their own group.
    for v in infection:
        if (name := system.names[v]) in system.equations.rates:
            kin = np.array([group_of(system.names[host]) == group_of(name) for host in hosts])
            largest = np.where(kin | ~kin.any(), levels, -np.inf).argmax(axis=1)
            levels[np.arange(values.count), largest] += ageless[system.variables[v].start]
    used = {leaf for rate in rates for leaf in rate.leaves} & values.known.keys()
    rows, places = distinct_rows([*levels.T, *(values[leaf] for leaf in used)], values.count)
    with np.errstate(all="ignore"):
        levels, jacobian = _settle(system, values.take(rows), levels[rows])
        pattern, fastest = _pattern(system, tuple(rates)), np.abs(jacobian).max(axis=1, initial=1e-300)
        is_family = pattern.null_spaces(jacobian / fastest[:, None], NEARLY_SINGULAR, 0)[0] > 0
        free = np.flatnonzero((is_family & np.isfinite(levels).all(axis=1))[places])
        levels = levels[places]
        if len(free):
            part = values.take(free)
            kept = find_totals(system, part) if totals is None else totals.take(free)
            levels[free] = _meet_totals(system, part, kept, levels[free])
    state[:, hosts] = levels
    growth = _growth(pattern, jacobian) > 1e-6 * fastest
    return DiseaseFree(
        state,
        growth[places]
        | np.isnan(levels).any(axis=1)
        | (bool(system.delays or system.integrals) and _hosts_remember(system)),
    )
