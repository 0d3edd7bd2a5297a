"""Equilibria by Newton's method."""

import math

from ..compiler.jit import entry, kernel
from ..compiler.simd import call
from ..layout.flow import Flow
from ..layout.linear import Linear
from ..layout.system import System
from .linearisation import fastest_rate, fill_matrix, linearise, slope_at
from .sparse import PIVOT_ADVANTAGE, add, eliminate, substitute

NEUTRAL = 1e-11  # share of the fastest rate within which a root cannot be told from zero


@entry
def pose_newton_step(system: System, linear: Linear, damping: float, deflated: bool) -> None:
    """A little damping makes this a very long implicit step in time, which keeps any conserved total
    where plain Newton's method would be singular. Deflation removes the disease-free solution.
    """
    fill_matrix(system, linear, complex(damping, 0.0))
    for row in range(linear.member_count):
        variable = linear.members[row]
        linear.trial[variable] = linear.residual[variable]
        if deflated and system.variables[variable].infection:
            pull = linear.residual[variable] / linear.state[system.infected]
            add(linear.matrix, row, linear.position[system.infected], complex(pull, 0.0), 0j)


@entry
def solve_newton_step(linear: Linear) -> None:
    """`linear.trial` goes from the residuals to the members' corrections."""
    matrix, count = linear.matrix, linear.member_count
    for row in range(count):
        add(matrix, row, count, complex(-linear.trial[linear.members[row]], 0.0), 0j)
    eliminate(matrix, count + 1, PIVOT_ADVANTAGE, 0.0)
    singular = matrix.rank < count or matrix.pivots[count] >= 0
    substitute(matrix, count + 1, count)
    for row in range(count):
        linear.trial[linear.members[row]] = math.nan if singular else matrix.unknowns[row]


@entry
def newton_step(system: System, linear: Linear, time: float) -> None:
    pose_newton_step(system, linear, damping_for(system, linear, time), False)
    solve_newton_step(linear)


@kernel
def _balanced(linear: Linear, share: float) -> bool:
    for row in range(linear.member_count):
        variable = linear.members[row]
        if not abs(linear.residual[variable]) <= share * linear.gross[variable]:
            return False
    return True


@entry
def damping_for(system: System, linear: Linear, time: float) -> float:
    return max(1e-4 / time, 1e-10 * fastest_rate(system, linear))


@entry
def converge(flow: Flow, linear: Linear, lane: int, time: float, iterations: int) -> bool:
    """Take `linear.state` to an equilibrium of the members. Those at rest at exactly zero stay there."""
    largest = 1.0
    for _ in range(0 if flow.system.interrupted[0] else iterations):
        linearise(flow, linear, lane, time)
        if _balanced(linear, 1e-8 if largest < 1e-11 else 2e-14):
            return True
        newton_step(flow.system, linear, time)
        largest = 0.0
        for row in range(linear.member_count):
            variable = linear.members[row]
            if linear.state[variable] != 0.0 or linear.residual[variable] != 0.0:
                largest = max(largest, abs(linear.trial[variable] / linear.state[variable]))
                linear.state[variable] += linear.trial[variable]
    return False


@entry
def holds_in_future(flow: Flow, linear: Linear, lane: int, time: float) -> bool:
    """For a model that depends on t: whether the equilibrium and its Jacobian have stopped changing."""
    system = flow.system
    if system.never_rests or not system.reads_time:
        return not system.never_rests
    for index in range(linear.slope_count):
        linear.saved_slopes[index] = slope_at(system, linear, index)
    for _ in range(80):
        time *= 1.1892
        linearise(flow, linear, lane, time)
        if not _balanced(linear, 1e-9):
            return False
        for index in range(linear.slope_count):
            slope, counts = slope_at(system, linear, index), linear.position[linear.slopes[index].variable] >= 0
            if counts and not abs(slope - linear.saved_slopes[index]) <= 1e-8 * abs(slope):
                return False
    return True


@kernel
def _survives_pulses(system: System, linear: Linear, lane: int) -> bool:
    if system.pulse_kinds:
        call(system.pulses, linear.frame, system.constants, linear.outputs, 1)
    for kind in range(system.pulse_kinds):
        for row in range(linear.member_count):
            level = linear.state[linear.members[row]]
            if abs(linear.outputs[kind * system.size + linear.members[row], lane] - level) > 1e-12 * abs(level):
                return False
    return True


@entry
def balances_in_future(flow: Flow, linear: Linear, lane: int, time: float) -> bool:
    """Whether the equilibrium stays one, though its Jacobian may change."""
    for _ in range(80):
        time *= 1.0123
        linearise(flow, linear, lane, time)
        if not (_balanced(linear, 1e-12) and _survives_pulses(flow.system, linear, lane)):
            return False
    return True


@entry
def neutral_band(system: System, linear: Linear, time: float) -> float:
    return NEUTRAL * max(fastest_rate(system, linear), 1.0 / time)
