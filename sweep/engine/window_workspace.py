"""Allocates the memory that an integral is summed in."""

import numpy as np

from ..kernels.fields import WIDTH
from ..kernels.radau import STAGES, TERMS
from ..kernels.window_records import (
    LATTICE_CELL_SIZE,
    LATTICE_NODES,
    LATTICE_SPANS,
    QUEUE_CELLS,
    RULE_SIZE,
    CellQueue,
    Lattice,
    Window,
)
from ..language.interpret import Index
from ..native.library import model_functions
from ..native.records import Packed, spare_zeros
from .setup import Setup

ROUTINES = ("body", "body_gradient", "over_panels", "over_slots", "over_stretch", "over_lattice", "over_lattice_cells")


def slot_vectors(separable: bool, delayed: int) -> tuple[int, int]:
    """What a window keeps for each slot and lane: laid nodes, and the recurrence's moments."""
    return (2 * RULE_SIZE, 2) if separable else (RULE_SIZE + delayed, 0)


def _lattice_record(profiles: int, panels: int) -> Packed:
    return Packed(
        Lattice,
        **dict.fromkeys(("span_kinds", "span_states", "edges"), LATTICE_SPANS),
        **dict.fromkeys(("runs", "cell_starts"), 2 * LATTICE_SPANS),
        shares=spare_zeros(2 * LATTICE_SPANS * WIDTH),
        frames=spare_zeros((1 + profiles) * LATTICE_SPANS * WIDTH),
        scratch=2 * WIDTH,
        cells=spare_zeros(profiles * LATTICE_CELL_SIZE * (2 * LATTICE_SPANS + panels) * WIDTH),
        past=spare_zeros(LATTICE_NODES),
        past_terms=spare_zeros(profiles * LATTICE_NODES * WIDTH),
        smooth_since=spare_zeros(LATTICE_NODES, np.int64),
        sums=spare_zeros(LATTICE_NODES),
    )


def window_record(setup: Setup, index: int, rows: Index) -> Packed:
    system, table = setup.system, setup.weights[index]
    window, functions = system.windows[index], model_functions(system)
    outer = [system.frame.index(node) for node in system.outer_inputs(index)]
    ranges, cell = table.ranges[rows], 2 + len(window.profiles)
    panels = int(np.diff(ranges).max())
    laid_panels = panels * (2 * RULE_SIZE if window.is_plain else cell)
    shared = (ranges == ranges[0]).all()
    queues = int(np.diff(table.stretch_ranges[rows]).max())
    return Packed(
        Window,
        profiles=len(window.profiles),
        delayed=len(window.delayed),
        tracks=[system.tracks.index(system.names.index(name)) for name in window.delayed],
        outer=len(outer),
        outer_inputs=outer,
        reads_present=any(outer),
        adaptive=window.may_be_rough,
        checks_slots=window.is_separable and not window.is_low_polynomial,
        rough_until=WIDTH,
        separable=window.is_separable,
        plain=window.is_plain,
        **{name: functions.get(f"{name}{index}", 0) for name in ROUTINES},
        panel_ranges=ranges,
        panels=table.panels,
        gamma_form=table.gamma_form[rows],
        marks=2 * WIDTH * 4,
        recent=2 * WIDTH * WIDTH,
        stretch_ranges=table.stretch_ranges[rows],
        stretches=table.stretches,
        queue_count=queues,
        queues=[
            Packed(
                CellQueue,
                starts=QUEUE_CELLS,
                cells=QUEUE_CELLS * (2 + len(window.delayed)),
            )
            for _ in range(queues * WIDTH)
        ],
        has_lattices=window.suits_lattice,
        lattices=[_lattice_record(len(window.profiles), panels) for _ in range(WIDTH * window.suits_lattice)],
        laid_panels=laid_panels * (1 if shared else WIDTH),
        laid_panels_stride=0 if shared else laid_panels,
        last_panel_laid=WIDTH,
        **dict.fromkeys(("whole_panels", "has_cut"), WIDTH * STAGES),
        cut_cells=WIDTH * STAGES * cell,
        step_moments=STAGES * TERMS,
    )
