"""The length of each lane's next step, and what its error is measured against.

See Hairer, Norsett and Wanner, Solving Ordinary Differential Equations I, section II.4.
"""

import math

from ..compiler.fields import Lanes, Mask
from ..compiler.jit import inlined
from ..compiler.simd import larger, smaller, splat, where
from ..layout.flow import ROUNDING, Flow
from ..methods.radau import choose_solver, growth_allowed
from .history.delays import longest_safe_step
from .state import scaled_infection
from .tilt import choose_tilts

TINY = 1e-290
SAFETY = 0.8
MAX_RISE_IN_IDEAL = 1.2
LEAST_FACTOR, MOST_FACTOR, FACTOR_IF_UNSOLVED = 0.2, 5.0, 0.5  # from one step's length to the next
CANCELLING_FLOOR = 1e-3  # of its peak, for a variable that is a difference of larger terms
TANGENT_FLOOR = 1e-2
SLIVER = 1e-7  # of the time remembered. So short a step is measured against at least this share of each peak.


@inlined
def shortest_step(t: Lanes) -> Lanes:
    return 256.0 * ROUNDING * t + 1e-200


@inlined
def plan_step(flow: Flow, live: Mask) -> None:
    """Choose each lane's step, landing exactly on the next event whose time is known."""
    clock, t = flow.clock, flow.clock.t
    longest = choose_tilts(flow, live) if flow.system.may_tilt else clock.longest
    wanted = larger(smaller(clock.wanted, longest_safe_step(flow, longest)), clock.shortest)
    goal = smaller(flow.events.breakpoint, flow.events.next_switch)
    gap = goal - t
    t_new = where(gap < 1.08 * wanted, goal, t + where(gap < 2.0 * wanted, 0.5 * gap, wanted))
    clock.t_new = t_new = where(clock.probing > 0.0, t + 0.25 * clock.shortest, t_new)
    clock.length = t_new - t


@inlined
def set_floors(flow: Flow) -> None:
    """Errors are relative, except where a variable is too near zero for that to mean anything."""
    system, state, unshifted = flow.system, flow.state, flow.history.shift <= 0.0
    infection, strains = scaled_infection(flow), state.scaled_strain_sizes
    # Where a set duration refills from nothing, relative error would chase the slivers of earlier steps for ever.
    is_sliver = flow.clock.length < SLIVER * smaller(flow.history.reach, flow.clock.t)
    least_share = where(is_sliver & unshifted, SLIVER, 0.0)
    for variable in range(system.size):
        strain, size = system.variables[variable].strain, abs(state.scaled[variable])
        if strain >= 0:
            strains[strain] = size if strain == variable else larger(size, strains[strain])
    for variable in range(system.size):
        kind, peak, seed = system.variables[variable], state.peak[variable], state.seed_floor[variable]
        if kind.infection:
            floor = kind.floor_share * (infection if kind.strain < 0 else strains[kind.strain]) + TINY
        else:
            floor = (CANCELLING_FLOOR if kind.cancels else 0.0) * peak + TINY
        floor = where((peak < seed) & unshifted, larger(seed, floor), floor)
        state.scaled_floor[variable] = larger(abs(state.scaled[variable]), larger(least_share * peak, floor))
    # A tangent has about unit length, with each variable measured against its peak.
    for variable in range(system.size - system.copies * system.copy_size, system.size):
        kind = system.variables[variable]
        floor = splat(kind.floor_share) if kind.base < 0 else TANGENT_FLOOR * state.scaled_floor[kind.base]
        state.scaled_floor[variable] = larger(abs(state.scaled[variable]), floor)


@inlined
def _next_factor(ideal: Lanes, last_ideal: Lanes, cheap: Lanes, after_rejection: Mask) -> Lanes:
    """An estimate that dips is usually just passing through zero, so the last one is heeded too."""
    factor = smaller(smaller(ideal, MAX_RISE_IN_IDEAL * last_ideal), where(after_rejection, 1.0, MOST_FACTOR))
    return larger(smaller(cheap, factor), LEAST_FACTOR)


@inlined
def adapt(flow: Flow, error: Lanes, tried: Mask, accepted: Mask) -> None:
    """Set the length of the next attempt."""
    clock, solved = flow.clock, error < 1e300
    exact, cheap = growth_allowed(flow, error)
    factor = _next_factor(SAFETY * exact, clock.last_ideal / clock.length, cheap, clock.rejected > 0.0)
    wanted = clock.length * where(solved, factor, FACTOR_IF_UNSOLVED)
    # A step that was cut short to reach an event says little against the longer one.
    cut_short = accepted & solved & (clock.length < 0.5 * clock.wanted) & (factor > 2.0)
    wanted = where(tried, where(cut_short, larger(wanted, clock.wanted), wanted), clock.wanted)
    ideal = where(tried & solved, SAFETY * exact * clock.length, clock.last_ideal)
    clock.last_ideal = where(cut_short, math.inf, ideal)
    clock.rejected = where(tried, where(accepted, 0.0, 1.0), clock.rejected)
    clock.wanted = choose_solver(flow, error, wanted, tried)
