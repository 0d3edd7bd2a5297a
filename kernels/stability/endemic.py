"""A point's equilibrium and rightmost root, after its run. Its parameters must be in `LANE`."""

import math

from ..compiler.jit import inlined, kernel
from ..layout.batch import MOST_EQUILIBRIA, Batch
from ..layout.codes import RESTLESS, Classification
from ..layout.flow import Flow
from ..layout.linear import Linear
from ..layout.system import System
from .equilibria import converge, damping_for, holds_in_future, neutral_band, pose_newton_step, solve_newton_step
from .linearisation import linearise
from .members import add_member, add_relaxing_bystanders, choose_core, clear_members, save_state
from .rightmost import rightmost_root
from .totals import impose_totals
from .winding import count_roots

LANE = 0
LATE = 1e30  # a time after every switch
START_SIZES = (1e-3, 1.0, 1e3, 1e7, 1e11)  # times the infection's peak
LISTING_STARTS = 16
VANISHED = 1e-13  # of its extent


@kernel
def _extent(system: System, batch: Batch, index: int, variable: int) -> float:
    at = index * system.size + variable
    return max(batch.peak[at], batch.seed_floor[at])


@kernel
def _steer_clear(system: System, linear: Linear) -> None:
    """Make the Newton step that of the equations divided by the distance to each equilibrium already known."""
    pull = 0.0
    for known in range(linear.known_count):
        pull += linear.trial[system.infected] / (linear.state[system.infected] - linear.known_levels[known])
    for row in range(linear.member_count):
        linear.trial[linear.members[row]] /= 1.0 + pull


@kernel
def _guarded_newton(flow: Flow, linear: Linear, index: int, time: float, deflated: bool) -> bool:
    """Newton's method from afar, with steps cut short where a variable would change sign."""
    system, batch = flow.system, flow.batch
    largest_host = 0.0  # a conserved total spreads its rounding over all the others
    for variable in range(system.size if batch.total_count else 0):
        if system.variables[variable].core and not system.variables[variable].infection:
            largest_host = max(largest_host, _extent(system, batch, index, variable))
    for _ in range(60):
        if system.interrupted[0]:
            break
        linearise(flow, linear, LANE, time)
        pose_newton_step(system, linear, 0.0 if deflated else damping_for(system, linear, time), deflated)
        if batch.total_count:
            impose_totals(system, batch, linear, index)
        solve_newton_step(linear)
        if linear.known_count:
            _steer_clear(system, linear)
        largest = 0.0
        for row in range(linear.member_count):
            variable = linear.members[row]
            old, extent = linear.state[variable], _extent(system, batch, index, variable)
            blurred = largest_host > 0.0 and not (system.variables[variable].infection or variable == system.infected)
            extent = max(extent, largest_host) if blurred else extent
            new = old + linear.trial[variable]
            if not math.isfinite(new):
                return False
            if not system.variables[variable].signed:
                new = max(new, 0.05 * old)
            undisturbed = old == 0.0 and (blurred or linear.residual[variable] == 0.0)  # only rounding would move it
            if abs(new) < VANISHED * extent and (abs(new) <= 0.5 * abs(old) or undisturbed):
                if variable == system.infected and old != 0.0:
                    return False
                new = 0.0
            linear.state[variable] = new
            if new != old:
                largest = max(largest, abs(new - old) / max(abs(new), abs(old)))
        if largest < 1e-6:
            return converge(flow, linear, LANE, time, 8)
    return False


@kernel
def _find_endemic(flow: Flow, linear: Linear, index: int, time: float) -> bool:
    """The one that the run reached or circled. Failing that, the one with the most infection."""
    system, batch = flow.system, flow.batch
    point = batch.points[index]
    most = VANISHED * _extent(system, batch, index, system.infected)
    found = False
    for attempt in range(2 if point.classification == Classification.EXTINCT.value else 0, 2 + len(START_SIZES)):
        for variable in range(system.size):
            at, guess = index * system.size + variable, _extent(system, batch, index, variable)
            if attempt < 2:
                circled = attempt > 0 or point.classification == Classification.OSCILLATING.value
                guess = batch.typical[at] if circled else batch.final[at]
            elif system.variables[variable].infection:
                guess *= START_SIZES[attempt - 2]
            linear.state[variable] = guess
        choose_core(system, linear, True, True)
        deflated = attempt >= 2 and system.variables[system.infected].infection != 0
        if _guarded_newton(flow, linear, index, time, deflated) and abs(linear.state[system.infected]) > most:
            if attempt < 2:
                return True
            found, most = True, abs(linear.state[system.infected])
            save_state(system, linear)
    if found:
        for variable in range(system.size):
            linear.state[variable] = linear.saved_state[variable]
        linearise(flow, linear, LANE, time)
    return found


