"""Each point's equilibrium and rightmost root, after its run."""

import math

from .codes import Pause, Verdict
from .equilibria import (
    add_relaxing_bystanders,
    choose_core,
    converge,
    damping_for,
    holds_in_future,
    neutral_band,
    newton_step,
)
from .extension import kernel
from .lifecycle import load_parameters
from .linearise import add_member, clear_members, linearise
from .records import Block
from .rightmost import rightmost_root

LANE = 0
LATE = 1e30  # a time after every switch
START_SIZES = (1e-3, 1.0, 1e3, 1e7, 1e11)  # times the infection's peak
VANISHED = 1e-13  # of its extent


@kernel
def _extent(block: Block, index: int, variable: int) -> float:
    at = index * block.system.size + variable
    return max(block.batch.peak[at], block.batch.seed_floor[at])


@kernel
def _guarded_newton(block: Block, index: int, time: float, deflated: bool) -> bool:
    """Newton's method from afar, with steps cut short where a variable would change sign."""
    system, linear = block.system, block.linear
    for _ in range(60):
        linearise(block, LANE, time)
        newton_step(block, 0.0 if deflated else damping_for(block, time), deflated)
        largest = 0.0
        for row in range(linear.member_count):
            variable = linear.members[row]
            old, extent = linear.state[variable], _extent(block, index, variable)
            new = old + linear.trial[variable]
            if not math.isfinite(new):
                return False
            if not system.variables[variable].signed:
                new = max(new, 0.05 * old)
            if abs(new) < VANISHED * extent and abs(new) <= 0.5 * abs(old):
                if variable == system.infected and old != 0.0:
                    return False
                new = 0.0
            linear.state[variable] = new
            if new != old:
                largest = max(largest, abs(new - old) / max(abs(new), abs(old)))
        if largest < 1e-6:
            return converge(block, LANE, time, 8)
    return False


@kernel
def _find_endemic(block: Block, index: int, time: float) -> bool:
    """The one that the run reached or circled. Failing that, the one with the most infection."""
    system, batch, linear, point = block.system, block.batch, block.linear, block.batch.points[index]
    most = VANISHED * _extent(block, index, system.infected)
    found = False
    for attempt in range(2 if point.verdict == Verdict.EXTINCT.value else 0, 2 + len(START_SIZES)):
        for variable in range(system.size):
            at, guess = index * system.size + variable, _extent(block, index, variable)
            if attempt < 2:
                guess = batch.typical[at] if attempt or point.verdict == Verdict.OSCILLATING.value else batch.final[at]
            elif system.variables[variable].infection:
                guess *= START_SIZES[attempt - 2]
            linear.state[variable] = guess
        choose_core(block, True, True)
        deflated = attempt >= 2 and system.variables[system.infected].infection != 0
        if _guarded_newton(block, index, time, deflated) and abs(linear.state[system.infected]) > most:
            if attempt < 2:
                return True
            found, most = True, abs(linear.state[system.infected])
            for variable in range(system.size):
                linear.saved_state[variable] = linear.state[variable]
    if found:
        for variable in range(system.size):
            linear.state[variable] = linear.saved_state[variable]
        linearise(block, LANE, time)
    return found


@kernel
def _find_disease_free(block: Block, index: int, time: float) -> bool:
    system, batch = block.system, block.batch
    for attempt in range(2):
        for variable in range(system.size):
            at = index * system.size + variable
            guess = batch.peak[at] if attempt else batch.final[at]
            block.linear.state[variable] = 0.0 if system.variables[variable].infection else guess
        choose_core(block, False, True)
        if _guarded_newton(block, index, time, False):
            return True
    return False


@kernel
def _analyse_point(block: Block, index: int) -> None:
    system, linear, point = block.system, block.linear, block.batch.points[index]
    load_parameters(block, LANE, index)
    time = LATE
    endemic = _find_endemic(block, index, time)
    if not (endemic or _find_disease_free(block, index, time)):
        return
    choose_core(block, True, True)
    if not holds_in_future(block, LANE):
        return
    point.equilibrium = linear.state[system.infected]
    band = neutral_band(block, time)
    # Bystanders have roots too, which may depend on their own rest values.
    clear_members(block)
    add_relaxing_bystanders(block)
    _guarded_newton(block, index, time, False)
    root = complex(-math.inf, 0.0)
    # With no infection the matrix falls into blocks, and a zero root of the infection's is real.
    for infection in range(1 if endemic else 2):
        clear_members(block)
        for variable in range(system.size):
            if endemic or system.variables[variable].infection == infection:
                add_member(linear, variable)
        found = rightmost_root(block, band, not infection)
        if math.isnan(found.real):
            return
        root = found if found.real > root.real else root
    point.growth_rate, point.frequency = root.real, root.imag


@kernel
def _find_invasion_rate(block: Block, index: int) -> None:
    """How fast a trace of infection grows where there is none: zero on the epidemic threshold."""
    if block.system.variables[block.system.infected].infection and _find_disease_free(block, index, LATE):
        choose_core(block, True, False)
        band = neutral_band(block, LATE)
        rate = rightmost_root(block, band, False).real
        block.batch.points[index].invasion_rate = 0.0 if abs(rate) < 1e-3 * band else rate


@kernel
def analyse(block: Block) -> int:
    """Work through the batch, pausing as `advance` does."""
    for _ in range(block.rounds):
        if block.next_point == block.batch.count:
            return Pause.FINISHED.value
        _analyse_point(block, block.next_point)
        if block.batch.find_invasion:
            _find_invasion_rate(block, block.next_point)
        block.next_point += 1
    return Pause.ROUNDS_SPENT.value
