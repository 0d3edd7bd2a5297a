"""The records of an integral over the past, in the manner of `records`."""

from .fields import Floats, Function, Ints, LaneArray, Record, Records

CELL_BATCH = 64  # quadrature cells gathered for one call of an integrand
PANEL_HEADER = 3  # a panel's row starts with its nearest lag, its farthest, and 2 over its width
QUEUE_CELLS = 4096
RULE_SIZE = 2
LATTICE_SPANS = 1024
LATTICE_NODES = 16384  # of the past: twice the longest window, so that it is seldom laid afresh
SUMS_TOGETHER = 4  # at consecutive times, in one pass over a lattice
LATTICE_CELL_SIZE = 3
IDLE, BY_NODES, BY_CELLS = range(3)  # how a span is summed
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


class Lattice(Record):
    """One lane's equally spaced nodes. Node n is at the time n * spacing, or at minus that lag."""

    spacing: float  # 0 if there is no lattice
    next_review: int  # a slot
    intervals_in_slot: float  # the fewest with which this point's past is expected to be smooth
    tried_nodes: int  # laid lately from slots that long
    lost_nodes: int  # of those, the ones too near a rough place for any span to use
    first_interval: int  # the one that holds the farthest lag
    span_count: int
    span_kinds: Ints  # BY_NODES or BY_CELLS
    run_count: int
    runs: Ints  # [run, 2]: the first span whose past is smooth, and one past the last
    span_states: Ints  # its kind, or IDLE while its past is rough
    shares: LaneArray  # [span, 2]: its part of the weights in its own vector of nodes, and in the next
    frames: LaneArray  # [vector of nodes, 1 + profiles]: the weights of the spans summed by nodes, and the profile
    edge_count: int
    edges: Ints  # the spans at which the state changes; it is IDLE before the first and after the last
    share_by_cells: float  # of the spans
    cell_starts: Ints  # [half of a span]
    cells: LaneArray
    scratch: Floats
    origin: int  # the node of `past[0]`
    next_interval: int  # the first that the past does not yet hold
    slot: int  # in which that starts, or an earlier one
    past: Floats
    past_terms: Floats  # [place in `past`, power]: of the stencil that starts there, if any span has cells
    smooth_since: Ints  # for each place in `past`, where the smooth run that ends there begins
    first_sum: int  # the nodes whose sums are known
    next_sum: int
    sums: Floats  # each stands where its oldest term does in `past`
    terms: int  # summed so far, by all points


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
    over_panels: Function  # these five sum the body over runs of cells, as `language.programs` describes
    over_slots: Function
    over_stretch: Function
    over_lattice: Function
    over_lattice_cells: Function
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
    has_lattices: int
    lattices: Records[Lattice]  # [lane]
    laid_panels: LaneArray  # [lane, panel, laid cell], or a tree of rules if the body is plain
    laid_panels_stride: int  # 0 if all points share their panels
    last_panel_laid: Ints  # [lane]
    laid_slots: LaneArray  # [lane, slot, rule + delayed values], or a tree of rules if the body is separable
    slots_laid: Ints  # [lane]: one past the newest
    whole_panels: Ints  # [lane, stage]: how many lie within the step being tried
    has_cut: Ints  # [lane, stage]: whether part of the next one does
    cut_cells: LaneArray  # [lane, stage, laid cell]
    step_moments: LaneArray  # [stage, term], if the body is plain