@kernel
def _find_disease_free(flow: Flow, linear: Linear, index: int, time: float, invaded: bool) -> bool:
    """The one that a first case meets if `invaded`, and otherwise the one that the run ended at."""
    system, batch = flow.system, flow.batch
    for attempt in range(0 if invaded else 1, 3):
        for variable in range(system.size):
            at = index * system.size + variable
            guess = batch.disease_free[at] if attempt == 0 else batch.final[at] if attempt == 1 else batch.peak[at]
            linear.state[variable] = 0.0 if system.variables[variable].infection else guess
        choose_core(system, linear, False, True)
        if _guarded_newton(flow, linear, index, time, False):
            return True
    return False


@kernel
def _rightmost_of_core(system: System, linear: Linear, band: float, endemic: bool) -> complex:
    """With no infection the matrix falls into blocks, and a zero root of the infection's is real."""
    root = complex(-math.inf, 0.0)
    for infection in range(1 if endemic else 2):
        clear_members(system, linear)
        for variable in range(system.size):
            kind = system.variables[variable]
            if kind.core and (endemic or kind.infection == infection) and not kind.dormant:
                add_member(linear, variable)
        root = _righter(root, rightmost_root(system, linear, band, not infection))
    return root


@inlined
def _righter(a: complex, b: complex) -> complex:
    return b if b.real > a.real or math.isnan(b.real) else a


@kernel
def _rightmost_of_bystanders(flow: Flow, linear: Linear, index: int, band: float) -> complex:
    """Their roots may depend on their own values at rest."""
    system = flow.system
    clear_members(system, linear)
    add_relaxing_bystanders(system, linear)
    _guarded_newton(flow, linear, index, LATE, False)
    clear_members(system, linear)
    for variable in range(system.size):
        if not (system.variables[variable].core or system.variables[variable].dormant):
            add_member(linear, variable)
    return rightmost_root(system, linear, band, True)


@kernel
def _stays_put(flow: Flow, linear: Linear) -> bool:
    choose_core(flow.system, linear, True, True)
    return holds_in_future(flow, linear, LANE, LATE)


@kernel
def analyse_point(flow: Flow, linear: Linear, index: int) -> None:
    """At rest, the Lyapunov exponent is the rightmost root where the run ended."""
    system = flow.system
    point = flow.batch.points[index]
    if point.sliding:
        return
    extinct = point.classification == Classification.EXTINCT.value and point.rule not in RESTLESS
    endemic = _find_endemic(flow, linear, index, LATE)
    found = endemic or _find_disease_free(flow, linear, index, LATE, False)
    if found and _stays_put(flow, linear):
        point.equilibrium, band = linear.state[system.infected], neutral_band(system, linear, LATE)
        root = _rightmost_of_core(system, linear, band, endemic)
        if point.classification == Classification.PERMANENT.value if endemic else extinct:
            point.exponent = root.real
        root = _righter(root, _rightmost_of_bystanders(flow, linear, index, band))
        point.growth_rate, point.frequency = root.real, root.imag
    if endemic and extinct and _find_disease_free(flow, linear, index, LATE, False) and _stays_put(flow, linear):
        point.exponent = _rightmost_of_core(system, linear, neutral_band(system, linear, LATE), False).real


@kernel
def find_invasion_rate(flow: Flow, linear: Linear, index: int) -> None:
    """How fast a trace of infection grows where there is none, if the hosts come to rest there."""
    system = flow.system
    point, infects = flow.batch.points[index], system.variables[system.infected].infection
    if not (infects and _find_disease_free(flow, linear, index, LATE, True) and _stays_put(flow, linear)):
        return
    band = neutral_band(system, linear, LATE)
    choose_core(system, linear, False, True)
    if count_roots(system, linear, band) <= 0:
        choose_core(system, linear, True, False)
        root = rightmost_root(system, linear, band, False)
        point.invasion_rate, point.invasion_frequency = 0.0 if abs(root.real) < 1e-3 * band else root.real, root.imag


@kernel
def list_equilibria(flow: Flow, linear: Linear, index: int) -> None:
    """Every one with infection that Newton's method finds from starts of all sizes, with its growth rate."""
    system, batch = flow.system, flow.batch
    extent = _extent(system, batch, index, system.infected)
    for attempt in range(LISTING_STARTS):
        for variable in range(system.size):
            size = 10.0 ** (9 - attempt) if system.variables[variable].infection else 1.0
            linear.state[variable] = size * _extent(system, batch, index, variable)
        choose_core(system, linear, True, True)
        if not _guarded_newton(flow, linear, index, LATE, system.variables[system.infected].infection != 0):
            continue
        level = linear.state[system.infected]
        new = abs(level) > VANISHED * extent and linear.known_count < MOST_EQUILIBRIA
        for known in range(linear.known_count):
            new &= abs(level - linear.known_levels[known]) > 1e-7 * abs(level)
        if new and _stays_put(flow, linear):
            at, linear.known_levels[linear.known_count] = 2 * (index * MOST_EQUILIBRIA + linear.known_count), level
            batch.equilibria[at], linear.known_count = level, linear.known_count + 1
            if batch.lists_equilibria > 1:
                band = neutral_band(system, linear, LATE)
                batch.equilibria[at + 1] = _rightmost_of_core(system, linear, band, True).real
    linear.known_count = 0
