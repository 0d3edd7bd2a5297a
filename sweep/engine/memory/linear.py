"""Allocates the memory in which a model is linearised."""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...kernels.compiler.fields import WIDTH
from ...kernels.layout.batch import MOST_EQUILIBRIA
from ...kernels.layout.linear import MAX_CANDIDATES, MOST_CUTS, TERM_MOMENTS, Linear, Term, TermPack
from ...kernels.layout.system import Coupling
from ...lowering.system import System
from ...native.eigenvalues import EIGENVALUES
from ...native.records import Packed, record_type
from ...numerics.sparse import sparse_record
from ..prepare.setup import Setup


@lru_cache(maxsize=64)
def _slopes(system: System) -> NDArray[Any]:
    """As `Linear` lists them. An integrand may read the integrals before it."""
    readers: dict[int, set[int]] = {place: set() for place in range(len(system.frame))}
    for variable, place in system.couplings:
        readers[place].add(variable)
    for index in reversed(range(len(system.integrals))):
        for node in system.outer_inputs(index):
            readers[system.frame.index(node)] |= readers[len(system.frame) - len(system.integrals) + index]
    listed = [(variable, place, 0) for place, own in readers.items() for variable in sorted(own)]
    return np.array(listed, record_type(Coupling))


def linear_record(setup: Setup, frame: int) -> Packed:
    system, slopes = setup.system, _slopes(setup.system)
    size = len(system.variables)
    terms = sum(
        len(integral.delayed) * (int(np.diff(table.ranges).max()) + MOST_CUTS * integral.may_be_rough)
        for integral, table in zip(system.integrals, setup.weights, strict=True)
    )
    packs = terms // WIDTH + sum(len(integral.delayed) for integral in system.integrals) + 1
    return Packed(
        Linear,
        **dict.fromkeys(("state", "trial", "saved_state", "residual", "gross", "members", "position"), size),
        jacobian=size * frame,
        slope_count=len(slopes),
        slopes=slopes,
        first_slope=np.searchsorted(slopes["place"], np.arange(frame + 1)),
        saved_slopes=len(slopes),
        outputs=max(frame, len(system.couplings), size * len(system.pulses)),
        known_levels=MOST_EQUILIBRIA,
        frame=frame + len(system.integrals),
        lags=len(system.delays),
        terms=np.zeros(terms, record_type(Term)),
        packs=np.zeros(packs, record_type(TermPack)),
        pack_data=packs * (WIDTH + TERM_MOMENTS),
        matrix=sparse_record(size + 1),
        spectrum=size * size,
        eigenvalues=EIGENVALUES,
        candidates=2 * MAX_CANDIDATES,
    )
