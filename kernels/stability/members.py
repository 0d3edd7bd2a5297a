"""Chooses the *members*: the variables whose equilibrium or roots are sought."""

from ..compiler.jit import inlined, kernel
from ..layout.linear import Linear
from ..layout.system import System


@inlined
def clear_members(system: System, linear: Linear) -> None:
    linear.member_count = 0
    for variable in range(system.size):
        linear.position[variable] = -1


@inlined
def add_member(linear: Linear, variable: int) -> None:
    linear.position[variable] = linear.member_count
    linear.members[linear.member_count] = variable
    linear.member_count += 1


@kernel
def choose_core(system: System, linear: Linear, infection: bool, others: bool) -> None:
    clear_members(system, linear)
    for variable in range(system.size):
        kind = system.variables[variable]
        if kind.core and (infection if kind.infection else others):
            add_member(linear, variable)


@kernel
def add_relaxing_bystanders(system: System, linear: Linear) -> None:
    """Variables that the infection does not depend on, other than running totals, which never rest."""
    for variable in range(system.size):
        relaxes = linear.jacobian[variable * system.frame_size + 1 + variable] < 0.0
        kind = system.variables[variable]
        if not (kind.core or kind.dormant) and (relaxes or kind.algebraic):
            add_member(linear, variable)


@inlined
def guess(linear: Linear, variable: int, value: float) -> None:
    """Where the next search starts."""
    linear.state[variable] = value


@inlined
def save_state(system: System, linear: Linear) -> None:
    for variable in range(system.size):
        linear.saved_state[variable] = linear.state[variable]
