"""Allocates the memory that the kernels work in."""

import numpy as np

from .. import limits
from ..kernels import records
from ..kernels.fields import WIDTH
from ..kernels.radau import (
    GAUSS_NODES,
    GAUSS_WEIGHTS,
    LATTICE_TABLES,
    LOBATTO_NODES,
    LOBATTO_WEIGHTS,
    STAGES,
    TERMS,
    TERMS_FROM_GAUSS,
)
from ..kernels.window_records import CELL_BATCH, Window
from ..language.age import OLDEST
from ..language.interpret import Index
from ..language.structure import Structure
from ..native.library import kernel_address, model_functions
from ..native.records import Packed, aligned_zeros, record_type
from .setup import Setup
from .window_workspace import slot_vectors, window_record

FIRST_SLOTS = 64
INFECTION_FLOOR = 1e-9
OLDEST_AGES_FLOOR = 1e-2  # that total is a small correction, and needs few digits of its own


def max_slots(setup: Setup) -> int:
    system = setup.system
    vectors = len(system.tracks) + sum(sum(slot_vectors(w.is_separable, len(w.delayed))) for w in system.windows)
    slot_bytes = 8 * WIDTH * (WIDTH * vectors + 1)
    return 1 << ((limits.RING_BYTES // slot_bytes).bit_length() - 1)


def _system_record(setup: Setup, structure: Structure, rows: Index) -> Packed:
    system, functions = setup.system, model_functions(setup.system)
    variables = [
        (
            variable.algebraic,
            variable.signed or variable.name == OLDEST,
            structure.cancels[index],
            structure.infection[index],
            structure.core[index],
            OLDEST_AGES_FLOOR if variable.name == OLDEST else INFECTION_FLOOR,
        )
        for index, variable in enumerate(system.variables)
    ]
    taps = [(tap.variable, system.tracks.index(tap.variable)) for tap in system.taps]
    return Packed(
        records.System,
        size=len(variables),
        variables=np.array(variables, record_type(records.Variable)),
        infected=system.infected,
        oldest=system.names.index(OLDEST) if system.age else -1,
        tap_count=len(taps),
        taps=np.array(taps, record_type(records.Tap)),
        track_count=len(system.tracks),
        track_variables=system.tracks,
        window_count=len(system.windows),
        windows=[window_record(setup, index, rows) for index in range(len(system.windows))],
        constant_count=len(system.constants),
        frame_size=len(system.frame),
        forced=system.forced,
        # A rough count of its solves, probes and factoring. It sways speed, not accuracy.
        newton_cost=1.6 + 0.15 * len(variables) + 0.3 * structure.eliminations / len(variables),
        rates=functions["rates"],
        gradient=functions["gradient"],
        integrate_windows=kernel_address("integrate_windows") if system.windows else 0,
    )


def _linear_record(setup: Setup) -> Packed:
    system = setup.system
    size, frame = len(system.variables), len(system.frame)
    pairs = zip(system.windows, setup.weights, strict=True)
    cuts = [int(np.diff(table.ranges).max()) + records.MOST_CUTS * window.may_be_rough for window, table in pairs]
    terms = sum(len(window.delayed) * count for window, count in zip(system.windows, cuts, strict=True))
    packs = terms // WIDTH + sum(len(window.delayed) for window in system.windows)
    return Packed(
        records.Linear,
        **dict.fromkeys(("state", "trial", "saved_state", "residual", "gross", "members", "position"), size),
        **dict.fromkeys(("outputs", "gradient", "saved_gradient"), size * frame),
        frame=frame,
        lags=len(system.taps),
        terms=np.zeros(terms, record_type(records.Term)),
        packs=np.zeros(packs, record_type(records.TermPack)),
        pack_data=packs * (WIDTH + records.TERM_MOMENTS),
        matrix=2 * size * size,
        majorant=size * size,
        candidates=2 * records.MAX_CANDIDATES,
    )


def _watch_record(size: int) -> Packed:
    crossing = records.CROSSING_HEADER + size
    return Packed(
        records.Watch,
        **{name: Packed(records.Range) for name in ("whole", "loop", "epoch", "last_epoch")},
        means=size,
        crossings=records.CROSSINGS_KEPT * crossing,
        baseline=crossing,
        summary=crossing,
    )


def block_record(setup: Setup, structure: Structure, rows: Index, batch: Packed) -> Packed:
    system = setup.system
    size, taps, windows = len(system.variables), len(system.taps), len(system.windows)
    cell = max((len(system.programs[f"body{index}"].inputs) for index in range(windows)), default=0)
    block = Packed(
        records.Block,
        system=_system_record(setup, structure, rows),
        batch=batch,
        ring=Packed(records.Ring, wrap=-1, max_slots=max_slots(setup), cursors=taps, trial_cursors=taps),
        linear=_linear_record(setup),
        watches=[_watch_record(size) for _ in range(WIDTH)],
        constants=len(system.constants),
        lane_constants=WIDTH * len(system.constants),
        lags=taps,
        **dict.fromkeys(("state", "slope", "peak", "seed_floor", "floor", "inverse_size", "area"), size),
        **dict.fromkeys(("terms", "last_terms", "trial_terms"), TERMS * size),
        **dict.fromkeys(("rise", "newton_residual", "unnudged_rates"), STAGES * size),
        frames=2 * STAGES * len(system.frame),
        rates=2 * STAGES * size,
        overlaps=taps * STAGES,
        overlap_base=2 * taps * STAGES,
        overlap_weights=taps * STAGES * STAGES,
        past_sums=2 * windows * STAGES,
        cells=(CELL_BATCH + 1) * cell,
        cell_weights=CELL_BATCH,
        cell_values=CELL_BATCH + cell,
        sum_scalars=max(len(program.scalars) for program in system.programs.values()),
        running_sums=STAGES,
        gauss=np.concatenate([GAUSS_NODES, GAUSS_WEIGHTS, LOBATTO_NODES, LOBATTO_WEIGHTS]),
        weights_from_moments=TERMS_FROM_GAUSS,
        lattice_tables=LATTICE_TABLES,
        newton_matrix=(STAGES * size) ** 2,
        coupled=size * size,
    )
    pieces = int(batch["points"]["piece_count"].max())
    resize_ring(block, max(FIRST_SLOTS, 1 << (pieces + 8).bit_length()))
    return block


def resize_ring(block: Packed, slots: int) -> None:
    """Give the ring more slots. A slot's place is its number modulo the size, so repeating keeps them all."""
    ring, system = block["ring"], block["system"]
    slots = min(slots, int(ring["max_slots"]))
    for name, width in (("rows", WIDTH * int(system["track_count"])), ("shifts", 1)):
        larger = aligned_zeros(slots * width * WIDTH, np.float64)
        if ring["wrap"] >= 0:
            larger.reshape(-1, len(ring[name]))[:] = ring[name]
        ring[name] = larger
    windows = system["windows"].view(record_type(Window))
    for index, window in enumerate(system.members[0]):
        laid, moments = slot_vectors(window["separable"], int(window["delayed"]))
        old = window["suffixes"] if ring["wrap"] >= 0 else np.zeros(1)
        window["suffixes"] = np.resize(old, slots * moments * WIDTH * WIDTH)
        window["laid_slots"], window["slots_laid"] = WIDTH * slots * laid, WIDTH  # empty, so they are laid afresh
        windows[index] = window.data[0]
    ring["wrap"] = slots - 1
