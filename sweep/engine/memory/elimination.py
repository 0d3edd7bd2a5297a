"""Plans the factoring of a Newton step's matrix, so that its cost follows the model's couplings."""

from dataclasses import dataclass
from functools import lru_cache
from graphlib import TopologicalSorter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...kernels.layout.radau import Link, Newton, Row, Square
from ...kernels.methods.tableau import STAGES
from ...lowering.system import System
from ...native.records import Packed, record_type

Pattern = NDArray[np.bool_]  # [reader, read]
SQUARE = STAGES * STAGES


@dataclass(frozen=True)
class Elimination:
    rows: NDArray[Any]
    squares: NDArray[Any]
    links: NDArray[Any]
    probes: list[int]
    products: int  # of two squares, in factoring


def variables_behind(system: System, place: int) -> set[int]:
    """Those whose stages can move a frame's entry."""
    kind, index = system.frame[place].value
    if kind != "integral":
        return {index if kind == "variable" else system.delays[index].variable}
    outer = (system.frame.index(node) for node in system.outer_inputs(index))
    delayed = {system.names.index(name) for name in system.integrals[index].delayed}
    return delayed.union(*(variables_behind(system, place) for place in outer if place))


def _groups(coupled: Pattern) -> list[list[int]]:
    """The variables that feed each other, each group after those that feed it."""
    fed = coupled.copy()
    for middle in range(len(fed)):
        fed[fed[:, middle]] |= fed[middle]
    leaders = (fed & fed.T).argmax(axis=1)
    members = {leader: np.flatnonzero(leaders == leader) for leader in np.unique(leaders).tolist()}
    sources = {leader: set(leaders[coupled[rows].any(axis=0)].tolist()) - {leader} for leader, rows in members.items()}
    return [members[leader].tolist() for leader in TopologicalSorter(sources).static_order()]


def _eliminate(group: list[int], coupled: Pattern, full: Pattern) -> tuple[list[int], int]:
    """Markowitz's order, and its count of products. Marks the squares that it fills."""
    order, products, waiting = [], 0, np.isin(np.arange(len(coupled)), group)
    reads, readers = coupled[:, waiting].sum(axis=1) - 1, coupled[waiting].sum(axis=0) - 1
    while waiting.any():
        pivot = int(np.where(waiting, reads * (readers + 1), np.inf).argmin())
        waiting[pivot] = False
        below, beyond = np.flatnonzero(coupled[:, pivot] & waiting), np.flatnonzero(coupled[pivot] & waiting)
        fill = ~coupled[np.ix_(below, beyond)]
        reads[below] += fill.sum(axis=1) - 1
        readers[beyond] += fill.sum(axis=0) - 1
        coupled[np.ix_(below, beyond)] = full[np.ix_(below, beyond)] = full[pivot, beyond] = True
        order.append(pivot)
        products += len(beyond) * (1 + int(full[below, pivot].sum()))
    return order, products


def _lay_out(
    groups: list[list[int]], coupled: Pattern, full: Pattern
) -> tuple[NDArray[Any], NDArray[Any], NDArray[Any]]:
    """The rows, the squares, and each pair's square."""
    order = np.concatenate(groups)
    numbers, places = np.nonzero(coupled[np.ix_(order, order)])
    squares = np.zeros(len(places), record_type(Square))
    squares["column"], squares["full"] = order[places], full[order[numbers], order[places]]
    sizes = np.where(squares["full"], SQUARE, STAGES)
    squares["start"] = np.cumsum(sizes) - sizes
    square_of = np.full(coupled.shape, -1)
    square_of[order[numbers], order[places]] = np.arange(len(places))

    counts, size = [len(group) for group in groups], len(order)
    ends, keys, row_starts = np.cumsum(counts), numbers * size + places, np.arange(size) * size
    rows = np.zeros(size, record_type(Row))
    rows["variable"], rows["pivot"] = order, square_of[order, order]
    rows["first"], rows["end"] = np.searchsorted(keys, row_starts), np.searchsorted(keys, row_starts + size)
    rows["first_in_group"] = np.searchsorted(keys, row_starts + np.repeat(ends - counts, counts))
    rows["closes_group"][ends - 1] = counts
    return rows, squares, square_of


@lru_cache(maxsize=64)
def plan_elimination(system: System, cut_couplings: frozenset[int]) -> Elimination:
    size, first_integral = len(system.variables), len(system.frame) - len(system.integrals)
    behind = {place: sorted(variables_behind(system, place)) for place in range(1, len(system.frame))}
    probes = sorted({variable for place in range(first_integral, len(system.frame)) for variable in behind[place]})
    links = [
        (number, reader, place, read)
        for number, (reader, place) in enumerate(system.couplings)
        if number not in cut_couplings
        for read in behind[place]
    ]
    coupled, full = np.eye(size, dtype=bool), np.eye(size, dtype=bool)
    for _, reader, place, read in links:
        coupled[reader, read] = True
        full[reader, read] |= place > size
    groups, products = zip(*[_eliminate(group, coupled, full) for group in _groups(coupled)], strict=True)
    rows, squares, square_of = _lay_out(list(groups), coupled, full)

    def reach(place: int, read: int) -> int:
        return probes.index(read) * len(system.integrals) + place - first_integral if place >= first_integral else -1

    laid = [(number, square_of[reader, read], reach(place, read)) for number, reader, place, read in links]
    return Elimination(rows, squares, np.array(laid, record_type(Link)), probes, sum(products))


def newton_record(system: System, plan: Elimination) -> Packed:
    size, integrals = len(system.variables), len(system.integrals)
    return Packed(
        Newton,
        size=size,
        rows=plan.rows,
        row_of=np.argsort(plan.rows["variable"]),
        squares=plan.squares,
        link_count=len(plan.links),
        links=plan.links,
        probe_count=len(plan.probes),
        probes=plan.probes,
        rise=STAGES * size,
        residual=STAGES * size,
        jacobian=2 * STAGES * len(system.couplings),
        reach=len(plan.probes) * integrals * SQUARE,
        unprobed=integrals * STAGES,
        matrix=int(plan.squares["start"][-1]) + SQUARE,
        start_of_column=size,
    )
