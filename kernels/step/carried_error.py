"""Carries each lane's error along the linearised equations, so that no second run is needed to estimate it.

The error is collocated at the step's own stages. It is fed by the step's ripple, by the ripples that delays read
from the past, and by what iteration left unsettled.
"""

import math

from ..compiler.fields import WIDTH, Mask
from ..compiler.jit import entry, inlined
from ..compiler.simd import from_row, larger, put, some, splat, where
from ..history.ring import oldest_steps
from ..layout.batch import Batch
from ..layout.carried import Carried
from ..layout.history import History
from ..layout.polynomial import terms_of
from ..layout.radau import STAGES, TERMS
from ..layout.step import Clock, Step
from ..layout.system import System
from .carried_past import remember_error
from .carried_stages import find_stage_errors
from .collocation import size_of
from .tilt import is_tilted

NO_LONGER_LINEAR = 1e-3  # of a peak
MOST_TURNS = 200.0
TYPICAL_RIPPLE = 1 / 3  # of its largest


@entry
def start_carrying(system: System, batch: Batch, history: History, carried: Carried, lane: int) -> None:
    """The history must be one constant piece, which has no error."""
    carried.at_turns = put(carried.at_turns, lane, 0.0 if batch.carries_error else math.nan)
    carried.turns, carried.last_growth = put(carried.turns, lane, 0.0), put(carried.last_growth, lane, 0.0)
    for variable in range(system.size):
        carried.error[variable, lane] = 0.0
    for track in range(history.track_count if batch.carries_error else 0):
        carried.rows[track * WIDTH + lane] = splat(0.0)


@inlined
def _note_turns(system: System, clock: Clock, step: Step, history: History, lanes: Mask) -> None:
    """An error in phase is in proportion to the slope, and moves no peak. What is left at zero slope does."""
    carried, variable = step.carried, system.infected
    c, kind = terms_of(step.terms, variable), system.variables[variable]
    size = larger(abs(c[0]), step.floor[variable]) if kind.cancels or kind.signed else abs(c[0])
    share = carried.error[variable] / size
    growth = c[1] / (size * clock.length) + (history.tilt if kind.infection else splat(0.0))
    turned = lanes & (growth * carried.last_growth < 0.0)
    at_turn = (carried.last_share * growth - share * carried.last_growth) / (growth - carried.last_growth)
    at_turn = abs(at_turn) + TYPICAL_RIPPLE * step.error * clock.tolerance
    carried.at_turns = where(turned, larger(at_turn, carried.at_turns), carried.at_turns)
    carried.turns += where(turned, 1.0, 0.0)
    carried.last_share = where(lanes, share, carried.last_share)
    carried.last_growth = where(lanes, growth, carried.last_growth)


@inlined
def _finish(system: System, clock: Clock, step: Step, history: History, lanes: Mask) -> Mask:
    """Move the errors to the end of the step, and into the ring. Returns the lanes in which they grew too large."""
    carried, lost, tilted = step.carried, lanes & ~lanes, some(is_tilted(history))
    growths, growth = from_row(step.untilting, (STAGES - 1) * system.frame_size + 1), splat(1.0)
    for variable in range(system.size):
        end, growth = variable * STAGES + STAGES - 1, growths[variable] if tilted else growth
        error = growth * (carried.inputs[end] - carried.unsettled[end])
        carried.error[variable] = where(lanes, error, carried.error[variable])
        size = larger(step.peak[variable], size_of(step, variable, step.terms[variable * TERMS]))
        lost |= ~(abs(error) <= NO_LONGER_LINEAR * size)
    for track in range(history.track_count if system.delay_count else 0):
        remember_error(clock, history, carried, track, growths[history.track_variables[track]] if tilted else growth)
    return lost


@entry
def carry_error(system: System, clock: Clock, step: Step, history: History, lanes: Mask, by_newton: Mask) -> None:
    """Call for steps that have been accepted, but not yet committed."""
    carried = step.carried
    lost = find_stage_errors(system, clock, step, history, lanes, by_newton)
    lost |= _finish(system, clock, step, history, lanes)
    _note_turns(system, clock, step, history, lanes)
    lost |= (carried.turns > MOST_TURNS) | (history.head - oldest_steps(system, history) >= carried.wrap)
    carried.at_turns = where(lanes & lost, math.nan, carried.at_turns)
