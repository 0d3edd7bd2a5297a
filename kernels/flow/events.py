"""An event is a test and an action. The test is a polynomial over the step, and the event falls at its first zero.

| event                       | test                            | the step ends there by | action               |
| --------------------------- | ------------------------------- | ---------------------- | -------------------- |
| pulse                       | the time still to go            | aiming at it           | the state jumps      |
| breakpoint                  | the same                        | aiming at it           | the rates are probed |
| section, under forcing      | the same                        | aiming at it           | the caller's         |
| switch                      | its margin                      | being tried again      | it changes sides     |
| section, without forcing    | the level less the infected one | `stop_on_section`      | the caller's         |

See Shampine and Thompson, Comput. Math. Appl. 39 (2000) 43.
"""

import math

from ..compiler.fields import WIDTH, Lanes, Mask
from ..compiler.jit import entry, inlined
from ..compiler.simd import larger, put, smaller, some, splat, where
from ..layout.flow import Flow
from ..layout.polynomial import first_zero, polynomial_of
from .breakpoints import is_due, pass_breakpoints
from .pulses import apply_pulses
from .rates import sample_polynomials
from .switches import choose_sides, evaluate_guards, margin_at_end, margin_over_step


@entry
def must_stop_sooner(flow: Flow, good: Mask) -> Mask:
    """Of good steps, those that must be tried again to end on a switch. Those that do are marked as crossing it."""
    system, clock, events = flow.system, flow.clock, flow.events
    if system.switch_count or some(good & (clock.t_new + 4.0 * clock.shortest >= events.next_pulse)):
        sample_polynomials(flow, good)
    if system.switch_count:
        evaluate_guards(flow)
    good, first = good & (clock.probing <= 0.0), splat(math.inf)
    for switch in range(system.switch_count):
        test, start, noise = margin_over_step(flow, switch)
        zero = first_zero(test, start, noise, good)
        events.crossing[switch], first = where(good, zero, events.crossing[switch]), smaller(zero, first)
    again = good & (first < -larger(clock.tolerance, 4.0 * clock.shortest / clock.length))
    for switch in range(system.switch_count):
        margin = margin_at_end(flow, switch)
        # A delayed kink spoils the fit over a long step, so the short one aimed by it may only just get across.
        aimed_across = (clock.t_new >= events.next_switch) & (margin < smaller(events.margins[switch], 0.0))
        reached = ~again & ((events.crossing[switch] <= 0.0) | aimed_across)
        events.crossing[switch] = where(good, where(reached, 1.0, 0.0), events.crossing[switch])
        events.margins[switch] = where(good & ~again, margin, events.margins[switch])
    aim = clock.t + larger((1.0 + first) * clock.length * (1.0 + 0.5 * clock.tolerance), 2.0 * clock.shortest)
    events.next_switch = where(again, aim, where(good, math.inf, events.next_switch))
    return again


@inlined
def locate_section(flow: Flow, stepped: Mask, before: Lanes) -> None:
    """Where the infected variable, which was at `before`, rose through its level. None lies in a deep trough."""
    events, c = flow.events, polynomial_of(flow.step.scaled, flow.system.infected)
    # It leaves its chord by no more than this, and the chord's slope by no more than four times this.
    bend = 0.25 * (abs(c[2]) + 3.0 * abs(c[3]) + 6.0 * abs(c[4]) + 10.0 * abs(c[5]))
    gap, events.section = events.level - c[0], splat(math.inf)
    near = (smaller(before, c[0]) - bend <= events.level) & (events.level <= larger(before, c[0]) + bend)
    near &= stepped & (c[0] - before >= -4.0 * bend) & (flow.history.shift + abs(flow.step.tilt) <= 0.0)
    if some(near):
        u = first_zero((gap, -c[1], -c[2], -c[3], -c[4], -c[5]), events.level - before, splat(0.0), near)
        events.section = where(flow.clock.t + u * flow.step.length < events.deaf_until, math.inf, u)


@inlined
def has_reached_switch(flow: Flow) -> Mask:
    reached = splat(0.0) > 0.0
    for switch in range(flow.system.switch_count):
        reached |= flow.events.crossing[switch] > 0.0
    return reached


@entry
def act_on_switches(flow: Flow, stepped: Mask, probed: Mask) -> Mask:
    """A lane that has reached one is probed, and then chooses its side. Returns those that changed sides."""
    changed = choose_sides(flow, probed)
    flow.clock.probing = where(changed | (stepped & has_reached_switch(flow)), 1.0, flow.clock.probing)
    return changed


@inlined
def pulse_is_due(flow: Flow) -> Mask:
    return is_due(flow, flow.events.next_pulse)


@inlined
def act_on_times(flow: Flow, arrived: Mask) -> None:
    """All else waits for the probe that follows a pulse, so that it sees the values after the jump."""
    pulsing, passing = arrived & pulse_is_due(flow), arrived & (flow.clock.t >= flow.events.breakpoint)
    if some(pulsing | passing):
        for lane in range(WIDTH):
            if pulsing[lane]:
                apply_pulses(flow, lane)
            elif passing[lane]:
                pass_breakpoints(flow, lane)


@inlined
def set_section_level(flow: Flow, lane: int, level: float) -> None:
    """NaN for no such section."""
    flow.events.level = put(flow.events.level, lane, level)


@inlined
def set_section_time(flow: Flow, lane: int, time: float) -> None:
    events = flow.events
    events.next_section = put(events.next_section, lane, time)
    events.breakpoint = put(events.breakpoint, lane, min(events.breakpoint[lane], time))


@inlined
def ignore_section_until(flow: Flow, lane: int, time: float) -> None:
    flow.events.deaf_until = put(flow.events.deaf_until, lane, time)
