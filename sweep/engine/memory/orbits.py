"""The memory in which a lane's evidence is kept, cycles are solved for, and growth is measured."""

import numpy as np

from ...kernels.compiler.fields import WIDTH
from ...kernels.layout.evidence import RETURN_HEADER, RETURNS_KEPT, Evidence, Gathered, Range, Votes
from ...kernels.layout.flow import Pieces
from ...kernels.layout.history import ROW
from ...kernels.layout.orbits import GROWTH_SUMS, MOST_COLUMNS, MOST_PIECES, SNAPSHOTS, Orbit
from ...kernels.layout.quadrature import (
    COEFFICIENTS,
    LOBATTO_NODES,
    POLYNOMIAL_FROM_LOBATTO,
    POLYNOMIAL_FROM_SAMPLES,
    SAMPLE_NODES,
)
from ...lowering.system import System
from ...native.records import Packed, record_type

MOST_PAST_ROWS = 4 * MOST_PIECES  # in a snapshot, which keeps them all to 16 MB
_RANGES = ("whole", "since_section", "epoch", "last_epoch", "earlier_epoch")
_TABLES = {
    "nodes": np.concatenate([LOBATTO_NODES, np.pad(SAMPLE_NODES, (1, WIDTH - COEFFICIENTS), constant_values=(0, 1))]),
    "powers_from_nodes": np.ascontiguousarray(POLYNOMIAL_FROM_LOBATTO.T),
    "row_from_nodes": np.pad(POLYNOMIAL_FROM_SAMPLES.T, ((0, 0), (ROW - COEFFICIENTS, 0))),
}


def gathered_record(size: int) -> Packed:
    def evidence() -> Packed:
        ranges = {name: np.zeros(1, record_type(Range)) for name in _RANGES}
        one_return = RETURN_HEADER + size
        return Packed(Evidence, **ranges, means=size, returns=RETURNS_KEPT * one_return, summary=one_return)

    return Packed(Gathered, area=size, lowest=size, highest=size, lanes=[evidence() for _ in range(WIDTH)])


def votes_record(size: int) -> Packed:
    return Packed(Votes, anchor=size, baseline=RETURN_HEADER + size)


def _most_pieces(system: System) -> int:
    remembers = system.delays or system.integrals
    return max(1, min(MOST_PIECES, MOST_PAST_ROWS // len(system.tracks))) if remembers else 0


def pieces_record(system: System) -> Packed:
    return Packed(Pieces, most=_most_pieces(system), edges=_most_pieces(system) + 1, **_TABLES)


def orbit_record(system: System) -> Packed:
    capacity = 2 + len(system.variables) // WIDTH + _most_pieces(system) * len(system.tracks)
    return Packed(
        Orbit,
        capacity=capacity,
        snapshots=SNAPSHOTS * capacity,
        **dict.fromkeys(("gram", "hessenberg"), MOST_COLUMNS**2),
        **dict.fromkeys(("responses", "deviation"), 2 * MOST_COLUMNS),
        **dict.fromkeys(("multipliers", "minors", "solution"), MOST_COLUMNS + 1),
        coarser=RETURN_HEADER,
        factor=max(MOST_COLUMNS, system.copies) ** 2,
        growth=GROWTH_SUMS * system.copies,
    )
