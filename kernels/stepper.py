"""One adaptive step of every lane: its length, its error, and whether it is kept."""

import math

from .collocation import iterate, predict, size_of
from .extension import inlined
from .fields import Lanes, Mask
from .newton import iterate_newton
from .polynomial import slope_at, terms_of
from .radau import ERROR_PER_DEFECT, NODES, STAGES, TERMS
from .records import Block
from .ring import move_tails, record_shifts, write_head
from .simd import call_with_block, larger, rough_inverse_sixth_root, smaller, some, splat, where
from .taps import longest_safe_step, read_taps

ROUNDING = 2.0**-52
TINY = 1e-290
SAFETY = 0.8
MAX_RISE_IN_IDEAL = 1.2
MAX_GROWTH = 5.0
AFFORDABLE_SWEEPS = 6.5  # beyond which a shorter step is cheaper
STRAINED_CONTRACTION = 0.3
NEWTON_TRIAL_STEPS = 12.0
FIRST_PATIENCE = 32.0
ALGEBRAIC_ERROR_PER_TERM = 2.0**-10
CANCELLING_FLOOR = 1e-3


@inlined
def shortest_step(block: Block) -> Lanes:
    return 256.0 * ROUNDING * block.t + 1e-200


@inlined
def _plan(block: Block) -> None:
    """Choose each lane's step, landing exactly on the next stop, and set the times of its stages."""
    t = block.t
    wanted = larger(smaller(block.wanted, longest_safe_step(block)), shortest_step(block))
    gap = block.stop - t
    t_new = where(gap < 1.08 * wanted, block.stop, t + where(gap < 2.0 * wanted, 0.5 * gap, wanted))
    probing = block.probing > 0.0
    block.t_new = t_new = where(probing, t + 0.25 * shortest_step(block), t_new)
    block.step = step = t_new - t
    frame_size = block.system.frame_size
    for stage in range(STAGES - 1):
        block.frames[stage * frame_size] = t + NODES[stage] * step
    # The last stage stays just short of a stop, so that it sees the rates before any jump there.
    block.frames[(STAGES - 1) * frame_size] = t_new * (1.0 - 16.0 * ROUNDING)


@inlined
def largest_infection(block: Block) -> Lanes:
    largest: Lanes = splat(0.0)
    for variable in range(block.system.size):
        if block.system.variables[variable].infection:
            largest = larger(abs(block.state[variable]), largest)
    return largest


@inlined
def _set_floors(block: Block) -> None:
    """Errors are relative, except where a variable is too near zero for that to mean anything."""
    infection = largest_infection(block)
    for variable in range(block.system.size):
        kind = block.system.variables[variable]
        peak, seed = block.peak[variable], block.seed_floor[variable]
        if kind.infection:
            floor = kind.floor_share * infection + TINY
        else:
            floor = (CANCELLING_FLOOR if kind.cancels else 0.0) * peak + TINY
        floor = where((peak < seed) & (block.shift <= 0.0), larger(seed, floor), floor)
        block.floor[variable] = larger(abs(block.state[variable]), floor)


@inlined
def _estimate_error(block: Block) -> Lanes:
    """The polynomials' largest error within the step, in tolerances; NaN if any value is not finite."""
    worst = poison = splat(0.0)
    for variable in range(block.system.size):
        c = terms_of(block.terms, variable)
        if block.system.variables[variable].algebraic:
            error = ALGEBRAIC_ERROR_PER_TERM * abs(c[5])
        else:
            error = ERROR_PER_DEFECT * abs(slope_at(c, -1.0) - block.step * block.slope[variable])
        worst = larger(error / size_of(block, variable, c[0]), worst)
        poison += 0.0 * (error + c[0])
    estimate: Lanes = worst / block.tolerance + poison
    return estimate


@inlined
def uses_newton(block: Block) -> Mask:
    return (block.implicit > 0.0) & (block.probing <= 0.0)


@inlined
def attempt(block: Block, live: Mask) -> Lanes:
    """Try a step in lanes that share a solver. Returns its error in tolerances: infinite if it did not converge."""
    _plan(block)
    _set_floors(block)
    read_taps(block, live)
    if block.system.window_count:
        call_with_block(block.system.integrate_windows, block, 0, 1)
    predict(block)
    unsettled = iterate_newton(block, live) if some(live & uses_newton(block)) else iterate(block, live)
    error = _estimate_error(block)
    error = where(block.probing > 0.0, 0.0 * smaller(1.0, error), error)
    return where(unsettled & (error >= 0.0), math.inf, error)


