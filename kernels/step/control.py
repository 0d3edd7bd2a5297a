"""One adaptive step of every lane: its length, its error, and whether it is kept."""

import math

from ..compiler.fields import Lanes, Mask, Records
from ..compiler.jit import inlined
from ..compiler.simd import larger, rough_inverse_sixth_root, smaller, some, splat, where
from ..history.delays import longest_safe_step, read_delayed_terms
from ..history.ring import remember_step
from ..integrals.sums import prepare_integrals
from ..layout.history import History
from ..layout.integrals import Integral
from ..layout.polynomial import slope_at, terms_of
from ..layout.radau import ERROR_PER_DEFECT, NODES, STAGES, TERMS
from ..layout.step import NEARBY, Clock, Step
from ..layout.system import System
from .breakpoints import ROUNDING, shortest_step
from .collocation import iterate, predict, size_of, work_out_forcings
from .newton import iterate_newton
from .state import largest_infection
from .tilt import choose_tilts, is_tilted, prepare_tilted_step, untilt_end

TINY = 1e-290
SAFETY = 0.8
MAX_RISE_IN_IDEAL = 1.2
MAX_GROWTH = 5.0
AFFORDABLE_ITERATIONS = 6.5  # beyond which a shorter step is cheaper
STIFF_CONTRACTION = 0.3
HELD_BACK_ITERATIONS, HELD_BACK_ERROR = 5.0, 0.05
NEWTON_TRIAL_STEPS = 12.0
ALGEBRAIC_ERROR_PER_TERM = 2.0**-10
CANCELLING_FLOOR = 1e-3
TANGENT_FLOOR = 1e-2
SLIVER = 1e-7  # of the time remembered. So short a step is measured against at least this share of each peak.
MAX_FORCED_STEPS = 200


@inlined
def _plan(system: System, clock: Clock, step: Step, history: History, live: Mask) -> None:
    """Choose each lane's step, landing exactly on the next breakpoint, and set the times of its stages."""
    t = clock.t
    longest = choose_tilts(system, clock, step, history, live) if system.may_tilt else step.longest
    wanted = larger(smaller(step.wanted, longest_safe_step(system, clock, history, longest)), shortest_step(clock))
    goal = smaller(clock.breakpoint, clock.next_switch)
    gap = goal - t
    t_new = where(gap < 1.08 * wanted, goal, t + where(gap < 2.0 * wanted, 0.5 * gap, wanted))
    probing = clock.probing > 0.0
    clock.t_new = t_new = where(probing, t + 0.25 * shortest_step(clock), t_new)
    clock.length = length = t_new - t
    frame_size = system.frame_size
    for stage in range(STAGES - 1):
        clock.stage_times[stage] = step.frames[stage * frame_size] = t + NODES[stage] * length
    # The last stage stays just short of a breakpoint, so that it sees the rates before any jump there.
    clock.stage_times[STAGES - 1] = step.frames[(STAGES - 1) * frame_size] = t_new * (1.0 - 16.0 * ROUNDING)


@inlined
def _set_floors(system: System, clock: Clock, step: Step, history: History) -> None:
    """Errors are relative, except where a variable is too near zero for that to mean anything."""
    infection = largest_infection(system, step)
    # Where a set duration refills from nothing, relative error would chase the slivers of earlier steps for ever.
    is_sliver = (clock.length < SLIVER * smaller(history.reach, clock.t)) & (history.shift <= 0.0)
    least_share = where(is_sliver, SLIVER, 0.0)
    for variable in range(system.size):
        strain, size = system.variables[variable].strain, abs(step.state[variable])
        if strain >= 0:
            step.strain_sizes[strain] = size if strain == variable else larger(size, step.strain_sizes[strain])
    for variable in range(system.size):
        kind = system.variables[variable]
        peak, seed = step.peak[variable], step.seed_floor[variable]
        if kind.infection:
            floor = kind.floor_share * (infection if kind.strain < 0 else step.strain_sizes[kind.strain]) + TINY
        else:
            floor = (CANCELLING_FLOOR if kind.cancels else 0.0) * peak + TINY
        floor = where((peak < seed) & (history.shift <= 0.0), larger(seed, floor), floor)
        step.floor[variable] = larger(abs(step.state[variable]), larger(least_share * peak, floor))
    # A tangent has about unit length, with each variable measured against its peak.
    for variable in range(system.size - system.copies * system.copy_size, system.size):
        kind = system.variables[variable]
        floor = splat(kind.floor_share) if kind.base < 0 else TANGENT_FLOOR * step.floor[kind.base]
        step.floor[variable] = larger(abs(step.state[variable]), floor)


