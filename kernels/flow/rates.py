"""The right-hand side that a method is given: the model at the stages, with its past, its shift and its tilt."""

from ..compiler.fields import Function, LaneArray, Mask
from ..compiler.jit import inlined, kernel
from ..compiler.simd import call, from_row, some, splat, times_power_of_two, where
from ..layout.flow import ROUNDING, SCALED, TRUE, Flow
from ..layout.polynomial import polynomial_of, value_at
from ..layout.quadrature import DEGREE, SAMPLE_NODES
from ..layout.system import System
from .history.delays import read_delayed_terms
from .history.reading import in_scaled_view
from .integrals.sums import prepare_integrals, sum_integrals
from .tilt import is_tilted, tilt_rates


@inlined
def work_out_forcings(system: System, frames: LaneArray, scratch: LaneArray, count: int) -> None:
    call(system.forcings, frames, system.constants, scratch, count)
    for frame in range(count):
        for forcing in range(system.forcing_count):
            place = (frame + 1) * system.frame_size - system.forcing_count + forcing
            frames[place] = scratch[frame * system.forcing_count + forcing]


@inlined
def prepare_stages(flow: Flow, count: int, live: Mask) -> None:
    """Put into their frames all that does not depend on the step's own values."""
    system, clock, stages, last = flow.system, flow.clock, flow.stages, count - 1
    stages.count, stages.in_trough = count, some((flow.history.shift > 0.0) | is_tilted(flow))
    for stage in range(last):
        time = clock.t + stages.nodes[stage] * clock.length
        stages.times[stage] = stages.scaled_frames[stage * system.frame_size] = time
    # The last stage stays just short of a breakpoint, so that it sees the rates before any jump there.
    stages.times[last] = stages.scaled_frames[last * system.frame_size] = clock.t_new * (1.0 - 16.0 * ROUNDING)
    read_delayed_terms(flow, count, live)
    if system.integral_count:
        prepare_integrals(flow, live)
    if system.forcing_count:
        work_out_forcings(system, stages.scaled_frames, stages.forcings, stages.count)


@kernel
def _call_untilted(flow: Flow, function: Function, frames: LaneArray, outputs: LaneArray) -> None:
    system, stages = flow.system, flow.stages
    if some(is_tilted(flow)):
        for at in range(stages.count * system.frame_size):
            stages.untilted_frames[at] = frames[at] * stages.untilting[at]
        frames = stages.untilted_frames
    if system.forcings_read_past:
        work_out_forcings(system, frames, stages.forcings, stages.count)
    call(function, frames, system.constants, outputs, stages.count)


@kernel
def _fill_true_frames(flow: Flow, polynomials: LaneArray, active: Mask) -> None:
    system, history, scaled, true = flow.system, flow.history, flow.stages.scaled_frames, flow.stages.true_frames
    unshift, first_forcing = -history.shift, system.frame_size - system.forcing_count
    for stage in range(flow.stages.count):
        first = stage * system.frame_size
        true[first] = scaled[first]
        for at in range(first + first_forcing, first + system.frame_size):
            true[at] = scaled[at]
        for variable in range(system.size):
            at = first + 1 + variable
            true[at] = times_power_of_two(scaled[at], unshift) if system.variables[variable].infection else scaled[at]
        for delay in range(system.delay_count if history.overlapping else 0):
            at, infection = first + 1 + system.size + delay, history.track_is_infection[system.delays[delay].track]
            own = times_power_of_two(scaled[at], unshift) if infection else scaled[at]
            true[at] = where(history.within[stage * system.delay_count + delay] > 0.0, own, true[at])
    if system.integral_count:
        sum_integrals(flow, polynomials, active, TRUE)
    for place in range(first_forcing - system.integral_count, first_forcing):
        for at in range(place, flow.stages.count * system.frame_size, system.frame_size):
            scaled[at] = where(unshift < 0.0, in_scaled_view(scaled[at], true[at]), scaled[at])


