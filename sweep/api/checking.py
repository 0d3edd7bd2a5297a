"""`sweep check`: what a model was understood to be, at one point, without running it."""

import math

import numpy as np

from ..engine.analysis.disease_free import disease_free_state
from ..engine.analysis.invasion import Invasion
from ..engine.analysis.reproduction import reproduction_number, why_no_reproduction_number
from ..engine.prepare.setup import Setup
from ..lowering.age import is_oldest_age
from ..lowering.new_infection import hosts_and_infection, reproduction_parameter
from ..lowering.system import System
from ..numerics.interpret import Values
from ..results.labelling import warn_of_unknown_names
from ..results.narration import equalities, listing, model_row, settings_rows
from ..study.study import Settings


def _names(system: System, variables: list[int] | range) -> list[str]:
    return [system.names[v] for v in variables if not system.variables[v].hidden]


def _delays(system: System, setup: Setup) -> str:
    found = []
    for index, delay in enumerate(system.delays):
        name, lag = system.names[delay.variable], delay.lag
        if not lag.is_constant:
            found.append(f"{name} by a time that changes")
        elif not is_oldest_age(lag) and not system.variables[delay.variable].hidden:
            found.append(f"{name} by {f'{lag.value} = ' if lag.op == 'parameter' else ''}{setup.lags[0, index]:.8g}")
    for integral, weights in zip(system.integrals, setup.weights, strict=True):
        read = ", ".join(_names(system, [system.names.index(name) for name in integral.delayed])) or "a past inflow"
        span = f"lags from {weights.near[0]:.8g} to {weights.far[0]:.8g}"
        found.append(f"{read} over {'every age' if is_oldest_age(integral.far) else span}")
    return listing(dict.fromkeys(found)) or "none"


def _pulses(system: System, values: Values) -> str:
    found = []
    for pulse in system.pulses:
        times = listing(f"{values[time][0]:.8g}" for time in pulse.times)
        when = f"every {values[pulse.every][0]:.8g}, first at {times}" if pulse.recurs else f"at {times}"
        found.append(f"set {listing(pulse.values)} {when}")
    return "; ".join(found)


def _forcing(system: System, setup: Setup) -> str:
    if math.isfinite(period := setup.repeat_period[0]):
        return f"{period:.8g}"
    return "none: the equations change with t, but do not repeat" if system.forced else "none"


def _disease_free(system: System, values: Values) -> str:
    hosts, infection = hosts_and_infection(system)
    if not infection:
        return f"none: {system.equations.infected} does not stay at zero"
    with np.errstate(all="ignore"):
        state = disease_free_state(system, values)
        if system.forced or state.may_cycle[0]:
            rests = Invasion(system, values, state, before_switches=True).rests[0]
            if not rests:
                return f"not at rest: without infection, {listing(_names(system, hosts))} would go on changing"
    levels = state.levels[0]
    if not np.isfinite(levels).all():
        return "none was found: without infection, the hosts do not settle"
    levels = np.where(np.abs(levels) > 1e-12 * np.abs(levels).max(), levels, 0.0)
    return equalities({name: levels[system.names.index(name)] for name in _names(system, sorted(hosts + infection))})


def _reproduction(settings: Settings, values: Values) -> str:
    system = settings.system
    given = {node.value: column[0] for node, column in values.known.items() if node.op == "parameter"}
    if "R0" in system.equations.parameters:
        return f"{given['R0']:.8g}, a parameter of the model"
    if why := why_no_reproduction_number(system):
        return f"none: {why}"
    if "R0" in settings.params:
        solved = reproduction_parameter(system)
        return f"{settings.params['R0']:.8g}, at {solved} = {given[solved]:.8g}"
    origin = "computed from the equations" if system.equations.reproduction is None else "by the model's formula"
    return f"{reproduction_number(system, values)[0]:.8g}, {origin}"


def describe(settings: Settings) -> dict[str, str]:
    warn_of_unknown_names(settings)
    system, values = settings.system, settings.values({}, 1)
    setup, carriers = Setup(system, values, 1e-6, math.inf), _names(system, hosts_and_infection(system)[1])
    return {
        **model_row(settings),
        "description": system.equations.file.description,
        "states": listing(_names(system, range(len(system.variables)))),
        "by age": listing(age.state for age in system.age),
        "delays": _delays(system, setup),
        "pulses": _pulses(system, values),
        "infected": system.equations.infected,
        "infection in": listing(carriers),
        **settings_rows(settings),
        "forcing period": _forcing(system, setup),
        "disease-free": _disease_free(system, values),
        "R0": _reproduction(settings, values),
    }