@inlined
def _estimate_error(system: System, clock: Clock, step: Step, history: History) -> Lanes:
    """The polynomials' largest error within the step, in tolerances; NaN if any value is not finite."""
    worst = poison = splat(0.0)
    for variable in range(system.size):
        c = terms_of(step.terms, variable)
        if system.variables[variable].algebraic:
            # Where it rises from zero, the rounding of t is a large share of its value.
            blur = (abs(c[1]) + abs(c[2])) * shortest_step(clock) / clock.length
            error = ALGEBRAIC_ERROR_PER_TERM * larger(abs(c[5]) - 64.0 * blur, 0.0)
        else:
            slope = step.slope[variable]
            if system.variables[variable].infection:
                slope -= history.tilt * step.state[variable]
            step.carried.ripple[variable] = defect = slope_at(c, -1.0) - clock.length * slope
            error = ERROR_PER_DEFECT * abs(defect)
        worst = larger(error / size_of(step, variable, c[0]), worst)
        poison += 0.0 * (error + c[0])
    estimate: Lanes = worst / clock.tolerance + poison
    return estimate


@inlined
def uses_newton(clock: Clock, step: Step) -> Mask:
    return (step.implicit > 0.0) & (clock.probing <= 0.0)


@inlined
def attempt(
    system: System, clock: Clock, step: Step, history: History, integrals: Records[Integral], live: Mask
) -> Lanes:
    """Try a step. Returns its error in tolerances: infinite if it did not converge."""
    clock.steps += where(live, 1.0, 0.0)
    _plan(system, clock, step, history, live)
    _set_floors(system, clock, step, history)
    read_delayed_terms(system, clock, history, step.state, step.frames, live)
    if system.integral_count:
        prepare_integrals(system, clock, history, integrals, step.frames, live)
    if system.forcing_count:
        work_out_forcings(system, step.frames, step.forcings, STAGES)
    predict(system, clock, step)
    if some(is_tilted(history)):
        prepare_tilted_step(system, clock, step, history)
    implicit, unsettled = live & uses_newton(clock, step), live & ~live
    if some(live & ~implicit):
        unsettled = iterate(system, clock, step, history, integrals, live & ~implicit)
    if some(implicit):
        unsettled |= iterate_newton(system, clock, step, step.newton, history, integrals, implicit)
    error = _estimate_error(system, clock, step, history)
    if some(is_tilted(history)):
        untilt_end(system, step)
    error = where(clock.probing > 0.0, 0.0 * smaller(1.0, error), error)
    step.error = error = where(unsettled & (error >= 0.0), math.inf, error)
    return error


@inlined
def _choose_solver(system: System, step: Step, stepped: Mask, votes: Lanes) -> None:
    """Turn to Newton's method when iteration limits the step, and back unless it earns its cost."""
    explicit = step.implicit <= 0.0
    stiffness = larger(step.stiffness + votes, 0.0)
    step.stiffness = where(stepped & explicit, stiffness, step.stiffness)
    if not some(stepped & (~explicit | (step.stiffness > step.patience))):
        return
    entering = stepped & explicit & (step.stiffness > step.patience)
    step.explicit_length = where(entering, step.wanted, step.explicit_length)
    step.implicit = where(entering | (stepped & ~explicit), step.implicit + 1.0, step.implicit)
    break_even = system.newton_cost * step.explicit_length
    leaving = stepped & (step.implicit > NEWTON_TRIAL_STEPS) & (step.wanted < break_even)
    wasted = leaving & (step.implicit < 2.0 * NEWTON_TRIAL_STEPS)
    step.patience = where(wasted, 3.0 * step.patience, step.patience)
    step.wanted = where(leaving, smaller(step.wanted, step.explicit_length), step.wanted)
    step.implicit = where(leaving, 0.0, step.implicit)
    step.stiffness = where(leaving, 0.0, step.stiffness)


