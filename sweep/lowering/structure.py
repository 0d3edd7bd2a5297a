"""Which variables hold infection, and which matter to it, found by probing the equations.

A parameter that is exactly zero can cut a link, so the answer depends on the constants' signs.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..kernels.layout.system import AS_WRITTEN
from ..language.nodes import TIME, ZERO, Node, substitute, walk
from ..language.operations import Array
from ..numerics.interpret import Index, Values, distinct_rows
from .programs import frame_input
from .system import System

PROBES = 24


@dataclass(frozen=True)
class Structure:
    infection: tuple[bool, ...]
    core: tuple[bool, ...]
    cancels: tuple[bool, ...]
    strains: tuple[int, ...]  # as `kernels.layout.system.Variable` has them
    forced: bool  # the core's equations go on changing with t
    has_source: bool  # infection arrives from outside at some time
    feeding_delays: tuple[int, ...]  # through which past infection causes new infection
    cut_couplings: frozenset[int]  # those of `System.couplings` that a zero takes away


class _Prober:
    def __init__(self, system: System, signs: tuple[int, ...]) -> None:
        self.system = system
        random = np.random.default_rng(0)
        sizes = 10 ** random.uniform(-1, 0, (len(signs), PROBES))
        self.known = {node: sign * size for node, sign, size in zip(system.constants, signs, sizes, strict=True)}
        for program in system.programs.values():
            self.known |= {node: 10 ** random.uniform(-2, 1, PROBES) for node in program.inputs if not node.args}
        self.known |= dict.fromkeys(system.switches.sides, np.full(PROBES, AS_WRITTEN))
        self.late = 1e9 * random.uniform(1, 2, PROBES)
        # Random times would miss a brief burst, so these are switched on instead.
        roots = [*system.influences, *system.integrands]
        timed = [n for n in walk(roots) if {x for x in n.leaves if x.op != "parameter"} == {TIME}]
        self.bursts = [node for node in timed if node.op in ("step", "exp", "table", "max", "min", "pow")]
        self.bursts += [node for node in timed if node.op == "floor" and system.waves.repeats(node)]
        self.recurring = [node for node in self.bursts if system.waves.repeats(node)]
        self.any_time = np.where(np.arange(PROBES) % 2, self.late, 10 ** random.uniform(-3, 3, PROBES))

    def values(
        self, time: Array, scales: dict[int, float], emptied: int | None = None, on: Sequence[Node] = ()
    ) -> list[Values]:
        """The main frame, then each integral's, with some variables multiplied by `scales`."""
        system = self.system
        known = {**self.known, TIME: time, **dict.fromkeys(on, np.full(PROBES, 0.4))}

        def scale(frame: dict[Node, Array], node: Node, variable: int) -> None:
            frame[node] = frame[node] * scales.get(variable, 1.0)

        for variable in scales:
            scale(known, frame_input("variable", variable), variable)
        if emptied is not None:
            known[frame_input("variable", emptied)] = np.zeros(PROBES)
        for index, delay in enumerate(system.delays):
            scale(known, frame_input("delay", index), delay.variable)
        frames = []
        for index, integral in enumerate(system.integrals):
            frame = dict(known)
            for node, name in zip(integral.delayed_inputs, integral.delayed, strict=True):
                scale(frame, node, system.names.index(name))
            frames.append(Values(frame, PROBES))
            known[frame_input("integral", index)] = frames[-1][system.integrands[index]]
        return [Values(known, PROBES), *frames]

    def rates(self, time: Array, scales: dict[int, float], on: Sequence[Node] = ()) -> Array:
        return self.values(time, scales, on=on)[0].columns(self.system.influences)

    def leaving_zero(self, variables: set[int], on: Sequence[Node], among: set[int] | None = None) -> set[int]:
        # Not quite zero, so that I/N is still a number when N is among them.
        frame = self.values(self.late, dict.fromkeys(variables, 1e-150), on=on)[0]
        tried = variables if among is None else variables & among
        return {v for v in tried if not (np.abs(frame[self.system.influences[v]]) < 1e-12).all()}

    def largest_closed_set(self, variables: set[int]) -> set[int]:
        """The most of `variables` that stay at zero once all of them are zero."""
        among = None
        while leaving := self.leaving_zero(variables, self.recurring, among):
            variables, among = variables - leaving, set().union(*(self.system.readers[v] for v in leaving))
        return variables

    def varies(self, variables: set[int]) -> bool:
        """Whether these rates still depend on t, long after the start."""
        now, later = (self.rates(self.late * factor, {})[:, sorted(variables)] for factor in (1e-4, 1.37e-4))
        pulsing = self.rates(self.late * 1e-4, {}, self.recurring)[:, sorted(variables)]
        return not (np.array_equal(now, later, equal_nan=True) and np.array_equal(now, pulsing, equal_nan=True))

    def reads(self) -> Array:
        """[reader, read]"""
        base = self.rates(self.any_time, {})
        # NaN differs even from itself, so a rate that gives it counts as reading everything.
        reads: Array = np.repeat(np.isnan(base).any(axis=0, keepdims=True).T, base.shape[1], axis=1)
        for variable, readers in enumerate(self.system.readers):
            frame = self.values(self.any_time, {variable: 0.6})[0]
            for reader in readers:
                reads[reader, variable] = (frame[self.system.influences[reader]] != base[:, reader]).any()
        return reads

    def cancels(self, variable: int, infection: set[int]) -> bool:
        """Whether a delayed term can drain the variable when it is empty. For infection, only linear terms count."""
        system = self.system
        frame = self.values(self.any_time, dict.fromkeys(infection if variable in infection else (), 1e-8), variable)[0]
        past = range(1 + len(system.variables), len(system.frame))
        slopes = [system.couplings.get((variable, place), ZERO) for place in past]
        return bool(((frame.columns(slopes) < 0).any(axis=1) & (frame[system.rates[variable]] < 0)).any())


