"""Equilibria by Newton's method, and whether a lane has come to rest at a stable one."""

from .codes import Verdict
from .extension import inlined, kernel
from .linearise import add_member, clear_members, fastest_rate, fill_matrix, linearise, solve_matrix
from .records import Block
from .ring import oldest_slots, slot_end, true_value
from .scaling import true_state
from .stepper import largest_infection
from .winding import count_roots

NEAR = 5e-6  # relative distance from an equilibrium that counts as rest
GONE = 1e-6  # share of its peak below which a variable may count as heading for zero
NEUTRAL = 1e-11  # share of the fastest rate within which a root cannot be told from zero


@kernel
def newton_step(block: Block, damping: float, deflated: bool) -> None:
    """Leave the members' Newton correction in `linear.trial`.

    A little damping makes this a very long implicit step in time, which keeps any conserved total
    where plain Newton's method would be singular. Deflation removes the disease-free solution.
    """
    system, linear = block.system, block.linear
    count = linear.member_count
    fill_matrix(block, complex(damping, 0.0))
    for row in range(count):
        variable = linear.members[row]
        linear.matrix[2 * count * row + count] = linear.residual[variable]
        if deflated and system.variables[variable].infection:
            column = linear.position[system.infected]
            linear.matrix[2 * count * row + column] += linear.residual[variable] / linear.state[system.infected]
    solve_matrix(linear, 1)
    for row in range(count):
        linear.trial[linear.members[row]] = linear.matrix[2 * count * row + count].real


@kernel
def balanced(block: Block, share: float) -> bool:
    linear = block.linear
    for row in range(linear.member_count):
        variable = linear.members[row]
        if not abs(linear.residual[variable]) <= share * linear.gross[variable]:
            return False
    return True


@inlined
def damping_for(block: Block, time: float) -> float:
    return max(1e-4 / time, 1e-10 * fastest_rate(block))


@kernel
def converge(block: Block, lane: int, time: float, iterations: int) -> bool:
    """Take `linear.state` to an equilibrium of the members. Those at rest at exactly zero stay there."""
    linear = block.linear
    largest = 1.0
    for _ in range(iterations):
        linearise(block, lane, time)
        if balanced(block, 1e-8 if largest < 1e-11 else 2e-14):
            return True
        newton_step(block, damping_for(block, time), False)
        largest = 0.0
        for row in range(linear.member_count):
            variable = linear.members[row]
            if linear.state[variable] != 0.0 or linear.residual[variable] != 0.0:
                largest = max(largest, abs(linear.trial[variable] / linear.state[variable]))
                linear.state[variable] += linear.trial[variable]
    return False


@kernel
def choose_core(block: Block, infection: bool, others: bool) -> None:
    clear_members(block)
    for variable in range(block.system.size):
        kind = block.system.variables[variable]
        if kind.core and (infection if kind.infection else others):
            add_member(block.linear, variable)


@kernel
def add_relaxing_bystanders(block: Block) -> None:
    """Variables that the infection does not depend on, other than running totals, which never rest."""
    system, linear = block.system, block.linear
    for variable in range(system.size):
        relaxes = linear.gradient[variable * system.frame_size + 1 + variable] < 0.0
        if not system.variables[variable].core and (relaxes or system.variables[variable].algebraic):
            add_member(linear, variable)


@inlined
def _extent(block: Block, lane: int, variable: int) -> float:
    return max(block.peak[variable, lane], block.seed_floor[variable, lane])


@kernel
def _scale(block: Block, lane: int, variable: int, value: float) -> float:
    """What a distance from rest is measured against: the value itself, unless that is lost in the error."""
    kind, scale = block.system.variables[variable], abs(value)
    if variable == block.system.infected:
        return scale
    if kind.infection:
        scale = max(scale, kind.floor_share * true_state(block, lane, variable, largest_infection(block)[lane]))
    if block.peak[variable, lane] < block.seed_floor[variable, lane]:
        scale = max(scale, block.seed_floor[variable, lane])
    return max(scale, (1e-2 if kind.cancels else 1e-8) * _extent(block, lane, variable))


@kernel
def _is_near(block: Block, lane: int, variable: int, value: float) -> bool:
    target = block.linear.state[variable]
    scale = _extent(block, lane, variable) if target == 0.0 else _scale(block, lane, variable, target)
    return abs(value - target) <= NEAR * scale