@inlined
def adapt(
    system: System, clock: Clock, step: Step, history: History, error: Lanes, stepped: Mask, accepted: Mask
) -> None:
    """Set the length of the next attempt."""
    solved = error < 1e300
    ideal = SAFETY * rough_inverse_sixth_root(error) * clock.length
    # An estimate that dips is usually just passing through zero, so the last one is heeded too.
    factor = smaller(ideal, MAX_RISE_IN_IDEAL * step.last_ideal) / clock.length
    step.last_ideal = where(stepped & solved, ideal, step.last_ideal)
    factor = smaller(factor, where(step.rejected > 0.0, 1.0, MAX_GROWTH))
    affordable = larger(AFFORDABLE_ITERATIONS / step.iterations, 0.8)
    factor = where(step.implicit <= 0.0, smaller(affordable * larger(affordable, 1.0), factor), factor)
    factor = where(solved, larger(factor, 0.2), 0.5)
    wanted = clock.length * factor
    # A step that was cut short to reach a breakpoint says little against the longer one.
    cut_short = accepted & (clock.length < 0.5 * step.wanted) & (factor > 2.0)
    step.wanted = where(stepped, where(cut_short, larger(wanted, step.wanted), wanted), step.wanted)
    step.rejected = where(stepped, where(accepted, 0.0, 1.0), step.rejected)
    step.last_ideal = where(cut_short, math.inf, step.last_ideal)
    # Iteration can hold a step far below what its error allows, even while it contracts well.
    held_back = (step.iterations >= HELD_BACK_ITERATIONS) & (error < HELD_BACK_ERROR)
    stiff = ~solved | (step.contraction > STIFF_CONTRACTION)
    _choose_solver(system, step, stepped, where(held_back, 8.0, where(stiff, 1.0, -0.5)))


@inlined
def commit(system: System, clock: Clock, step: Step, history: History, accepted: Mask) -> None:
    """Move the accepted lanes to the end of their step."""
    remember_step(system, clock, history, step.terms, accepted)
    clock.t = where(accepted, clock.t_new, clock.t)
    clock.last_length = where(accepted, clock.length, clock.last_length)
    step.last_tilt = where(accepted, history.tilt, step.last_tilt)
    inverse = 1.0 / clock.length
    for variable in range(system.size):
        kind, c = system.variables[variable], terms_of(step.terms, variable)
        for term in range(1, TERMS):
            at = variable * TERMS + term
            step.last_terms[at] = where(accepted, c[term], step.last_terms[at])
        step.state[variable] = where(accepted, c[0], step.state[variable])
        if not kind.algebraic:
            slope = c[1] * inverse + history.tilt * c[0] if kind.infection else c[1] * inverse
            step.slope[variable] = where(accepted, slope, step.slope[variable])
        counted = accepted & (history.shift <= 0.0) if kind.infection else accepted
        step.peak[variable] = where(counted, larger(abs(c[0]), step.peak[variable]), step.peak[variable])


@inlined
def commit_probe(system: System, clock: Clock, step: Step, probed: Mask) -> None:
    """Adopt the rates found just after a jump, and a first step that suits them."""
    fastest = splat(0.0)
    for variable in range(system.size):
        rate, state = step.rates[(STAGES - 1) * system.size + variable], step.state[variable]
        if system.variables[variable].algebraic:
            step.state[variable] = where(probed, rate, state)
            first = probed & (clock.t <= 0.0)
            step.peak[variable] = where(first, abs(rate), step.peak[variable])
        else:
            step.slope[variable] = where(probed, rate, step.slope[variable])
            fastest = where(abs(state) > 0.0, larger(abs(rate / state), fastest), fastest)
    first_step = where(fastest > 1e-12, 0.5 / fastest, where(fastest > 0.0, 5e11, 1.0))
    step.wanted = where(probed & (clock.t <= 0.0), first_step, step.wanted)
    jumped = probed & (clock.probing < NEARBY)
    step.last_ideal = where(jumped, math.inf, step.last_ideal)
    clock.last_length = where(jumped, 0.0, clock.last_length)
    clock.probing = where(probed, 0.0, clock.probing)


@inlined
def force_steps(clock: Clock, step: Step, stuck: Mask) -> Mask:
    """Of steps that cannot shrink further, those to keep: a jump in the rates is simply crossed, but not for ever."""
    step.forced += where(stuck, 1.0, 0.0)
    return stuck & (step.error < math.inf) & (step.forced <= MAX_FORCED_STEPS + clock.steps / 20)
