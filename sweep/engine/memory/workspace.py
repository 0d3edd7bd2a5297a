"""Allocates the memory that the kernels work in."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ... import limits
from ...kernels.compiler.fields import WIDTH
from ...kernels.layout.flow import Clock, Events, Flow, Pieces, Stages, State, Step
from ...kernels.layout.history import History
from ...kernels.layout.orbits import Orbit
from ...kernels.layout.quadrature import COEFFICIENTS, DEGREE
from ...kernels.layout.radau import Radau
from ...kernels.layout.system import Coupling, DelayedTerm, System, Variable
from ...kernels.layout.workspace import Queue, Schedule, Workspace
from ...kernels.methods.tableau import STAGES
from ...lowering import system as lowered
from ...lowering.age import OLDEST
from ...lowering.compiling import model_functions
from ...lowering.structure import Structure
from ...native.records import Packed, aligned_zeros, record_type
from ...numerics.interpret import Index
from ..prepare.setup import Setup
from .elimination import newton_record, plan_elimination, variables_behind
from .integrals import SUFFIX_ROWS, integral_record
from .linear import linear_record
from .orbits import gathered_record, orbit_record, pieces_record, votes_record

FIRST_CAPACITY = 64  # of the ring, in past steps
MOST_STAGES = max(STAGES, DEGREE)  # a method's, or the samples that events read
INFECTION_FLOOR = 1e-9
OLDEST_AGES_FLOOR = 1e-2  # that total is a small correction, and needs few digits of its own


def max_capacity(setup: Setup) -> int:
    system = setup.system
    rows = len(system.tracks) + SUFFIX_ROWS * sum(integral.is_separable for integral in system.integrals)
    step_bytes = 8 * WIDTH * (WIDTH * rows + 2)
    return 1 << ((limits.RING_BYTES // step_bytes).bit_length() - 1)


def _frame_size(system: lowered.System) -> int:
    return len(system.frame) + len(system.forcings)


def _shifted(system: lowered.System, structure: Structure) -> list[bool]:
    """The infection, and its tangents."""
    return [structure.infection[index if v.base < 0 else v.base] for index, v in enumerate(system.variables)]


def _system_record(setup: Setup, structure: Structure, may_tilt: bool) -> Packed:
    system, functions = setup.system, model_functions(setup.system)
    infection, first_tangent = _shifted(system, structure), len(system.variables) - system.copies * system.copy_size
    oldest = {age.oldest for age in system.age}
    variables = [
        (
            variable.algebraic,
            variable.signed or variable.name in oldest,
            structure.cancels[index],
            infection[index],
            structure.core[index],
            (variable.from_start and not infection[index]) or index >= first_tangent,
            index in system.exhaustible,
            variable.name in oldest,
            variable.base,
            structure.strains[index],
            OLDEST_AGES_FLOOR if variable.name.startswith(OLDEST) else INFECTION_FLOOR,
        )
        for index, variable in enumerate(system.variables)
    ]
    delays = [(delay.variable, system.tracks.index(delay.variable), delay.varies) for delay in system.delays]
    reads_infection = [
        place and any(infection[v] for v in variables_behind(system, place)) for place in range(len(system.frame))
    ]
    couplings = [(variable, place, reads_infection[place]) for variable, place in system.couplings]
    switches, core = system.switches, np.flatnonzero(structure.core).tolist()
    has_events = switches.sides or system.varying_lags or system.pulses
    return Packed(
        System,
        size=len(variables),
        variables=np.array(variables, record_type(Variable)),
        infected=system.infected,
        delay_count=len(delays),
        delays=np.array(delays, record_type(DelayedTerm)),
        integral_count=len(system.integrals),
        constant_count=len(system.constants),
        frame_size=_frame_size(system),
        forcing_count=len(system.forcings),
        forcings_read_past=any(leaf.op == "input" for forcing in system.forcings for leaf in forcing.leaves),
        may_tilt=may_tilt
        and any(infection)
        and not (system.integrals or system.copies or system.exhaustible or has_events),
        **{name: functions.get(name, 0) for name in ("forcings", "stage_lags", "pulses", "guards")},
        has_varying_lags=bool(system.varying_lags),
        never_rests=system.is_pulsed(core) or (structure.forced and bool(system.varying_lags or system.trains)),
        pulse_kinds=len(system.pulses),
        switch_count=len(switches.sides),
        switch_pivots=switches.pivots,
        forced=structure.forced,
        reads_time=system.forced,
        copies=system.copies,
        copy_size=system.copy_size,
        exhaustible=bool(system.exhaustible),
        contents=functions["contents"],
        interrupted=1,
        # A rough fit. It sways speed, not accuracy.
        newton_cost=0.65 + 0.15 * plan_elimination(system, structure.cut_couplings).products / len(variables),
        rates=functions["rates"],
        jacobian=functions["slopes"],
        coupling_count=len(system.couplings),
        couplings=np.array(couplings, record_type(Coupling)),
        points=WIDTH,
        constants=len(system.constants) + len(switches.sides),
        lags=len(delays),
    )


def _radau_record(system: lowered.System, structure: Structure) -> Packed:
    size, delayed = len(system.variables), STAGES * len(system.delays)
    return Packed(
        Radau,
        inverse_size=size,
        scaled_iterate=COEFFICIENTS * size,
        overlaps=delayed,
        scaled_overlap_base=delayed,
        overlap_weights=STAGES * delayed,
        newton=newton_record(system, plan_elimination(system, structure.cut_couplings)),
    )


def _stages_record(system: lowered.System) -> Packed:
    frames = ("scaled_frames", "true_frames", "untilting", "untilted_frames", "forcings")
    return Packed(
        Stages,
        **dict.fromkeys(("nodes", "times"), MOST_STAGES),
        **dict.fromkeys(frames, MOST_STAGES * _frame_size(system)),
        **dict.fromkeys(("scaled_rates", "true_rates"), MOST_STAGES * len(system.variables)),
        scaled_polynomial=COEFFICIENTS * len(system.variables),
    )


def _events_record(system: lowered.System) -> Packed:
    return Packed(
        Events,
        **dict.fromkeys(("next_listed", "next_repeat"), WIDTH),
        guards=2 * DEGREE * len(system.switches.guards),
        **dict.fromkeys(("margins", "crossing"), len(system.switches.sides)),
        after_pulses=2 * len(system.pulse_values),
    )


def _history_record(setup: Setup, structure: Structure) -> Packed:
    tracks, delays = setup.system.tracks, len(setup.system.delays)
    return Packed(
        History,
        track_count=len(tracks),
        track_variables=tracks,
        track_is_infection=[_shifted(setup.system, structure)[variable] for variable in tracks],
        track_of=[tracks.index(v) if v in tracks else -1 for v in range(len(setup.system.variables))],
        wrap=-1,
        max_capacity=max_capacity(setup),
        cursors=delays,
        trial_cursors=delays,
        **dict.fromkeys(("stage_lags", "within"), delays * MOST_STAGES),
    )


def workspace_record(setup: Setup, structure: Structure, rows: Index, batch: Packed) -> Packed:
    system, size = setup.system, len(setup.system.variables)
    takes_snapshots = bool(batch["solve_cycles"] or system.copies)

    def for_each_lane(record: type, make: Callable[[lowered.System], Packed]) -> Any:
        return [make(system) for _ in range(WIDTH)] if takes_snapshots else np.zeros(WIDTH, record_type(record))

    arrays = ("scaled", "scaled_slope", "scaled_floor", "scaled_strain_sizes", "peak", "seed_floor")
    flow = Packed(
        Flow,
        system=_system_record(setup, structure, may_tilt=not batch["extinction_floor"]),
        batch=batch,
        clock=Packed(Clock),
        state=Packed(State, **dict.fromkeys(arrays, size)),
        step=Packed(Step, scaled=COEFFICIENTS * size),
        stages=_stages_record(system),
        events=_events_record(system),
        history=_history_record(setup, structure),
        integrals=[integral_record(setup, index, rows, MOST_STAGES) for index in range(len(system.integrals))],
        pieces=for_each_lane(Pieces, pieces_record),
        radau=_radau_record(system, structure),
    )
    pieces = int(batch["points"]["piece_count"].max())
    resize_ring(flow, max(FIRST_CAPACITY, 1 << (pieces + 8).bit_length()))
    return Packed(
        Workspace,
        flow=flow,
        queue=Packed(Queue, again=WIDTH),
        schedule=Packed(Schedule, abandoned=WIDTH),
        linear=linear_record(setup, _frame_size(system)),
        gathered=gathered_record(size),
        votes=[votes_record(size) for _ in range(WIDTH)],
        orbits=for_each_lane(Orbit, orbit_record),
    )


def resize_ring(flow: Packed, capacity: int) -> None:
    """A past step's place is its number modulo the capacity, so repeating the ring keeps them all."""
    history, integrals = flow["history"], flow.members["integrals"]
    capacity = min(capacity, int(history["max_capacity"]))

    def repeat(record: Packed, name: str, rows: int) -> None:
        larger = aligned_zeros(capacity * rows * WIDTH, np.float64)
        if history["wrap"] >= 0 and rows:
            larger.reshape(-1, len(record[name]))[:] = record[name]
        record[name] = larger

    repeat(history, "rows", WIDTH * int(history["track_count"]))
    repeat(history, "shifts", 1)
    repeat(history, "tilts", 1)
    for integral in integrals:
        repeat(integral, "suffixes", WIDTH * SUFFIX_ROWS * int(integral["separable"]))
    flow["integrals"], history["wrap"] = integrals, capacity - 1