@kernel
def _history_is_near(block: Block, lane: int) -> bool:
    system, linear = block.system, block.linear
    for row in range(linear.member_count):
        variable = linear.members[row]
        if not _is_near(block, lane, variable, true_state(block, lane, variable, block.state[variable, lane])):
            return False
    for track in range(system.track_count):
        variable = system.track_variables[track]
        if linear.position[variable] >= 0:
            for slot in range(int(oldest_slots(block)[lane]), int(block.ring.head[lane])):
                value = true_value(block, lane, slot, track, slot_end(block, lane, slot))
                if not _is_near(block, lane, variable, value):
                    return False
    return True


@kernel
def _rests(block: Block, lane: int, with_bystanders: bool) -> bool:
    """Whether the lane's state and recent past lie at an equilibrium, which is left in `linear`."""
    linear, time = block.linear, block.t[lane]
    for variable in range(block.system.size):
        linear.state[variable] = true_state(block, lane, variable, block.state[variable, lane])
    linearise(block, lane, time)
    choose_core(block, True, True)
    if with_bystanders:
        add_relaxing_bystanders(block)
    newton_step(block, damping_for(block, time), False)
    for row in range(linear.member_count):
        variable = linear.members[row]
        value, correction, extent = linear.state[variable], linear.trial[variable], _extent(block, lane, variable)
        # Heading for zero counts only where the dynamics are linear, so that one step nearly gets there.
        if abs(value) <= GONE * extent and abs(value + correction) <= 0.1 * abs(value) + 1e-14 * extent:
            linear.state[variable] = 0.0
        elif abs(correction) <= 4.0 * NEAR * _scale(block, lane, variable, value):
            linear.state[variable] += correction
        else:
            return False
    return converge(block, lane, time, 8) and _history_is_near(block, lane)


@kernel
def holds_in_future(block: Block, lane: int) -> bool:
    """For a model that depends on t: whether the equilibrium and its gradient have stopped changing."""
    system, linear = block.system, block.linear
    if not system.forced:
        return True
    for at in range(system.size * system.frame_size):
        linear.saved_gradient[at] = linear.gradient[at]
    time = block.t[lane]
    for _ in range(80):
        time *= 1.1892
        linearise(block, lane, time)
        if not balanced(block, 1e-9):
            return False
        for row in range(linear.member_count):
            first = linear.members[row] * system.frame_size
            for at in range(first + 1, first + system.frame_size):
                if not abs(linear.gradient[at] - linear.saved_gradient[at]) <= 1e-8 * abs(linear.gradient[at]):
                    return False
    return True


@kernel
def neutral_band(block: Block, time: float) -> float:
    return NEUTRAL * max(fastest_rate(block), 1.0 / time)


@kernel
def infection_is_absent(block: Block) -> bool:
    for variable in range(block.system.size):
        if block.system.variables[variable].infection and block.linear.state[variable] != 0.0:
            return False
    return block.system.variables[block.system.infected].infection != 0


@kernel
def _drop_absent(block: Block, lane: int) -> None:
    """A variable that has always been exactly zero, such as a rival strain, cannot invade."""
    linear = block.linear
    count = linear.member_count
    clear_members(block)
    for row in range(count):
        if block.peak[linear.members[row], lane] > 0.0:
            add_member(linear, linear.members[row])


@kernel
def judge_rest(block: Block, lane: int, with_bystanders: bool) -> int:
    """EXTINCT or PERMANENT at a stable equilibrium, UNDECIDED exactly at the threshold, else PENDING."""
    if not (_rests(block, lane, False) and holds_in_future(block, lane)):
        return Verdict.PENDING.value
    band = neutral_band(block, block.t[lane])
    if infection_is_absent(block):
        # A zero root may belong to a conserved total, but the infection itself must really decay.
        choose_core(block, True, False)
        if count_roots(block, -band) != 0:
            return Verdict.UNDECIDED.value if count_roots(block, band) == 0 else Verdict.PENDING.value
        choose_core(block, False, True)
    elif with_bystanders and not _rests(block, lane, True):
        return Verdict.PENDING.value
    else:
        choose_core(block, True, True)
    _drop_absent(block, lane)
    if count_roots(block, band) != 0:
        return Verdict.PENDING.value
    return Verdict.EXTINCT.value if block.linear.state[block.system.infected] == 0.0 else Verdict.PERMANENT.value


@kernel
def could_settle(block: Block, lane: int) -> bool:
    """Whether a stable equilibrium lies at the centre of the lane's swings."""
    linear, watch, time = block.linear, block.watches[lane], block.t[lane]
    for variable in range(block.system.size):
        linear.state[variable] = watch.means[variable]
    choose_core(block, True, True)
    if not (converge(block, lane, time, 40) and holds_in_future(block, lane)):
        return False
    inside = watch.last_epoch.low <= linear.state[block.system.infected] <= watch.last_epoch.high
    return inside and count_roots(block, neutral_band(block, time)) <= 0
