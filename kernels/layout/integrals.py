"""The record of `integrals`."""

from ..compiler.fields import Floats, Function, Ints, LaneArray, Record

CELL_BATCH = 64  # quadrature cells gathered for one call of an integrand
PANEL_HEADER = 3  # a panel's row starts with its nearest lag, its farthest, and 2 over its width
RULE_SIZE = 2  # a rule is a vector of nodes, then one of weights
MAX_POWER = 7  # of the lag, in a weight summed by recurrence


class Integral(Record):
    """The integral over lags of weight(lag) * integrand.

    The integrand's frame holds the lag, the profiles (functions of the lag alone), the delayed values,
    and the outer inputs, which are entries of the main frame.
    """

    frozen = True
    profiles: int
    delayed: int
    variables: Ints  # [delayed value]
    tracks: Ints
    outer: int
    outer_inputs: Ints
    reads_present: int  # some outer input is not the time
    may_be_rough: int  # within a cell
    checks_steps: int  # it is separable and no low polynomial, so each new past step is checked
    separable: int  # the integrand reads only delayed values
    plain: int  # the integrand is one delayed value
    integrand: Function
    integrand_jacobian: Function  # by each delayed value, then by each outer input
    over_panels: Function  # sums the integrand over laid cells, as `lowering.programs` describes
    panel_ranges: Ints  # [point, 2]: the first panel, and one past the last
    panels: Floats  # [panel, header + (1 + profiles) * 8]: polynomials on [-1, 1], the weight first
    gamma_form: Floats  # [point, 3]: c, m and r if the weight is c lag**m exp(-r lag), else m = -1
    gauss: LaneArray  # its rule, then Lobatto's
    weights_from_moments: LaneArray  # [power], at the Gauss nodes

    points: Ints  # [lane]
    constant_count: int
    constants: LaneArray  # [lane, constant], each repeated across a vector
    rough_until: Floats  # [lane]
    past_sums: LaneArray  # [stage, view]
    marks: Ints  # [view, lane, 4]: where the recurrence stands, as `recurrence` describes
    recent: Floats  # [view, lane, 8]
    suffixes: Floats  # [past step, view, lane, 8]
    laid_panels: LaneArray  # [lane, panel, laid cell], or a tree of rules if the integrand is plain
    laid_panels_stride: int  # 0 if all points share their panels
    last_panel_laid: Ints  # [lane]
    whole_panels: Ints  # [stage, lane]: how many lie within the step being tried
    has_cut: Ints  # [stage, lane]: whether part of the next one does
    cut_cells: LaneArray  # [stage, lane, laid cell]
    step_moments: LaneArray  # [stage, power], if the integrand is plain

    cells: LaneArray  # [cell, frame entry]; this and the rest are scratch
    cell_weights: LaneArray
    cell_values: LaneArray
    scalars: Floats
    running_sums: LaneArray
