"""A model's rates where every variable has always been at one level, as expressions in those levels."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from ...language.nodes import INFINITY, LAG, ZERO, Node, substitute
from ...language.operations import Array
from ...language.scope import integral as integrate
from ...lowering.age import OLDEST, is_oldest_age
from ...lowering.integrals import Integral
from ...lowering.new_infection import level
from ...lowering.programs import frame_input
from ...lowering.system import System
from ...numerics.interpret import Values
from ...numerics.sparse import Pattern


def at_levels(values: Values, levels: Array) -> Values:
    """`levels` has shape [point, variable]."""
    known = {level(variable): np.ascontiguousarray(column) for variable, column in enumerate(levels.T)}
    return Values(values.known | known, values.count)


def levels_read(nodes: Sequence[Node], variables: Sequence[int]) -> Pattern:
    """Which of the variables' levels each node reads."""
    columns = {level(variable): column for column, variable in enumerate(variables)}
    return Pattern.of([{columns[leaf] for leaf in node.leaves if leaf in columns} for node in nodes], len(variables))


def residuals(system: System, rates: Sequence[Node]) -> list[Node]:
    """What is zero at an equilibrium."""
    pairs = enumerate(zip(system.variables, rates, strict=True))
    return [rate - frame_input("variable", k) if variable.algebraic else rate for k, (variable, rate) in pairs]


def weighed(integral: Integral, function: Node) -> Node:
    """A function of the lag, summed with an integral's weight."""
    far = INFINITY if is_oldest_age(integral.far) else integral.far
    mass = integrate(integral.weight, LAG, integral.near, far)
    if LAG not in function.leaves:
        return function if integral.normalised else function * mass
    value = integrate(integral.weight * function, LAG, integral.near, far)
    return value / mass if integral.normalised else value


@lru_cache(maxsize=64)
def held_constant(system: System) -> dict[Node, Node]:
    """Each input of the rates."""
    levels = [ZERO if v.name.startswith(OLDEST) or v.from_start else level(k) for k, v in enumerate(system.variables)]
    inputs = {frame_input("variable", index): value for index, value in enumerate(levels)}
    inputs |= {frame_input("delay", index): levels[delay.variable] for index, delay in enumerate(system.delays)}
    for index, (integral, integrand) in enumerate(zip(system.integrals, system.integrands, strict=True)):
        delayed = (levels[system.names.index(name)] for name in integral.delayed)
        own = zip((*integral.lag_inputs[1:], *integral.delayed_inputs), (*integral.profiles, *delayed), strict=True)
        inputs[frame_input("integral", index)] = weighed(integral, substitute(integrand, inputs | dict(own)))
        inputs[frame_input("mean lag", index)] = weighed(integral, LAG) / weighed(integral, ZERO + 1)
    return inputs
