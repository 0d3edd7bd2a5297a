"""Finds each point's conserved totals, by sampling its rates at constant states."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ...language.nodes import INFINITY, LAG, TIME, ZERO, Node, apply, make, substitute
from ...language.operations import Array
from ...language.scope import integral as integrate
from ...language.terms import terms
from ...lowering.age import is_oldest_age
from ...lowering.new_infection import hosts_and_infection
from ...lowering.programs import frame_input
from ...lowering.system import System
from ...lowering.totals import Pipeline
from ...lowering.waves import holds_wave, is_timed
from ...numerics.interpret import Index, Values, distinct_rows
from ...numerics.sparse import Pattern
from ..prepare.ages import with_age_grid
from .constant_states import at_levels, held_constant, levels_read, residuals, weighed

LEAK = 1e-11  # of the flows: a total that loses less is conserved
SLIGHT = 1e-3  # of the flows: too small a change to rule a sum out by
_VALUES_AT_ONCE = 2**18
_PAST = make("bound", value="past time")


@dataclass(frozen=True)
class Totals:
    hosts: Index  # [point, total]: one whose equation follows from the others', or -1 where there is no such total
    values: Array  # [point, total]
    weights: Array  # [point, total, variable], of the variables' contents

    def take(self, rows: Index) -> "Totals":
        return Totals(self.hosts[rows], self.values[rows], self.weights[rows])


def _is_transient(term: Node) -> bool:
    return is_timed(term) and not holds_wave(term)


def _when_sent(pipeline: Pipeline) -> Node:
    """Its term, timed by when the flow went in: under seasons, only then does it match the term that sent it."""
    if pipeline.integral is not None or pipeline.lag is ZERO:
        return pipeline.term
    return substitute(pipeline.term, {TIME - pipeline.lag: TIME, TIME: TIME + pipeline.lag})


def _on_the_way(system: System, pipeline: Pipeline) -> Node:
    """What the history has put into a pipeline."""

    def past(variable: int, time: Node) -> Node:
        return substitute(system.variables[variable].history, {TIME: time})

    if pipeline.integral is None:
        inputs = {frame_input("delay", k): past(d.variable, TIME - d.lag) for k, d in enumerate(system.delays)}
        flow = substitute(pipeline.term, inputs)
        return integrate(flow, TIME, ZERO, pipeline.lag) if TIME in flow.leaves else flow * pipeline.lag
    integral = system.integrals[pipeline.integral]
    delayed = (past(system.names.index(name), _PAST) for name in integral.delayed)
    flow = substitute(integral.integrand, dict(zip(integral.delayed_inputs, delayed, strict=True)))
    since = integrate(substitute(flow, {_PAST: -_PAST}), _PAST, ZERO, LAG) if _PAST in flow.leaves else flow * LAG
    return substitute(pipeline.term, {frame_input("integral", pipeline.integral): weighed(integral, since), TIME: ZERO})


@lru_cache(maxsize=64)
def _forms(system: System) -> tuple[list[list[Node]], list[Node]]:
    """Each variable's lasting terms at a constant state; and its contents at the start, with all yet to arrive."""
    inputs, lasting, starts = held_constant(system), [], []
    balances = residuals(system, system.influences)
    for variable, residual, pipelines in zip(system.variables, balances, system.pipelines, strict=True):
        parts = terms(residual)
        sent = {pipeline.term: _when_sent(pipeline) for pipeline in pipelines}
        lasting.append([substitute(sent.get(part, part), inputs) for part in parts if not _is_transient(part)])
        arriving = sum(filter(_is_transient, parts), ZERO)
        start = ZERO if variable.algebraic else variable.start
        start += integrate(arriving, TIME, ZERO, INFINITY) if arriving is not ZERO else ZERO
        starts.append(sum((_on_the_way(system, pipeline) for pipeline in pipelines), start))
    return lasting, starts


@lru_cache(maxsize=64)
def _flows(system: System) -> tuple[list[Node], Pattern]:
    """The core's rates, then the gross size of their terms; and which levels each rate reads."""
    hosts, infection = hosts_and_infection(system)
    rows = [_forms(system)[0][variable] for variable in hosts + infection]
    gross = [sum((apply("abs", term) for term in row), ZERO) for row in rows]
    return [*(sum(row, ZERO) for row in rows), *gross], levels_read(gross, hosts + infection)


def _sample_flows(system: System, values: Values, core: list[int], shares: Array, waits: Array) -> Array:
    """[sample, point, flow], with the core at `shares` [sample, point, variable] of the population."""
    population = np.abs(values.columns(v.start for v in system.variables if not v.algebraic)).max(axis=1, initial=0.0)
    levels = np.full((len(shares), values.count, len(system.variables)), 0.5)
    levels[..., core] = shares
    levels *= np.where(population > 0, population, 1.0)[:, None]
    copies = values.take(np.tile(np.arange(values.count), len(shares)))
    at = at_levels(copies, levels.reshape(copies.count, -1))
    lags = [delay.lag for delay in system.delays if not (is_oldest_age(delay.lag) or delay.varies)]
    at.known[TIME] = at.columns(lags).max(axis=1, initial=0.0) + np.repeat(np.resize(waits, len(shares)), values.count)
    return at.columns(_flows(system)[0]).reshape(len(shares), values.count, -1)


