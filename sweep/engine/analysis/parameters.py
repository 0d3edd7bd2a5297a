"""Completes each point's parameters, solving for the one that R0 sets."""

from collections.abc import Mapping

import numpy as np

from ...language.nodes import Node, parameter
from ...language.operations import Array
from ...lowering.new_infection import reproduction_parameter
from ...lowering.system import System
from ...numerics.interpret import Index, Values
from .reproduction import reproduction_number

_ITERATIONS = 80


def _solve_for(system: System, values: Values, unknown: Node, goal: Array) -> Array:
    """The secant method on logarithms, kept within a bracket. One step is exact where R0 is a multiple."""

    def reached(rows: Index, guess: Array) -> Array:
        part = values.take(rows)
        return reproduction_number(system, Values({**part.known, unknown: guess}, len(guess)))

    rows = np.arange(values.count)
    guess = np.full(values.count, system.equations.defaults[unknown.value] or 1.0)
    answer = np.full(values.count, np.nan)
    value = reached(rows, guess)
    power = np.ones(values.count)
    short, over = answer.copy(), answer.copy()  # guesses known to give too little, and too much
    for iteration in range(_ITERATIONS):
        # An R0 that was measured on a cycle has only so many digits.
        accuracy = 2e-13 if iteration < (3 if system.frequencies else 30) else 1e-7
        hit = np.abs(value - goal[rows]) <= accuracy * np.abs(goal[rows])
        answer[rows[hit]] = guess[hit]
        short, over = np.where(value < goal[rows], guess, short), np.where(value > goal[rows], guess, over)
        following = guess * (goal[rows] / value) ** (1 / power)
        astray = ~((following - short) * (following - over) < 0) & np.isfinite(short + over)
        following = np.where(astray, 0.5 * (short + over), following)
        going = ~hit & np.isfinite(following) & (following != guess)
        if not going.any():
            break
        rows, short, over, following = rows[going], short[going], over[going], following[going]
        new_value = reached(rows, following)
        power = np.log(new_value / value[going]) / np.log(following / guess[going])
        guess, value = following, new_value
    return answer


def complete(system: System, given: Mapping[str, Array], count: int) -> Values:
    """Every parameter at every point: given, by default, or from R0. It is NaN where R0 cannot be met."""
    equations = system.equations
    known = {
        parameter(name): np.ascontiguousarray(given[name])
        if name in given
        else np.full(count, equations.defaults[name])
        for name in equations.parameters
    }
    values = Values(known, count)
    if "R0" in given and "R0" not in equations.parameters:
        unknown = parameter(reproduction_parameter(system) or "")
        with np.errstate(all="ignore"):
            values.known[unknown] = _solve_for(system, values, unknown, given["R0"])
    return values