def _default_starts(system: System) -> list[float]:
    defaults = system.equations.defaults
    starts = []
    for variable in system.variables:
        known = {leaf: np.array([defaults.get(leaf.value, 1.0)]) for leaf in variable.start.leaves}
        starts.append(float(np.nan_to_num(Values(known, 1)[variable.start][0])))
    return starts


def _cut_couplings(system: System, signs: tuple[int, ...]) -> frozenset[int]:
    zeros = {node: ZERO for node, sign in zip(system.constants, signs, strict=True) if sign == 0}
    slopes = system.couplings.values() if zeros else ()
    return frozenset(number for number, slope in enumerate(slopes) if substitute(slope, zeros) is ZERO)


def _strains(prober: _Prober, infection: set[int]) -> tuple[int, ...]:
    """A strain can be far below the others and still come back, so its error is measured against itself."""
    members, size = sorted(infection), len(prober.system.variables)
    feeds = np.eye(len(members), dtype=bool)
    for column, variable in enumerate(members):
        alone = dict.fromkeys(members, 1e-150) | {variable: 1e-100}
        feeds[:, column] |= (np.abs(prober.rates(prober.late, alone, prober.bursts)[:, members]) > 1e-130).any(axis=0)
    for middle in range(len(members)):
        feeds |= feeds[:, [middle]] & feeds[middle]
    strains = [-1] * size
    for row, variable in enumerate(members):
        both_ways = feeds[row] & feeds[:, row]
        if both_ways.sum() > 1 or feeds[row].sum() == 1:
            strains[variable] = members[int(both_ways.argmax())]
    return tuple(strains)


@lru_cache(maxsize=64)
def default_structure(system: System) -> Structure:
    """With every link that some choice of the parameters could make."""
    defaults = system.equations.defaults
    known = {leaf: np.array([defaults.get(leaf.value) or 0.37]) for node in system.constants for leaf in node.leaves}
    signs = np.sign(np.nan_to_num(Values(known, 1).columns(system.constants)[0], nan=1.0))
    return find_structure(system, tuple(int(sign) or 1 for sign in signs))


@lru_cache(maxsize=256)
def find_structure(system: System, signs: tuple[int, ...]) -> Structure:
    prober, variables = _Prober(system, signs), range(len(system.variables))
    reads, core = prober.reads(), {system.infected}
    while (more := core | set(np.flatnonzero(reads[list(core)].any(axis=0)).tolist())) != core:
        core = more
    infection = prober.largest_closed_set(core)
    # Hosts can also be absent for ever. They start out the most plentiful, so they are tried first.
    starts = _default_starts(system)
    for variable in sorted(infection - {system.infected}, key=lambda v: -starts[v]):
        if variable in infection and system.infected in (rest := prober.largest_closed_set(infection - {variable})):
            infection = rest
    if system.infected not in infection:
        infection = set()
    feeding = {
        delay for v in infection for delay in system.feeding_delays[v] if system.delays[delay].variable in infection
    }
    return Structure(
        infection=tuple(v in infection for v in variables),
        core=tuple(v in core for v in variables),
        cancels=tuple(
            system.variables[v].signed
            or prober.cancels(v, infection)
            or (v not in infection and system.switches.empties(v))
            for v in variables
        ),
        strains=_strains(prober, infection),
        forced=system.is_pulsed(core) or (system.forced and prober.varies(core)),
        has_source=bool(prober.leaving_zero(infection, prober.bursts)),
        feeding_delays=tuple(sorted(feeding)),
        cut_couplings=_cut_couplings(system, signs),
    )


def structure_groups(system: System, constants: Array) -> Iterator[tuple[Structure, Index]]:
    """Each structure among some points, with its rows of `constants`."""
    signs = np.sign(constants)
    first, places = distinct_rows(list(signs.T), len(signs))
    structures = [find_structure(system, tuple(signs[row].astype(int).tolist())) for row in first]
    for structure in dict.fromkeys(structures):
        yield structure, np.flatnonzero(np.array([other == structure for other in structures])[places])
