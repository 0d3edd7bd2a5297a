"""Allocates the memory that an integral is summed in."""

import numpy as np

from ...kernels.compiler.fields import WIDTH
from ...kernels.layout.integrals import CELL_BATCH, RULE_SIZE, Integral
from ...kernels.layout.quadrature import (
    COEFFICIENTS,
    GAUSS_NODES,
    GAUSS_WEIGHTS,
    LOBATTO_NODES,
    LOBATTO_WEIGHTS,
    POLYNOMIAL_FROM_GAUSS,
)
from ...lowering.compiling import model_functions
from ...native.records import Packed
from ...numerics.interpret import Index
from ..prepare.setup import Setup

SUFFIX_ROWS = 2  # of a separable integral, for each past step and lane


def integral_record(setup: Setup, index: int, rows: Index, stages: int) -> Packed:
    system, table = setup.system, setup.weights[index]
    integral, functions = system.integrals[index], model_functions(system)
    outer = [system.frame.index(node) for node in system.outer_inputs(index)]
    variables = [system.names.index(name) for name in integral.delayed]
    ranges, laid_cell = table.ranges[rows], 2 + len(integral.profiles)
    laid_panels = int(np.diff(ranges).max()) * (2 * RULE_SIZE if integral.is_plain else laid_cell)
    shared, frame = (ranges == ranges[0]).all(), len(system.programs[f"integrand{index}"].inputs)
    return Packed(
        Integral,
        profiles=len(integral.profiles),
        delayed=len(variables),
        variables=variables,
        tracks=[system.tracks.index(variable) for variable in variables],
        outer=len(outer),
        outer_inputs=outer,
        reads_present=any(outer),
        may_be_rough=integral.may_be_rough,
        checks_steps=integral.is_separable and not integral.is_low_polynomial,
        separable=integral.is_separable,
        plain=integral.is_plain,
        **{name: functions.get(f"{name}{index}", 0) for name in ("integrand", "integrand_jacobian", "over_panels")},
        panel_ranges=ranges,
        panels=table.panels,
        gamma_form=table.gamma_form[rows],
        gauss=np.concatenate([GAUSS_NODES, GAUSS_WEIGHTS, LOBATTO_NODES, LOBATTO_WEIGHTS]),
        weights_from_moments=POLYNOMIAL_FROM_GAUSS,
        **dict.fromkeys(("points", "rough_until", "last_panel_laid"), WIDTH),
        constant_count=len(system.constants),
        constants=WIDTH * len(system.constants),
        past_sums=2 * stages,
        marks=2 * WIDTH * 4,
        recent=2 * WIDTH * WIDTH,
        suffixes=0,  # they grow with the ring
        laid_panels=laid_panels * (1 if shared else WIDTH),
        laid_panels_stride=0 if shared else laid_panels,
        **dict.fromkeys(("whole_panels", "has_cut"), WIDTH * stages),
        cut_cells=WIDTH * stages * laid_cell,
        step_moments=stages * COEFFICIENTS,
        cells=(CELL_BATCH + 1) * frame,
        cell_weights=CELL_BATCH,
        cell_values=CELL_BATCH + frame,
        scalars=1 + len(outer) + len(variables) * COEFFICIENTS,
        running_sums=stages,
    )
