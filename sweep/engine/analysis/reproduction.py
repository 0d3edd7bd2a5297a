"""R0: from the model's formula, by the next-generation method, or from the invasion rate where the hosts never rest."""

from functools import lru_cache

import numpy as np

from ...language.nodes import parameter
from ...language.operations import Array
from ...lowering.new_infection import reproduction_parameter, scales_new_infection, split_terms
from ...lowering.structure import default_structure
from ...lowering.system import System
from ...numerics.interpret import Values
from .disease_free import disease_free_state
from .invasion import Invasion
from .next_generation import next_generation_number

_SETTLED = 1e-5  # the secant method's last step; its error is then far smaller
_ROUGHLY = 1e-3  # of a rate: it is the zero that is wanted
_MOST_ROUNDS = 30


def _neutral_divisor(invasion: Invasion, guess: Array) -> Array:
    """What new infections must be divided by for the invasion rate to be zero (Bacaer and Guernaoui 2006)."""
    rows, answer = np.arange(len(guess)), np.full(len(guess), np.nan)
    share = 1 / guess
    rate, _ = invasion.rates(rows, guess, _ROUGHLY)
    following = share * np.where(rate > 0, 0.9, 1.1)
    for _ in range(_MOST_ROUNDS):
        going = np.isfinite(following + rate)
        rows, share, rate, following = rows[going], share[going], rate[going], following[going]
        if not len(rows):
            break
        new_rate, error = invasion.rates(rows, 1 / following, _ROUGHLY)
        slope = np.fmax((new_rate - rate) / (following - share), 0.0)
        better = np.clip(following - new_rate / slope, following / 30, following * 30)
        done = (np.abs(better / following - 1) < _SETTLED) | (np.abs(new_rate) <= 2 * error)
        answer[rows[done]] = 1 / np.where(slope > 0, better, following)[done]
        answer[rows[better > 1e12]] = 0.0
        share, rate, following = following, new_rate, np.where(done | (better > 1e12), np.nan, better)
    return answer


def _derived(system: System, values: Values) -> Array:
    state = disease_free_state(system, values)
    number, name = next_generation_number(system, values, state.levels), reproduction_parameter(system) or ""
    if not (system.frequencies or state.may_cycle.any()):
        return number
    # Points that differ only in a factor of R0 then share one search.
    scale = np.ones(values.count)
    if name and scales_new_infection(system, name):
        usual = system.equations.defaults[name] or 1.0
        scale, known = (
            values[parameter(name)] / usual,
            {x: v for x, v in values.known.items() if parameter(name) not in x.leaves},
        )
        values = Values(known | {parameter(name): np.full(values.count, usual)}, values.count)
    invasion = Invasion(system, values, state, before_switches=True)
    rows = np.arange(invasion.values.count) if system.frequencies else np.flatnonzero(~invasion.rests)
    if len(rows):
        invasion = invasion.take(rows)
        guess = next_generation_number(system, invasion.values, invasion.levels)
        found = invasion.spread(_neutral_divisor(invasion, np.where((guess > 1e-3) & (guess < 1e6), guess, 1.0)))
        number = np.where(invasion.places >= 0, found * scale, number)
    return number


@lru_cache(maxsize=64)
def why_no_reproduction_number(system: System) -> str | None:
    equations, structure = system.equations, default_structure(system)
    if equations.reproduction is not None:
        return None
    if system.forced and not system.frequencies:
        return "its equations keep changing with t, and do not repeat"
    if not any(structure.infection):
        return f"it has no state without infection, since {equations.infected} does not stay at zero"
    if any(structure.cancels[variable] for variable in split_terms(system)):
        return "an infected state is signed, or is drained by a delayed term, so it has no rate of removal"
    if not any(new for new, _ in split_terms(system).values()):
        return "no term of its equations can be told to be new infection"
    defaults = {parameter(name): np.array([equations.defaults.get(name, 1.0)]) for name in equations.parameters}
    value = reproduction_number(system, Values(defaults, 1))[0]
    if not 0 <= value < 1e6 or (value < 1e-12 and all(equations.defaults.values())):
        return "the hosts never settle without infection, or a first case's offspring are not a finite number"
    return None


def reproduction_number(system: System, values: Values) -> Array:
    if system.equations.reproduction is not None:
        return values[system.equations.reproduction]
    with np.errstate(all="ignore"):
        return _derived(system, values)
