"""The steady state that a first case meets."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from ..language.groups import group_of
from ..language.nodes import TIME, ZERO, Node, substitute
from ..language.operations import Array
from ..lowering.new_infection import hosts_and_infection, level
from ..lowering.system import System
from ..lowering.tangents import invasion_system
from ..numerics.interpret import Values, distinct_rows
from .constant_states import at_levels, held_constant, residuals
from .totals import Totals, find_totals

Function = Callable[[Array], Array]  # of levels [copy, point, host]
_ROWS_AT_ONCE = 2**11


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


def _of_hosts(system: System, values: Values, nodes: list[Node]) -> Function:
    hosts = hosts_and_infection(system)[0]

    def evaluate(levels: Array) -> Array:
        copies = values.take(np.tile(np.arange(values.count), len(levels)))
        every = np.zeros((copies.count, len(system.variables)))
        every[:, hosts] = levels.reshape(-1, len(hosts))
        return at_levels(copies, every).columns(nodes).reshape(*levels.shape[:2], len(nodes))

    return evaluate


def _with_slopes(function: Function, levels: Array) -> tuple[Array, Array]:
    value, nudge = function(levels[None])[0], 1e-7 * np.abs(levels).max(axis=1, keepdims=True)
    # Few points cost no less to evaluate than many, so several hosts' nudges go together.
    size, together = levels.shape[1], _ROWS_AT_ONCE // max(len(levels), 1) + 1
    groups = np.split(np.eye(size)[:, None], range(together, size, together))
    slopes = np.stack([row for units in groups for row in (function(levels + nudge * units) - value) / nudge], axis=2)
    return value, np.nan_to_num(slopes, posinf=0.0, neginf=0.0)


def _growth(jacobian: Array) -> Array:
    """The largest real part of an eigenvalue, or zero. Flows between compartments need no eigenvalues to show it."""
    diagonal = np.diagonal(jacobian, axis1=1, axis2=2)
    doubtful = (np.abs(jacobian).sum(axis=1) + 2 * np.minimum(diagonal, 0.0) > 1e-7 * np.abs(diagonal)).any(axis=1)
    growth = np.zeros(len(jacobian))
    growth[doubtful] = np.linalg.eigvals(jacobian[doubtful]).real.max(axis=1, initial=0.0)
    return growth


def _settle(rates_at: Function, levels: Array) -> tuple[Array, Array]:
    """Implicit steps of growing length, which go where the hosts themselves would; NaN if they never rest.

    Also returns the Jacobian there.
    """
    step, size = np.zeros(len(levels)), levels.shape[1]
    for _ in range(120):
        rates, jacobian = _with_slopes(rates_at, levels)
        fastest, scale = np.abs(jacobian).max(axis=(1, 2)), np.abs(levels).max(axis=1, keepdims=True)
        balanced = (np.abs(rates) <= 1e-14 * np.abs(jacobian).max(axis=2) * scale).all(axis=1)
        moving = ~balanced & ~np.isnan(rates).any(axis=1)
        if not moving.any():
            break
        growth = np.maximum(_growth(jacobian), 1e-6 * fastest + 1e-300)
        step = np.minimum(np.maximum(3 * step, 1 / (fastest + 1e-300)), 0.5 / growth)
        change = np.linalg.solve(np.eye(size) / step[:, None, None] - jacobian, rates[..., None])[..., 0]
        levels = np.where(moving[:, None], levels + change, levels)
    return np.where(moving[:, None] | np.isnan(rates), np.nan, levels), jacobian


def _meet_totals(system: System, values: Values, totals: Totals, levels: Array) -> Array:
    """Move along a family of steady states until each conserved total is the history's. Larger hosts move more."""
    rates, contents = _without_infection(system)
    if not totals.hosts.size:
        return levels
    counted = [node if totals.weights[..., v].any() else ZERO for v, node in enumerate(contents)]
    rates_at, contents_at = _of_hosts(system, values, rates), _of_hosts(system, values, counted)

    def misfit(at: Array) -> Array:
        excess = (totals.weights * contents_at(at)[:, :, None]).sum(axis=3) - totals.values
        return np.concatenate([rates_at(at), np.where(totals.hosts >= 0, excess, 0.0)], axis=2)

    for _ in range(6):
        value, slopes = _with_slopes(misfit, levels)
        reach = np.nan_to_num(np.abs(levels) + 1e-4 * np.abs(levels).max(axis=1, keepdims=True))
        slopes = slopes * reach[:, None]
        scale = np.abs(slopes).max(axis=2, keepdims=True) + 1e-300
        excess = value / scale[..., 0]
        if not (off := (np.abs(excess) > 1e-12).any(axis=1)).any():
            break
        levels = levels.copy()
        levels[off] -= reach[off] * (np.linalg.pinv((slopes / scale)[off], 1e-7) * excess[off, None]).sum(axis=2)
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
        levels, jacobian = _settle(_of_hosts(system, values.take(rows), rates), levels[rows])
        sizes = np.linalg.svd(jacobian, compute_uv=False)
        free = np.flatnonzero(((sizes[:, -1] <= 1e-6 * sizes[:, 0]) & np.isfinite(levels).all(axis=1))[places])
        levels = levels[places]
        if len(free):
            part = values.take(free)
            kept = find_totals(system, part) if totals is None else totals.take(free)
            levels[free] = _meet_totals(system, part, kept, levels[free])
    state[:, hosts] = levels
    growth = _growth(jacobian) > 1e-6 * sizes[:, 0]
    return DiseaseFree(
        state,
        growth[places]
        | np.isnan(levels).any(axis=1)
        | (bool(system.delays or system.integrals) and _hosts_remember(system)),
    )
