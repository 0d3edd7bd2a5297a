"""One step of every lane. A caller takes it, looks at what it shows, and then finishes it."""

import math

from ..compiler.fields import Lanes, Mask
from ..compiler.jit import inlined, kernel
from ..compiler.simd import larger, some, splat, where
from ..layout.flow import NEARBY, Flow
from ..layout.polynomial import polynomial_of
from ..layout.quadrature import COEFFICIENTS
from ..methods.radau import place_stages, solve_step
from .control import adapt, plan_step, set_floors, shortest_step
from .events import act_on_switches, act_on_times, locate_section, must_stop_sooner
from .faults import check_bounds, force_steps
from .history.ring import remember_step
from .implicit import solve_by_newton
from .rates import evaluate, prepare_stages
from .scaling import back_out_of_shift, rescale
from .tilt import is_tilted, tilt_stages, untilt_end

EXHAUSTED_WITHIN = 1e-3  # tolerances of the time so far


@inlined
def _attempt(flow: Flow, live: Mask) -> Lanes:
    """Returns the error, in tolerances."""
    flow.clock.steps += where(live, 1.0, 0.0)
    plan_step(flow, live)
    set_floors(flow)
    prepare_stages(flow, place_stages(flow), live)
    if flow.stages.in_trough and some(is_tilted(flow)):
        tilt_stages(flow)
    flow.clock.error = error = solve_step(flow, evaluate, solve_by_newton, live)
    if flow.stages.in_trough and some(is_tilted(flow)):
        untilt_end(flow)
    return error


@inlined
def _accept(flow: Flow, accepted: Mask) -> None:
    """Move these lanes to the end of their step."""
    clock, state, step, history = flow.clock, flow.state, flow.step, flow.history
    step.length, step.tilt = where(accepted, clock.length, step.length), where(accepted, history.tilt, step.tilt)
    inverse = 1.0 / clock.length
    for variable in range(flow.system.size):
        kind, c = flow.system.variables[variable], polynomial_of(flow.stages.scaled_polynomial, variable)
        for power in range(COEFFICIENTS):
            at = variable * COEFFICIENTS + power
            step.scaled[at] = where(accepted, c[power], step.scaled[at])
        state.scaled[variable] = where(accepted, c[0], state.scaled[variable])
        if not kind.algebraic:
            slope = c[1] * inverse + history.tilt * c[0] if kind.infection else c[1] * inverse
            state.scaled_slope[variable] = where(accepted, slope, state.scaled_slope[variable])
        counted = accepted & (history.shift <= 0.0) if kind.infection else accepted
        state.peak[variable] = where(counted, larger(abs(c[0]), state.peak[variable]), state.peak[variable])
    remember_step(flow, accepted)
    clock.t = where(accepted, clock.t_new, clock.t)
    clock.shortest = shortest_step(clock.t)


@kernel
def _accept_probe(flow: Flow, probed: Mask) -> None:
    """Adopt the rates found just after a jump, and a first step that suits them."""
    system, clock, state, fastest = flow.system, flow.clock, flow.state, splat(0.0)
    for variable in range(system.size):
        rate, value = flow.stages.scaled_rates[(flow.stages.count - 1) * system.size + variable], state.scaled[variable]
        if system.variables[variable].algebraic:
            state.scaled[variable] = where(probed, rate, value)
            state.peak[variable] = where(probed & (clock.t <= 0.0), abs(rate), state.peak[variable])
        else:
            state.scaled_slope[variable] = where(probed, rate, state.scaled_slope[variable])
            fastest = where(abs(value) > 0.0, larger(abs(rate / value), fastest), fastest)
    first_step = where(fastest > 1e-12, 0.5 / fastest, where(fastest > 0.0, 5e11, 1.0))
    clock.wanted = where(probed & (clock.t <= 0.0), first_step, clock.wanted)
    jumped = probed & (clock.probing < NEARBY)
    clock.last_ideal, flow.step.length = where(jumped, math.inf, clock.last_ideal), where(jumped, 0.0, flow.step.length)
    clock.probing = where(probed, 0.0, clock.probing)


@kernel
def _empty_exhausted(flow: Flow, accepted: Mask) -> None:
    """Steps would close in for ever on the moment at which a variable runs out, so the last instant is skipped."""
    clock, state = flow.clock, flow.state
    instant = larger(EXHAUSTED_WITHIN * clock.tolerance * clock.t, 4.0 * clock.shortest)
    for variable in range(flow.system.size):
        if flow.system.variables[variable].exhaustible:
            value, slope = state.scaled[variable], state.scaled_slope[variable]
            empty = accepted & (((value > 0.0) & (value + instant * slope < 0.0)) | ((value < 0.0) & (slope >= 0.0)))
            state.scaled[variable], clock.probing = where(empty, 0.0, value), where(empty, 1.0, clock.probing)


@inlined
def take_step(flow: Flow, live: Mask) -> tuple[Mask, Mask, Mask]:
    """Returns the lanes that stepped, those that probed, and those of both whose rates are now known and sound."""
    system, clock = flow.system, flow.clock
    error, clock.fault = _attempt(flow, live), splat(0.0)
    tried = live & ~back_out_of_shift(flow, live) if flow.stages.in_trough else live
    good, probing = tried & (error <= 1.0), clock.probing > 0.0
    stuck = tried & ~good & (probing | (clock.length <= 1.2 * clock.shortest))
    if some(stuck):
        good |= force_steps(flow, stuck)
    if system.switch_count or system.pulse_kinds:
        again = must_stop_sooner(flow, good)
        good, tried = good & ~again, tried & ~again
    stepped, probed, before = good & ~probing, good & probing, flow.state.scaled[system.infected]
    adapt(flow, error, tried & ~probing, stepped)
    _accept(flow, stepped)
    locate_section(flow, stepped, before)
    if system.exhaustible:
        _empty_exhausted(flow, stepped)
    if some(probed):
        _accept_probe(flow, probed)
    arrived = good & ~act_on_switches(flow, stepped, probed) if system.switch_count else good
    check_bounds(flow, arrived)
    return stepped, probed, arrived & (clock.fault <= 0.0)


@inlined
def finish_step(flow: Flow, stepped: Mask, arrived: Mask) -> None:
    """All that changes a lane after its step has been seen."""
    act_on_times(flow, arrived)
    rescale(flow, stepped)
