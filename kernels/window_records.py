"""The records of an integral over the past, in the manner of `records`."""

from .fields import Floats, Function, Ints, LaneArray, Record, Records

CELL_BATCH = 64  # quadrature cells gathered for one call of an integrand
PANEL_HEADER = 3  # a panel's row starts with its nearest lag, its farthest, and 2 over its width
QUEUE_CELLS = 4096
RULE_SIZE = 2
MAX_POWER = 7  # of the lag, in a weight summed by recurrence


class Stretch(Record):
    """Lags where a window's profile is height * exp(-rate * (lag - near)), and its weight a multiple of that."""

    frozen = True
    near: float
    far: float
    rate: float
    height: float
    weight_ratio: float
    longest_cell: float


class CellQueue(Record):
    """The cells of some consecutive slots, laid out for one stretch."""

    first_slot: int
    next_slot: int
    reference: float
    starts: Ints  # [slot - first_slot]: its first cell
    cells: LaneArray


class Window(Record):
    """An integral over lags of weight(lag) * body.

    The body's frame holds the lag, the profiles (functions of the lag alone), the delayed values,
    and the outer inputs, which are entries of the main frame.
    """

    frozen = True
    profiles: int
    delayed: int
    tracks: Ints
    outer: int
    outer_inputs: Ints
    reads_present: int  # some outer input is not the time
    adaptive: int  # the body may be rough within a cell
    checks_slots: int  # it is separable and no low polynomial, so each new slot is checked
    rough_until: Floats  # [lane]
    separable: int  # the body reads only delayed values
    plain: int  # the body is one delayed value
    body: Function
    over_panels: Function  # these three sum the body over runs of cells, as `language.programs` describes
    over_slots: Function
    over_stretch: Function
    body_gradient: Function  # by each delayed value, then by each outer input
    panel_ranges: Ints  # [point, 2]: the first panel, and one past the last
    panels: Floats  # [panel, header + (1 + profiles) * 8]: polynomials on [-1, 1], the weight first
    gamma_form: Floats  # [point, 3]: c, m and r if the weight is c lag**m exp(-r lag), else m = -1
    marks: Ints  # [view, lane, 4]: where the recurrence stands, as `recurrence` describes
    recent: Floats  # [view, lane, 8]
    suffixes: Floats  # [slot, view, lane, 8]
    stretch_ranges: Ints  # [point, 2]
    stretches: Records[Stretch]
    queue_count: int  # for each lane
    queues: Records[CellQueue]  # [stretch of the point, lane]
    laid_panels: LaneArray  # [lane, panel, laid cell], or a tree of rules if the body is plain
    laid_panels_stride: int  # 0 if all points share their panels
    last_panel_laid: Ints  # [lane]
    laid_slots: LaneArray  # [lane, slot, rule + delayed values], or a tree of rules if the body is separable
    slots_laid: Ints  # [lane]: one past the newest
    whole_panels: Ints  # [lane, stage]: how many lie within the step being tried
    has_cut: Ints  # [lane, stage]: whether part of the next one does
    cut_cells: LaneArray  # [lane, stage, laid cell]
    step_moments: LaneArray  # [stage, term], if the body is plain
