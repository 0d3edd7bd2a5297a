"""A model in the form that the kernels take, and what can be read from it.

States, delayed terms and integrals over the past are inputs of the model's function, and
whatever depends on parameters alone is a constant, computed once for each point.
"""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property

from ..language.calculus import affine_parts, centres, derivative, switch_arguments, switch_points
from ..language.model import Equations
from ..language.nodes import (
    INFINITY,
    LAG,
    ONE,
    TIME,
    ZERO,
    Node,
    apply,
    outermost,
    substitute,
    walk,
)
from ..language.pulses import Pulse
from ..native.program import Program
from .age import Cohorts
from .durations import Stay
from .integrals import Integral
from .programs import frame_input, over_panels
from .switches import Reading, Switches
from .totals import Pipeline, pipelines
from .variables import Variable
from .waves import Train, Waves, is_timed, moves_in_stairs, sawtooth_train, stair_train

_CHEAP = ("time", "input", "add", "sub", "neg", "mul", "div")
_EARLY = apply("step", -TIME + 1e4)  # where a model is probed, what happens once is on early and off late


@dataclass(frozen=True)
class DelayedTerm:
    variable: int
    lag: Node

    @property
    def varies(self) -> bool:
        return TIME in self.lag.leaves


@dataclass(eq=False)
class System:
    """A model, ready to compile. Everything here depends on its text alone, never on parameter values."""

    equations: Equations
    age: Sequence[Cohorts]
    variables: list[Variable]
    rates: list[Node]
    delays: list[DelayedTerm]
    integrals: list[Integral]
    infected: int
    exhaustible: Collection[int] = ()  # the variables that are read under a fractional power
    stays: Sequence[Stay] = ()  # every state with a set duration, whether or not it is carried as an integral
    copies: int = 0  # of a tangent equation
    copy_size: int = 0
    pulses: Sequence[Pulse] = ()

    def __post_init__(self) -> None:
        self.names = [variable.name for variable in self.variables]
        self.integrands = [integral.integrand for integral in self.integrals]
        counts = {"variable": len(self.variables), "delay": len(self.delays), "integral": len(self.integrals)}
        self.frame = (TIME, *(frame_input(kind, index) for kind, count in counts.items() for index in range(count)))
        delayed = [delay.variable for delay in self.delays] + [
            self.names.index(n) for i in self.integrals for n in i.delayed
        ]
        # The ring keeps the steps' times with its first track, so there is always one.
        self.tracks = list(dict.fromkeys(delayed)) or [self.infected]

    @cached_property
    def switches(self) -> Switches:
        moving = [index for index, variable in enumerate(self.variables) if not variable.algebraic]
        readings = {frame_input("variable", index): Reading(index, ZERO) for index in moving}
        delayed = ((index, delay) for index, delay in enumerate(self.delays) if delay.variable in moving)
        readings |= {frame_input("delay", index): Reading(delay.variable, delay.lag) for index, delay in delayed}
        algebraic = [index for index, variable in enumerate(self.variables) if variable.algebraic]
        return Switches(self.rates, len(self.variables) - self.copies * self.copy_size, readings, algebraic)

    @cached_property
    def varying_lags(self) -> list[Node]:
        return list(dict.fromkeys(delay.lag for delay in self.delays if delay.varies))

    @cached_property
    def pulse_values(self) -> list[Node]:
        """[pulse, variable]"""
        return [
            p.values.get(name, frame_input("variable", v)) for p in self.pulses for v, name in enumerate(self.names)
        ]

    @cached_property
    def influences(self) -> list[Node]:
        """The rates, with stand-ins for pulses and changing lags: what moves each variable, but not how fast."""
        late = {frame_input("delay", k): d.lag for k, d in enumerate(self.delays) if d.varies}
        late = {node: node * (apply("sin", lag) + 2) for node, lag in late.items()}
        influences = [substitute(rate, late) for rate in self.rates] if late else list(self.rates)
        for number, pulse in enumerate(self.pulses):
            for name, value in pulse.values.items():
                variable, weight = (
                    self.names.index(name),
                    (ONE if pulse.recurs else _EARLY) / math.sqrt(number + math.e),
                )
                influences[variable] += weight * (value - frame_input("variable", variable))
        return influences

    def is_pulsed(self, variables: Collection[int], recurring: bool = True) -> bool:
        names = {self.names[variable] for variable in variables}
        return any(not names.isdisjoint(pulse.values) for pulse in self.pulses if pulse.recurs or not recurring)

    def outer_inputs(self, integral: int) -> list[Node]:
        return [node for node in self.frame if node in self.integrands[integral].leaves]

    @cached_property
    def pipelines(self) -> list[list[Pipeline]]:
        lags = [ZERO if delay.varies else delay.lag for delay in self.delays]
        return [pipelines(rate, lags, [integral.is_separable for integral in self.integrals]) for rate in self.rates]

    @cached_property
    def contents(self) -> list[Node]:
        """At a constant state: what each variable holds, and what is on its way there."""
        held = (ZERO if v.algebraic else frame_input("variable", index) for index, v in enumerate(self.variables))
        return [sum((p.term * p.lag for p in row), own) for own, row in zip(held, self.pipelines, strict=True)]

    @cached_property
    def forcings(self) -> list[Node]:
        """The costly expressions in t and the delayed terms alone, which need not be worked out in every iteration."""
        known = {TIME, *(frame_input("delay", index) for index in range(len(self.delays)))}
        fixed = outermost(self.switches.rates, lambda node: all(x in known or x.op == "parameter" for x in node.leaves))
        return [root for root in fixed if any(n.op not in _CHEAP and not n.is_constant for n in walk([root]))]

    @cached_property
    def couplings(self) -> dict[tuple[int, int], Node]:
        """The slopes of the rates that are not always zero, by variable and place in the frame."""
        places = {node: place for place, node in enumerate(self.frame) if node is not TIME}
        slopes = (
            (variable, place, derivative(rate, self.frame[place]))
            for variable, rate in enumerate(self.switches.rates)
            for place in sorted(places[leaf] for leaf in rate.leaves if leaf in places)
        )
        return {(variable, place): slope for variable, place, slope in slopes if slope is not ZERO}

    @cached_property
    def programs(self) -> dict[str, Program]:
        frame, rates = (*self.frame, *self.forcings), self.switches.rates
        programs = {"rates": Program(frame, tuple(rates)), "slopes": Program(frame, tuple(self.couplings.values()))}
        unread = tuple(frame_input("forcing", index) for index in range(len(self.forcings)))
        if self.forcings:
            programs["forcings"] = Program(self.frame + unread, tuple(self.forcings))
        # These are called where the forcings have not been worked out.
        bare = self.frame + unread
        if self.varying_lags:
            programs["stage_lags"] = Program(bare, tuple(d.lag if d.varies else ZERO for d in self.delays))
        if self.pulses:
            programs["pulses"] = Program(bare, tuple(self.pulse_values))
        if self.switches.guards:
            programs["guards"] = Program(bare, tuple(self.switches.guards))
        mean_lags = tuple(frame_input("mean lag", index) for index in range(len(self.integrals)))
        programs["contents"] = Program(frame + mean_lags, tuple(self.contents))
        for index, (integral, integrand) in enumerate(zip(self.integrals, self.integrands, strict=True)):
            varying = (*integral.delayed_inputs, *self.outer_inputs(index))
            inputs = (*integral.lag_inputs, *varying)
            programs[f"integrand{index}"] = Program(inputs, (integrand,))
            slopes = tuple(ZERO if x is TIME else derivative(integrand, x) for x in varying)
            programs[f"integrand_jacobian{index}"] = Program(inputs, slopes)
            if not integral.is_plain:
                programs[f"over_panels{index}"] = over_panels(integral, integrand, self.outer_inputs(index))
        return programs

    @cached_property
    def constants(self) -> list[Node]:
        outputs = [*(node for program in self.programs.values() for node in program.outputs), *self.influences]
        return [node for node in outermost(outputs, lambda node: node.is_constant) if node.op != "number"]

    @cached_property
    def parameters_read(self) -> frozenset[Node]:
        nodes = [*self.rates, *(delay.lag for delay in self.delays)]
        nodes += [node for p in self.pulses for node in (*p.values.values(), *p.times, p.every)]
        nodes += [node for i in self.integrals for node in (i.near, i.far, i.weight, i.integrand, *i.profiles)]
        nodes += [node for variable in self.variables for node in (variable.history, variable.start)]
        return frozenset(leaf for node in nodes for leaf in node.leaves if leaf.op == "parameter")

    @property
    def _timed_parts(self) -> list[Node]:
        return [*self.rates, *self.varying_lags]

    @property
    def _recurring_values(self) -> list[Node]:
        return [value for pulse in self.pulses if pulse.recurs for value in pulse.values.values()]

    @cached_property
    def _integrands_at_limits(self) -> list[Node]:
        """An event in past time, such as step(t - s - T), must end a step, and is felt as it enters and leaves."""
        pairs = zip(self.integrals, self.integrands, strict=True)
        return [
            substitute(integrand, {LAG: lag})
            for i, integrand in pairs
            for lag in (ZERO, i.near, i.far)
            if lag is not INFINITY
        ]

    @cached_property
    def past_events(self) -> list[Node]:
        """The past times at which an integrand jumps, kinks or peaks."""
        integrands = [substitute(integrand, {LAG: ZERO}) for integrand in self.integrands]
        return [time for time in (*switch_points(integrands, TIME), *centres(integrands, TIME)) if time.is_constant]

    @cached_property
    def switch_times(self) -> list[Node]:
        """When the equations jump or kink, as far as a formula tells."""
        return [
            time for time in switch_points([*self._timed_parts, *self._integrands_at_limits], TIME) if time.is_constant
        ]

    @cached_property
    def _unlisted_switches(self) -> tuple[list[tuple[Train, bool]], list[tuple[Node, bool]]]:
        roots = [*self._timed_parts, *self._integrands_at_limits]
        nodes = [node for node in walk(roots) if TIME in node.leaves]
        stairs = [node for node in nodes if node.op == "floor" and is_timed(node)]
        nodes = [node for node in nodes if not (node.op == "floor" or (node.op == "table" and moves_in_stairs(node)))]
        arguments = [a for node in nodes for a in switch_arguments(node) if is_timed(a)]
        slopes, waves = affine_parts(arguments, TIME), Waves([*roots, *arguments])
        in_waves, trains, curved = set(walk(waves.nodes)), [], []
        for stair in stairs:
            if train := stair_train(stair):
                trains.append((train, stair in in_waves))
            elif not moves_in_stairs(stair.args[0]):
                curved.append((switch_arguments(stair)[0], waves.repeats(stair)))
        for argument in dict.fromkeys(a for a in arguments if a not in slopes):
            if waves.repeats(argument) and (train := sawtooth_train(argument)):
                trains.append((train, True))
            elif not (waves.repeats(argument) and moves_in_stairs(argument)):
                curved.append((argument, waves.repeats(argument)))
        return list(dict.fromkeys(trains)), curved

    @property
    def trains(self) -> list[tuple[Train, bool]]:
        """Evenly spaced switches in time, and whether each belongs to a wave."""
        return self._unlisted_switches[0]

    @property
    def curved_switches(self) -> list[tuple[Node, bool]]:
        """Switches in time that have no formula: each argument, and whether t enters it only through waves."""
        return self._unlisted_switches[1]

    @cached_property
    def bump_times(self) -> list[Node]:
        return [time for time in centres([*self._timed_parts, *self._integrands_at_limits], TIME) if time.is_constant]

    @cached_property
    def history_switch_times(self) -> list[Node]:
        histories = [self.variables[variable].history for variable in self.tracks]
        return [time for time in switch_points(histories, TIME) if time.is_constant]

    @cached_property
    def waves(self) -> Waves:
        return Waves([*self._timed_parts, *self.integrands, *self._recurring_values])

    @cached_property
    def frequencies(self) -> list[Node]:
        """Of the waves in t and the pulses that recur; angular."""
        return [*self.waves.frequencies, *(ONE * (2 * math.pi) / p.every for p in self.pulses if p.recurs)]

    @cached_property
    def trends(self) -> list[Node]:
        """The functions of t alone that are neither waves nor timed steps, such as exp(-t/T)."""
        roots = [*self._timed_parts, *self.integrands, *self._recurring_values]
        slopes = affine_parts(roots, TIME)

        def is_known(node: Node) -> bool:
            return node in self.waves.nodes or (node.op == "step" and node.args[0] in slopes)

        def is_trend(node: Node) -> bool:
            return is_timed(node) and not any(map(is_known, walk([node])))

        return [node for node in outermost(roots, lambda node: is_known(node) or is_trend(node)) if not is_known(node)]

    @cached_property
    def forced(self) -> bool:
        """Whether the equations may go on changing with t after their last switch."""
        roots = [*self._timed_parts, *self.integrands]
        slopes = affine_parts(roots, TIME)

        def is_timed_step(node: Node) -> bool:
            return node.op == "step" and all(a in slopes and not _holds_input(a) for a in switch_arguments(node))

        return any(node is TIME for node in walk(roots, is_timed_step)) or any(p.recurs for p in self.pulses)

    @cached_property
    def is_tabulated(self) -> bool:
        """Whether some function of lag or past time has to be fitted."""
        return bool(self.integrals) or any(TIME in self.variables[v].history.leaves for v in self.tracks)

    @cached_property
    def readers(self) -> list[set[int]]:
        """For each variable, the equations that may read it. One that reads the past may read any."""
        size = len(self.variables)
        present, past = self.frame[1 : 1 + size], self.frame[1 + size :]
        of_past = {index for index, rate in enumerate(self.influences) if not rate.leaves.isdisjoint(past)}
        return [of_past | {index for index, rate in enumerate(self.influences) if x in rate.leaves} for x in present]

    @cached_property
    def feeding_delays(self) -> list[set[int]]:
        """For each variable, the delays that its equation reads."""
        return [
            {leaf.value[1] for leaf in rate.leaves if leaf.op == "input" and leaf.value[0] == "delay"}
            for rate in self.influences
        ]


def _holds_input(node: Node) -> bool:
    return any(leaf.op == "input" for leaf in node.leaves)
