"""An integral over a constant past: its value, and its terms in the linearised model."""

from .bisection import FINISHED, WHOLE, can_halve, edges_of, piece_after
from .cells import disagreement, lay_cell
from .extension import inlined, kernel
from .fields import WIDTH, Floats, LaneArray, Lanes
from .panels import panel_range, panel_row
from .records import LINEAR_HALVINGS, RULE_SIZE, Block, Term, Window
from .simd import call, from_row, total

RESOLVED = 1e-12


@kernel
def _fill_cell(block: Block, window: Window, rule: LaneArray, panel: Floats, near: float, far: float) -> Lanes:
    """Returns the cell's weights."""
    frame, at = block.linear.frame, 1 + window.profiles
    for delayed in range(window.delayed):
        block.cells[at + delayed] = frame[1 + block.system.track_variables[window.tracks[delayed]]]
    for outer in range(window.outer):
        block.cells[at + window.delayed + outer] = frame[window.outer_inputs[outer]]
    return lay_cell(rule, window.profiles, panel, near, far, block.cells)[0]


@inlined
def _constants(block: Block, lane: int) -> LaneArray:
    constants: LaneArray = from_row(block.lane_constants, lane * block.system.constant_count)
    return constants


@kernel
def _is_rough(block: Block, window: Window, lane: int, panel: Floats, near: float, far: float, share: float) -> bool:
    """Whether Gauss and Lobatto disagree on the body or its gradient, over `share` of a panel."""
    count = 1 + window.delayed + window.outer
    for rule in range(2):
        weights = _fill_cell(block, window, from_row(block.gauss, rule * RULE_SIZE), panel, near, far)
        values = from_row(block.cell_values, rule * count)
        call(window.body, block.cells, _constants(block, lane), values, 1)
        call(window.body_gradient, block.cells, _constants(block, lane), from_row(values, 1), 1)
        for index in range(count):
            values[index] *= weights
    for index in range(count):
        gauss, lobatto = block.cell_values[index], block.cell_values[count + index]
        if share * disagreement(block, gauss, lobatto) > RESOLVED * total(abs(gauss)):
            return True
    return False


@kernel
def _cut_window(block: Block, window: Window, lane: int) -> int:
    """List the cells in `linear.cuts`, and count them. They are whole panels unless the body is rough."""
    first, last = panel_range(block, window, lane)
    count = halvings = 0
    for number in range(first, last):
        panel, piece = panel_row(window, number), WHOLE
        while piece != FINISHED:
            near, far = edges_of(piece, panel[0], panel[1])
            may_halve = window.adaptive and can_halve(piece) and halvings < LINEAR_HALVINGS
            if may_halve and _is_rough(block, window, lane, panel, near, far, (far - near) / (panel[1] - panel[0])):
                piece, halvings = 2 * piece, halvings + 1
                continue
            cut = block.linear.cuts[count]
            cut.panel, cut.near, cut.far = number, near, far
            piece, count = piece_after(piece), count + 1
    return count


@kernel
def window_value(block: Block, lane: int, index: int) -> float:
    window, value = block.system.windows[index], 0.0
    for number in range(_cut_window(block, window, lane)):
        cut = block.linear.cuts[number]
        weights = _fill_cell(block, window, block.gauss, panel_row(window, cut.panel), cut.near, cut.far)
        call(window.body, block.cells, _constants(block, lane), block.cell_values, 1)
        value += total(weights * block.cell_values[0])
    return value


@inlined
def _set_term(block: Block, term: Term, near: float, far: float, summands: Lanes) -> None:
    term.middle, term.half_width = 0.5 * (near + far), 0.5 * (far - near)
    term.mass, term.values = total(abs(summands)), summands / (term.half_width * block.gauss[1])
    term.height = 0.0
    for node in range(WIDTH):
        term.height = max(term.height, abs(term.values[node]))


@kernel
def add_window_terms(block: Block, lane: int, index: int) -> None:
    """One term for each delayed variable and cell. What the body reads of the present goes into the gradient."""
    system, linear = block.system, block.linear
    window, entry = system.windows[index], 1 + system.size + system.tap_count + index
    count = _cut_window(block, window, lane)
    for number in range(count):
        cut = linear.cuts[number]
        weights = _fill_cell(block, window, block.gauss, panel_row(window, cut.panel), cut.near, cut.far)
        call(window.body_gradient, block.cells, _constants(block, lane), block.cell_values, 1)
        for delayed in range(window.delayed):
            term = linear.terms[linear.term_count + delayed * count + number]
            term.window, term.variable = index, system.track_variables[window.tracks[delayed]]
            _set_term(block, term, cut.near, cut.far, weights * block.cell_values[delayed])
        for outer in range(window.outer):
            coupling = total(weights * block.cell_values[window.delayed + outer])
            for row in range(0, system.size * system.frame_size, system.frame_size):
                linear.gradient[row + window.outer_inputs[outer]] += coupling * linear.gradient[row + entry]
    linear.term_count += window.delayed * count
