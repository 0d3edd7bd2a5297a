"""Delays and integrals that end within the step read its own polynomial, as it stands.

See Bellen and Zennaro, Numerical Methods for Delay Differential Equations, section 3.3.
"""

from collections.abc import Callable

from ..compiler.fields import LaneArray, Mask
from ..compiler.jit import inlined
from ..compiler.simd import some, where
from ..layout.flow import Flow
from .stages import fit_through, stages_of
from .tableau import NODES, POLYNOMIAL_FROM_RISE, STAGES, START_SCALE

# Fills in the rates at the stages of these lanes, given the polynomials through those stages.
Evaluate = Callable[[Flow, LaneArray, Mask], None]


@inlined
def weigh_overlaps(flow: Flow) -> None:
    """Lagrange's weights of the start and the stages, where each delay ends."""
    system, radau = flow.system, flow.radau
    for delay in range(system.delay_count):
        for stage in range(STAGES):
            at, x = delay * STAGES + stage, flow.history.within[stage * system.delay_count + delay]
            radau.overlaps[at] = some(x > 0.0)
            if radau.overlaps[at]:
                d0, d1, d2, d3, d4 = x - NODES[0], x - NODES[1], x - NODES[2], x - NODES[3], x - 1.0
                x01, d34 = x * d0 * d1, d3 * d4
                weights = (x * d2 * d34 * d1, x * d2 * d34 * d0, x01 * d34, x01 * d2 * d4, x01 * d2 * d3)
                for other in range(STAGES):  # they are zero where x is
                    radau.overlap_weights[at * STAGES + other] = weights[other] * POLYNOMIAL_FROM_RISE[STAGES, other]
                start = d0 * d1 * d2 * d34 * START_SCALE * flow.state.scaled[system.delays[delay].variable]
                past = flow.stages.scaled_frames[stage * system.frame_size + 1 + system.size + delay]
                radau.scaled_overlap_base[at] = where(x > 0.0, start, past)


@inlined
def evaluate_stages(flow: Flow, evaluate: Evaluate, active: Mask) -> None:
    system, radau, frames = flow.system, flow.radau, flow.stages.scaled_frames
    for delay in range(system.delay_count if flow.history.overlapping else 0):
        if radau.overlaps[delay * STAGES + STAGES - 1] or system.delays[delay].varies:
            y = stages_of(frames, 1 + system.delays[delay].variable, system.frame_size)
            for stage in range(STAGES):
                at = delay * STAGES + stage
                if radau.overlaps[at]:
                    w = stages_of(radau.overlap_weights, at * STAGES, 1)
                    early = radau.scaled_overlap_base[at] + w[0] * y[0] + w[1] * y[1]
                    value = early + w[2] * y[2] + w[3] * y[3] + w[4] * y[4]
                    frames[stage * system.frame_size + 1 + system.size + delay] = value
    for index in range(system.integral_count):
        for delayed in range(flow.integrals[index].delayed):
            variable = flow.integrals[index].variables[delayed]
            values = stages_of(frames, 1 + variable, system.frame_size)
            fit_through(radau.scaled_iterate, variable, flow.state.scaled[variable], values)
    evaluate(flow, radau.scaled_iterate, active)
