"""An integral over a constant past: its value, and its terms in the linearised model.

Output 0 is the body; the others are its gradient.
"""

from .bisection import FINISHED, WHOLE, can_halve, edges_of, piece_after
from .cells import disagreement, lay_cell
from .extension import inlined, kernel
from .fields import WIDTH, Floats, LaneArray, Lanes
from .panels import panel_range, panel_row
from .records import MOST_CUTS, Block, Term
from .rules import weights_at_gauss_nodes
from .simd import call, from_row, highest_bit, splat, total
from .window_records import RULE_SIZE, Window

VALUE_ERROR, GRADIENT_ERROR = 1e-12, 1e-10


@kernel
def _by_rule(
    block: Block, window: Window, lane: int, output: int, rule: LaneArray, panel: Floats, near: float, far: float
) -> Lanes:
    frame, at = block.linear.frame, 1 + window.profiles
    weights = lay_cell(rule, window.profiles, panel, near, far, block.cells)[0]
    for delayed in range(window.delayed):
        block.cells[at + delayed] = frame[1 + block.system.track_variables[window.tracks[delayed]]]
    for outer in range(window.outer):
        block.cells[at + window.delayed + outer] = frame[window.outer_inputs[outer]]
    constants = from_row(block.lane_constants, lane * block.system.constant_count)
    call(window.body_gradient if output else window.body, block.cells, constants, block.cell_values, 1)
    return weights * block.cell_values[max(output - 1, 0)]


@kernel
def _is_rough(block: Block, window: Window, lane: int, output: int, panel: Floats, near: float, far: float) -> bool:
    gauss = _by_rule(block, window, lane, output, block.gauss, panel, near, far)
    lobatto = _by_rule(block, window, lane, output, from_row(block.gauss, RULE_SIZE), panel, near, far)
    error = disagreement(block, gauss, lobatto) * (far - near) / (panel[1] - panel[0])
    return bool(error > (GRADIENT_ERROR if output else VALUE_ERROR) * total(abs(gauss)))


@kernel
def _summands(block: Block, window: Window, lane: int, output: int, panel: Floats, near: float, far: float) -> Lanes:
    """At the Gauss nodes. For a rough body, they are those of the polynomial with the same moments."""
    if not (window.adaptive and _is_rough(block, window, lane, output, panel, near, far)):
        return _by_rule(block, window, lane, output, block.gauss, panel, near, far)
    summands: Lanes = splat(0.0)
    piece, halvings = WHOLE, 0
    while piece != FINISHED:
        low, high = edges_of(piece, near, far)
        if can_halve(piece, halvings) and _is_rough(block, window, lane, output, panel, low, high):
            piece, halvings = 2 * piece, halvings + 1
            continue
        part = _by_rule(block, window, lane, output, block.gauss, panel, low, high)
        places = ((low - near) + (high - far) + (high - low) * block.gauss[0]) / (far - near)
        summands += weights_at_gauss_nodes(block, places, part, splat(0.0), splat(0.0))
        piece = piece_after(piece)
    return summands


@kernel
def window_value(block: Block, lane: int, index: int) -> float:
    window, value = block.system.windows[index], 0.0
    first, last = panel_range(block, window, lane)
    for number in range(first, last):
        panel = panel_row(window, number)
        value += total(_summands(block, window, lane, 0, panel, panel[0], panel[1]))
    return value


@inlined
def _set_term(block: Block, term: Term, near: float, far: float, summands: Lanes) -> None:
    term.middle, term.half_width = 0.5 * (near + far), 0.5 * (far - near)
    term.mass, term.values = total(abs(summands)), summands / (term.half_width * block.gauss[1])
    term.height = 0.0
    for node in range(WIDTH):
        term.height = max(term.height, abs(term.values[node]))


@kernel
def _add_terms(block: Block, lane: int, index: int, delayed: int) -> None:
    """One for each panel, or for each part of it where the gradient is rough."""
    linear, window, output = block.linear, block.system.windows[index], 1 + delayed
    first, last = panel_range(block, window, lane)
    for number in range(first, last):
        panel, piece = panel_row(window, number), WHOLE
        narrowest = 2.0 * (panel_row(window, last - 1)[1] - panel_row(window, first)[0]) / MOST_CUTS
        while piece != FINISHED:
            near, far = edges_of(piece, panel[0], panel[1])
            # Each half is then over 1/MOST_CUTS of the window, which bounds the number of terms.
            wide = window.adaptive and (panel[1] - panel[0]) / highest_bit(piece) > narrowest
            if wide and _is_rough(block, window, lane, output, panel, near, far):
                piece *= 2
                continue
            term = linear.terms[linear.term_count]
            term.window, term.variable = index, block.system.track_variables[window.tracks[delayed]]
            _set_term(block, term, near, far, _summands(block, window, lane, output, panel, near, far))
            linear.term_count += 1
            piece = piece_after(piece)


@kernel
def add_window_terms(block: Block, lane: int, index: int) -> None:
    """What the body reads of the past gives terms, and what it reads of the present goes into the gradient."""
    system, linear = block.system, block.linear
    window, entry = system.windows[index], 1 + system.size + system.tap_count + index
    for delayed in range(window.delayed):
        _add_terms(block, lane, index, delayed)
    first, last = panel_range(block, window, lane)
    for outer in range(window.outer):
        coupling = 0.0
        for number in range(first, last):
            panel = panel_row(window, number)
            coupling += total(_summands(block, window, lane, 1 + window.delayed + outer, panel, panel[0], panel[1]))
        for row in range(0, system.size * system.frame_size, system.frame_size):
            linear.gradient[row + window.outer_inputs[outer]] += coupling * linear.gradient[row + entry]
