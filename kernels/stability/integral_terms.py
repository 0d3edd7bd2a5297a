"""The integrals' terms in the linearised model."""

from ..compiler.fields import WIDTH, Lanes, Records
from ..compiler.jit import entry, inlined, kernel
from ..compiler.simd import highest_bit, total
from ..flow.integrals.at_rest import is_rough_at_rest, summands_at_rest, value_at_rest
from ..flow.integrals.bisection import FINISHED, WHOLE, edges_of, piece_after
from ..flow.integrals.panels import panel_range, panel_row
from ..layout.integrals import Integral
from ..layout.linear import MOST_CUTS, Linear, Term
from ..layout.system import System
from .transforms import pack_terms


@inlined
def _set_term(integral: Integral, term: Term, near: float, far: float, summands: Lanes) -> None:
    term.middle, term.half_width = 0.5 * (near + far), 0.5 * (far - near)
    term.mass, term.values = total(abs(summands)), summands / (term.half_width * integral.gauss[1])
    term.height = 0.0
    for node in range(WIDTH):
        term.height = max(term.height, abs(term.values[node]))


@kernel
def _add_terms(integral: Integral, linear: Linear, lane: int, index: int, delayed: int) -> None:
    """One for each panel, or for each part of it where the slope is rough."""
    first, last = panel_range(integral, lane)
    for number in range(first, last):
        panel, piece = panel_row(integral, number), WHOLE
        narrowest = 2.0 * (panel_row(integral, last - 1)[1] - panel_row(integral, first)[0]) / MOST_CUTS
        while piece != FINISHED:
            near, far = edges_of(piece, panel[0], panel[1])
            # Each half is then over 1/MOST_CUTS of the lags, which bounds the number of terms.
            wide = integral.may_be_rough and (panel[1] - panel[0]) / highest_bit(piece) > narrowest
            if wide and is_rough_at_rest(integral, lane, linear.frame, 1 + delayed, panel, near, far):
                piece *= 2
                continue
            term = linear.terms[linear.term_count]
            term.integral, term.variable = index, integral.variables[delayed]
            summands = summands_at_rest(integral, lane, linear.frame, 1 + delayed, panel, near, far)
            _set_term(integral, term, near, far, summands)
            linear.term_count += 1
            piece = piece_after(piece)


@entry
def linearise_integrals(system: System, integrals: Records[Integral], linear: Linear, lane: int) -> None:
    """What an integrand reads of the past gives terms, and what it reads of the present goes into the Jacobian."""
    linear.term_count = 0
    for index in range(system.integral_count):
        integral, place = integrals[index], 1 + system.size + system.delay_count + index
        for delayed in range(integral.delayed):
            _add_terms(integral, linear, lane, index, delayed)
        for outer in range(integral.outer):
            coupling = value_at_rest(integral, lane, linear.frame, 1 + integral.delayed + outer)
            for reader in range(linear.first_slope[place], linear.first_slope[place + 1]):
                row = linear.slopes[reader].variable * system.frame_size
                linear.jacobian[row + integral.outer_inputs[outer]] += coupling * linear.jacobian[row + place]
    pack_terms(linear)
