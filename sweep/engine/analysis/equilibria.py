"""Each point's equilibria, their characteristic roots and its invasion rate, from where its run has been."""

import numpy as np

from ...lowering.programs import frame_input
from ...lowering.structure import structure_groups
from ...lowering.system import System
from ...native.records import Packed
from ...numerics.interpret import Values
from ..prepare.setup import Setup
from ..solve.integration import drive, workspace
from ..solve.runs import Request, Run
from .constant_states import held_constant
from .disease_free import disease_free_state
from .totals import find_totals


def _prepare(batch: Packed, system: System, values: Values) -> None:
    totals = find_totals(system, values)
    batch["total_count"] = totals.hosts.shape[1]
    batch["totals"] = np.dstack([totals.hosts, totals.values, totals.weights])
    if totals.hosts.size:
        lags = (held_constant(system)[frame_input("mean lag", index)] for index in range(len(system.integrals)))
        batch["mean_lags"] = np.nan_to_num(values.columns(lags))
    batch["disease_free"] = disease_free_state(system, values, totals).levels


def with_equilibria(setup: Setup, run: Run, request: Request) -> Run:
    usable = np.flatnonzero((run.points["steps"] > 0) & ~setup.invalid)
    for structure, group in structure_groups(setup.system, setup.constants[usable]):
        work = workspace(setup, structure, rows := usable[group], part := run[rows], request)
        _prepare(work["flow"]["batch"], setup.system, setup.values.take(rows))
        drive("analyse", work, request)
        run[rows] = part
    return run
