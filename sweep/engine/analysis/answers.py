"""All that a study asks of some points."""

from collections.abc import Iterable

from ...lowering.system import System
from ...numerics.interpret import Values
from ..solve.integration import fitted
from ..solve.policy import Solution, first_tolerance, solve
from ..solve.runs import Request
from .attractors import name_attractors
from .equilibria import with_equilibria
from .invasion import fill_invasion_rates
from .tracking import Tracked, tail_range


def answer(system: System, values: Values, request: Request, tracked: Iterable[Tracked] = ()) -> Solution:
    """In the order in which each has a claim on the points' steps."""
    solution = solve(system, values, request)
    if request.stability:
        for rows, setup in fitted(system, values, first_tolerance(request), request.t_end):
            solution.run[rows] = with_equilibria(setup, solution.run[rows], request)
        fill_invasion_rates(system, values, solution.run.points)
    name_attractors(system, values, solution, request)
    solution.tracked = {each.name: tail_range(each, values, request, solution) for each in tracked}
    return solution