@inlined
def _choose_solver(block: Block, stepped: Mask, strained: Mask) -> None:
    """Turn to Newton's method when iteration limits the step, and back unless it earns its cost."""
    explicit = block.implicit <= 0.0
    strain = larger(block.strain + where(strained, 1.0, -0.5), 0.0)
    block.strain = where(stepped & explicit, strain, block.strain)
    if not some(stepped & (~explicit | (block.strain > block.patience))):
        return
    entering = stepped & explicit & (block.strain > block.patience)
    block.explicit_step = where(entering, block.wanted, block.explicit_step)
    block.implicit = where(entering | (stepped & ~explicit), block.implicit + 1.0, block.implicit)
    break_even = block.system.newton_cost * block.explicit_step
    leaving = stepped & (block.implicit > NEWTON_TRIAL_STEPS) & (block.wanted < break_even)
    wasted = leaving & (block.implicit < 2.0 * NEWTON_TRIAL_STEPS)
    block.patience = where(wasted, 3.0 * block.patience, block.patience)
    block.wanted = where(leaving, smaller(block.wanted, block.explicit_step), block.wanted)
    block.implicit = where(leaving, 0.0, block.implicit)
    block.strain = where(leaving, 0.0, block.strain)


@inlined
def adapt(block: Block, error: Lanes, stepped: Mask, accepted: Mask) -> None:
    """Set the length of the next attempt."""
    solved = error < 1e300
    ideal = SAFETY * rough_inverse_sixth_root(error) * block.step
    # An estimate that dips is usually just passing through zero, so the last one is heeded too.
    factor = smaller(ideal, MAX_RISE_IN_IDEAL * block.last_ideal) / block.step
    block.last_ideal = where(stepped & solved, ideal, block.last_ideal)
    factor = smaller(factor, where(block.rejected > 0.0, 1.0, MAX_GROWTH))
    affordable = larger(AFFORDABLE_SWEEPS / block.sweeps, 0.8)
    factor = where(block.implicit <= 0.0, smaller(affordable * larger(affordable, 1.0), factor), factor)
    factor = where(solved, larger(factor, 0.2), 0.5)
    wanted = block.step * factor
    # A step that was cut short to reach a stop says little against the longer one.
    cut_short = accepted & (block.step < 0.5 * block.wanted) & (factor > 2.0)
    block.wanted = where(stepped, where(cut_short, larger(wanted, block.wanted), wanted), block.wanted)
    block.rejected = where(stepped, where(accepted, 0.0, 1.0), block.rejected)
    block.last_ideal = where(cut_short, math.inf, block.last_ideal)
    _choose_solver(block, stepped, ~solved | (block.contraction > STRAINED_CONTRACTION))


@inlined
def commit(block: Block, accepted: Mask) -> None:
    """Move the accepted lanes to the end of their step."""
    system, ring = block.system, block.ring
    write_head(block, block.terms)
    if some(block.ever_shifted > 0.0):
        record_shifts(block)
    for tap in range(system.tap_count):
        ring.cursors[tap] = where(accepted, ring.trial_cursors[tap], ring.cursors[tap])
    ring.head = where(accepted, ring.head + 1.0, ring.head)
    block.t = where(accepted, block.t_new, block.t)
    block.last_step = where(accepted, block.step, block.last_step)
    if system.window_count:
        move_tails(block)
    else:
        ring.tail = ring.head
    inverse = 1.0 / block.step
    for variable in range(system.size):
        kind, c = system.variables[variable], terms_of(block.terms, variable)
        for term in range(1, TERMS):
            at = variable * TERMS + term
            block.last_terms[at] = where(accepted, c[term], block.last_terms[at])
        block.state[variable] = where(accepted, c[0], block.state[variable])
        if not kind.algebraic:
            block.slope[variable] = where(accepted, c[1] * inverse, block.slope[variable])
        counted = accepted & (block.shift <= 0.0) if kind.infection else accepted
        block.peak[variable] = where(counted, larger(abs(c[0]), block.peak[variable]), block.peak[variable])
        if not block.batch.classify:
            continue
        mean = c[0] - c[1] * (1 / 2) + c[2] * (1 / 3) - c[3] * (1 / 4) + c[4] * (1 / 5) - c[5] * (1 / 6)
        block.area[variable] = where(counted, block.area[variable] + block.step * mean, block.area[variable])


@inlined
def commit_probe(block: Block, probed: Mask) -> None:
    """Adopt the rates found just after a jump, and a first step that suits them."""
    system = block.system
    fastest = splat(0.0)
    for variable in range(system.size):
        rate, state = block.rates[(STAGES - 1) * system.size + variable], block.state[variable]
        if system.variables[variable].algebraic:
            block.state[variable] = where(probed, rate, state)
            first = probed & (block.t <= 0.0)
            block.peak[variable] = where(first, abs(rate), block.peak[variable])
        else:
            block.slope[variable] = where(probed, rate, block.slope[variable])
            fastest = where(abs(state) > 0.0, larger(abs(rate / state), fastest), fastest)
    first_step = where(fastest > 1e-12, 0.5 / fastest, where(fastest > 0.0, 5e11, 1.0))
    block.wanted = where(probed & (block.t <= 0.0), first_step, block.wanted)
    block.last_ideal = where(probed, math.inf, block.last_ideal)
    block.last_step = where(probed, 0.0, block.last_step)
    block.probing = where(probed, 0.0, block.probing)
