"""Allocates the memory that the kernels work in."""

import numpy as np

from .. import limits
from ..kernels.compiler.fields import WIDTH
from ..kernels.layout.carried import Carried
from ..kernels.layout.evidence import CROSSING_HEADER, CROSSINGS_KEPT, Evidence, LaneEvidence, Range
from ..kernels.layout.history import History
from ..kernels.layout.radau import STAGES, TERMS
from ..kernels.layout.step import Clock, Step
from ..kernels.layout.system import Coupling, DelayedTerm, System, Variable
from ..kernels.layout.workspace import Schedule, Workspace
from ..lowering import system as lowered
from ..lowering.age import OLDEST
from ..lowering.compiling import model_functions
from ..lowering.structure import Structure
from ..native.records import Packed, aligned_zeros, record_type
from ..numerics.interpret import Index
from .elimination import newton_record, plan_elimination, variables_behind
from .integral_workspace import SUFFIX_ROWS, integral_record
from .linear_workspace import linear_record
from .returns_workspace import returns_record
from .setup import Setup

FIRST_CAPACITY = 64  # of the ring, in past steps
CARRIED_SHARE = 8  # the ring may grow this much longer than that of the errors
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
        slopes=functions["slopes"],
        coupling_count=len(system.couplings),
        couplings=np.array(couplings, record_type(Coupling)),
        points=WIDTH,
        constants=len(system.constants) + len(switches.sides),
        lags=len(delays),
    )


def _carried_record(system: lowered.System) -> Packed:
    size = len(system.variables)
    return Packed(
        Carried,
        **dict.fromkeys(("error", "ripple"), size),
        wrap=-1,
        **dict.fromkeys(("fixed", "inputs"), STAGES * len(system.frame)),
        unsettled=STAGES * size,
    )


def _step_record(system: lowered.System, structure: Structure) -> Packed:
    size, frame, switches = len(system.variables), _frame_size(system), system.switches
    return Packed(
        Step,
        **dict.fromkeys(("state", "slope", "peak", "seed_floor", "strain_sizes", "floor", "inverse_size"), size),
        **dict.fromkeys(("terms", "last_terms"), TERMS * size),
        frames=2 * STAGES * frame,
        **dict.fromkeys(("untilting", "real_frames", "forcings"), STAGES * frame),
        guards=2 * max(STAGES * len(switches.guards), len(system.pulse_values)),
        **dict.fromkeys(("margins", "crossing"), len(switches.sides)),
        rates=2 * STAGES * size,
        newton=newton_record(system, plan_elimination(system, structure.cut_couplings)),
        carried=_carried_record(system),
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
        stage_lags=delays * STAGES,
        overlaps=delays * STAGES,
        inside=delays * STAGES,
        overlap_base=2 * delays * STAGES,
        overlap_weights=delays * STAGES * STAGES,
    )


def _lane_evidence_record(size: int) -> Packed:
    crossing = CROSSING_HEADER + size
    return Packed(
        LaneEvidence,
        **{name: Packed(Range) for name in ("whole", "loop", "epoch", "last_epoch")},
        means=size,
        anchor=size,
        crossings=CROSSINGS_KEPT * crossing,
        baseline=crossing,
        summary=crossing,
    )


def workspace_record(setup: Setup, structure: Structure, rows: Index, batch: Packed) -> Packed:
    system, size = setup.system, len(setup.system.variables)
    work = Packed(
        Workspace,
        system=_system_record(setup, structure, may_tilt=not batch["extinction_floor"]),
        batch=batch,
        schedule=Packed(Schedule, next_snapshot=WIDTH),
        clock=Packed(
            Clock,
            stage_times=STAGES,
            **dict.fromkeys(("next_breakpoint", "next_repeat", "next_section", "next_pulse"), WIDTH),
        ),
        step=_step_record(system, structure),
        history=_history_record(setup, structure),
        integrals=[integral_record(setup, index, rows) for index in range(len(system.integrals))],
        linear=linear_record(setup, _frame_size(system)),
        returns=returns_record(system, bool(batch["solve_cycles"])),
        evidence=Packed(
            Evidence, area=size, lowest=size, highest=size, lanes=[_lane_evidence_record(size) for _ in range(WIDTH)]
        ),
    )
    pieces = int(batch["points"]["piece_count"].max())
    resize_ring(work, max(FIRST_CAPACITY, 1 << (pieces + 8).bit_length()))
    return work


def resize_ring(work: Packed, capacity: int) -> None:
    """A past step's place is its number modulo the capacity, so repeating the ring keeps them all."""
    history, integrals = work["history"], work.members["integrals"]
    capacity = min(capacity, int(history["max_capacity"]))

    def repeat(record: Packed, name: str, rows: int, steps: int = capacity) -> None:
        larger = aligned_zeros(steps * rows * WIDTH, np.float64)
        if history["wrap"] >= 0 and rows:
            larger.reshape(-1, len(record[name]))[:] = record[name]
        record[name] = larger

    repeat(history, "rows", WIDTH * int(history["track_count"]))
    repeat(history, "shifts", 1)
    repeat(history, "tilts", 1)
    if work["batch"]["carries_error"]:
        carried, steps = work["step"]["carried"], min(capacity, max(1, int(history["max_capacity"]) // CARRIED_SHARE))
        repeat(carried, "rows", WIDTH * int(history["track_count"]), steps)
        carried["wrap"] = steps - 1
    for integral in integrals:
        repeat(integral, "suffixes", WIDTH * SUFFIX_ROWS * int(integral["separable"]))
    work["integrals"], history["wrap"] = integrals, capacity - 1