def _candidates(system: System, values: Values, core: list[int]) -> tuple[Index, Array]:
    """How many sums of rates hardly change when any one level does, and their weights. Every total is among them."""
    size, pattern, random = len(core), _flows(system)[1], np.random.default_rng(0)
    start, wait = np.tile(random.uniform(0.1, 0.6, size), (values.count, 1)), random.uniform(1, 10, 1)
    flows, changes = pattern.differences(lambda at: _sample_flows(system, values, core, at, wait), start, 0.7 * start)
    changes = np.nan_to_num(changes, nan=np.inf, posinf=np.inf, neginf=np.inf)
    usable = np.isfinite(pattern.transposed.by_row(np.maximum, np.abs(changes)))[:, pattern.columns]
    changes = np.where(usable, changes, 0.0)
    scale = np.maximum(np.nan_to_num(flows[:, size:], posinf=0.0), pattern.by_row(np.maximum, np.abs(changes)))
    scale = np.where(scale > 0, scale, 1.0)
    changes /= scale[:, pattern.rows]
    counts = pattern.transposed.null_spaces(changes, SLIGHT, 0)[0]
    return counts, pattern.transposed.null_spaces(changes, SLIGHT, int(counts.max()))[1] / scale[:, None]


def _null_sums(system: System, values: Values, core: list[int], is_host: Array, candidates: Array) -> Array:
    """[point, sum, core variable]: the sums of rates that vanish, first, and then rows of zeros."""
    random, count = np.random.default_rng(1), candidates.shape[1]
    samples = count + 16
    # Infection is tried at every size, since a rate may be cut off where there is much or little.
    shares = random.uniform(0.1, 1, (samples, len(core))) * np.where(
        is_host, 1.0, np.geomspace(1e-8, 1, samples)[:, None]
    )
    flows = _sample_flows(system, values, core, shares[:, None], 10 ** random.uniform(-3, 9, samples))
    rates, gross = np.split(flows.transpose(1, 0, 2), 2, axis=2)
    scale = gross.max(axis=1, keepdims=True) + 1e-300
    matrix = rates / scale / ((gross / scale).max(axis=2, keepdims=True) + 1e-300)
    usable = np.isfinite(matrix).all(axis=2, keepdims=True)
    basis = np.linalg.qr(np.nan_to_num(candidates * scale, posinf=0.0, neginf=0.0).transpose(0, 2, 1))[0]
    _, sizes, mixtures = np.linalg.svd(np.where(usable, matrix, 0.0) @ basis, full_matrices=False)
    sums = mixtures @ basis.transpose(0, 2, 1)
    vanishes = (sizes < LEAK * samples) & (usable.sum(axis=1) >= count + 4)
    sums = np.where(vanishes[..., None] & (np.abs(sums) > 1e-9), sums / scale, 0.0)
    return sums[:, ::-1][:, : vanishes.sum(axis=1).max()]


def _conserved_sums(system: System, values: Values, core: list[int], is_host: Array) -> Array:
    """As `_null_sums`, for any points."""
    found = []
    for piece in _pieces(np.arange(values.count), len(_flows(system)[1].rows) + 16 * len(core)):
        counts, candidates = _candidates(system, values.take(piece), core)
        for count in np.unique(counts[counts > 0]).tolist():
            for rows in _pieces(np.flatnonzero(counts == count), len(core) * (count + 16)):
                part = values.take(piece[rows])
                found.append((piece[rows], _null_sums(system, part, core, is_host, candidates[rows, :count])))
    sums = np.zeros((values.count, max((own.shape[1] for _, own in found), default=0), len(core)))
    for rows, own in found:
        sums[rows, : own.shape[1]] = own
    return sums


def _pieces(rows: Index, width: int) -> list[Index]:
    most = _VALUES_AT_ONCE // width + 1
    return [rows[first : first + most] for first in range(0, len(rows), most)]


def find_totals(system: System, values: Values) -> Totals:
    if system.age and system.age[0].oldest_age not in values.known:
        values = with_age_grid(system.age, values, 1e-9)[0]
    hosts, infection = hosts_and_infection(system)
    core, size = hosts + infection, len(system.variables)
    is_host = np.array([v in hosts and not system.variables[v].algebraic for v in core])
    used = {leaf for v in core for term in _forms(system)[0][v] for leaf in term.leaves} & values.known.keys()
    starts = values.columns(ZERO if system.variables[v].algebraic else system.variables[v].start for v in core)
    rows, places = distinct_rows([*(values[leaf] for leaf in used), *starts.T], values.count)
    with np.errstate(all="ignore"):
        sums = _conserved_sums(system, values.take(rows), core, is_host)[places]
        count = sums.shape[1]
        if not count:
            return Totals(
                np.empty((values.count, 0), np.intp), np.empty((values.count, 0)), np.empty((values.count, 0, size))
            )
        points, chosen = np.arange(values.count), np.full((values.count, count), -1)
        for total in range(count):
            claims = np.abs(sums[:, total]) * is_host
            host = claims.argmax(axis=1)
            exists = claims[points, host] > 1e-9 * np.abs(sums[:, total]).max(axis=1)
            own = np.where(exists[:, None], sums[:, total] / sums[points, total, host][:, None], 0.0)
            sums -= sums[points, :, host][..., None] * own[:, None]
            sums[:, total], chosen[:, total] = own, np.where(exists, np.array(core)[host], -1)
        weights = np.zeros((values.count, count, size))
        weights[..., core] = np.where(np.abs(sums) > 1e-13, sums, 0.0)
        contents = values.columns(start if weights[..., v].any() else ZERO for v, start in enumerate(_forms(system)[1]))
        amounts = np.where(weights != 0, weights * contents[:, None], 0.0).sum(axis=2)
    return Totals(np.where(np.isfinite(amounts), chosen, -1), amounts, weights)