@kernel
def _evaluate_in_trough(flow: Flow, polynomials: LaneArray, active: Mask) -> None:
    """The variables that are not infection must see its true size, however small."""
    system, stages, shifted = flow.system, flow.stages, flow.history.shift > 0.0
    if some(shifted):
        _fill_true_frames(flow, polynomials, active)
        _call_untilted(flow, system.rates, stages.true_frames, stages.true_rates)
    _call_untilted(flow, system.rates, stages.scaled_frames, stages.scaled_rates)
    for variable in range(system.size if some(shifted) else 0):
        if not system.variables[variable].infection:
            for at in range(variable, stages.count * system.size, system.size):
                stages.scaled_rates[at] = where(shifted, stages.true_rates[at], stages.scaled_rates[at])
    if some(is_tilted(flow)):
        tilt_rates(flow)


@inlined
def evaluate(flow: Flow, polynomials: LaneArray, active: Mask) -> None:
    """The rates at the stages, as they stand. Integrals read the step through these scaled polynomials."""
    system, stages = flow.system, flow.stages
    if system.integral_count:
        sum_integrals(flow, polynomials, active, SCALED)
    if stages.in_trough:
        _evaluate_in_trough(flow, polynomials, active)
        return
    if flow.history.overlapping and system.forcings_read_past:
        work_out_forcings(system, stages.scaled_frames, stages.forcings, stages.count)
    call(system.rates, stages.scaled_frames, system.constants, stages.scaled_rates, stages.count)


@kernel
def evaluate_jacobian(flow: Flow, entries: LaneArray) -> None:
    """Into [view, stage, coupling], just after `evaluate`. The first view is that between scaled and tilted stages."""
    system, stages, shift = flow.system, flow.stages, flow.history.shift
    shifted, tilted = some(shift > 0.0), some(is_tilted(flow))
    true_entries = from_row(entries, stages.count * system.coupling_count)
    _call_untilted(flow, system.jacobian, stages.scaled_frames, entries)
    if shifted:
        _call_untilted(flow, system.jacobian, stages.true_frames, true_entries)
    for index in range(system.coupling_count if shifted or tilted else 0):
        coupling = system.couplings[index]
        for stage in range(stages.count):
            at, factors = stage * system.coupling_count + index, from_row(stages.untilting, stage * system.frame_size)
            if shifted and not system.variables[coupling.variable].infection:
                entry = times_power_of_two(true_entries[at], -shift if coupling.reads_infection else splat(0.0))
                entries[at] = where(shift > 0.0, entry, entries[at])
            if tilted:
                entries[at] *= factors[coupling.place] / factors[1 + coupling.variable]


@kernel
def sample_polynomials(flow: Flow, live: Mask) -> None:
    """Fill the frames from the method's answer, at `SAMPLE_NODES`. Events read these, and never its own stages."""
    system, stages, polynomials = flow.system, flow.stages, flow.stages.scaled_polynomial
    past_is_read = stages.count == DEGREE
    for node in range(DEGREE):
        past_is_read, stages.nodes[node] = past_is_read and stages.nodes[node] == SAMPLE_NODES[node], SAMPLE_NODES[node]
    if not past_is_read:
        prepare_stages(flow, DEGREE, live)
    for node in range(DEGREE):
        frame = from_row(stages.scaled_frames, node * system.frame_size)
        for variable in range(system.size):
            frame[1 + variable] = value_at(polynomial_of(polynomials, variable), SAMPLE_NODES[node] - 1.0)
        for delay in range(system.delay_count if flow.history.overlapping else 0):
            fraction, at = flow.history.within[node * system.delay_count + delay], 1 + system.size + delay
            value = value_at(polynomial_of(polynomials, system.delays[delay].variable), fraction - 1.0)
            frame[at] = where(fraction > 0.0, value, frame[at])
    evaluate(flow, polynomials, live)
