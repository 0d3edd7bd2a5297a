"""The records of `methods`: Radau's stages are found by iteration, or by Newton's method."""

from ..compiler.fields import Ints, LaneArray, Lanes, Record, Records


class Square(Record):
    """How one variable's five stages move another's five equations."""

    frozen = True
    column: int  # the first of those variables
    start: int  # in `Newton.matrix`
    full: int  # it holds 25 entries, by rows; else only its diagonal


class Row(Record):
    """One variable's squares. A *group* of variables all feed each other, and come before those that they feed."""

    frozen = True
    variable: int
    first: int
    first_in_group: int
    pivot: int
    end: int
    closes_group: int  # of this many rows, or 0


class Link(Record):
    """One coupling's share in one square."""

    frozen = True
    coupling: int
    square: int
    reach: int  # for an integral, its square in `Newton.reach`


class Newton(Record):
    """The matrix has a square only where two variables are coupled, or become so in factoring it."""

    frozen = True
    size: int
    rows: Records[Row]  # in the order of elimination
    row_of: Ints  # [variable]
    squares: Records[Square]
    link_count: int
    links: Records[Link]
    probe_count: int
    probes: Ints  # the variables that integrals read

    rise: LaneArray  # [variable, stage]: the unknowns
    residual: LaneArray
    jacobian: LaneArray  # [view, stage, coupling]
    reach: LaneArray  # [probe, integral, stage of the integral, stage of the variable]: the one's slope by the other
    unprobed: LaneArray  # [integral, stage]
    matrix: LaneArray
    start_of_column: Ints  # scratch


class Radau(Record):
    iterations: Lanes
    contraction: Lanes
    implicit: Lanes  # steps since Newton's method took over, counted from 1
    stiffness: Lanes
    patience: Lanes
    explicit_length: Lanes
    inverse_size: LaneArray  # [variable]
    scaled_iterate: LaneArray  # [variable, power]: through the stages as they stand, for integrals to read
    overlaps: Ints  # [delayed term, stage]: whether some lane's delay ends within the step
    scaled_overlap_base: LaneArray  # [delayed term, stage]: the part of its value that no stage gives
    overlap_weights: LaneArray  # [delayed term, stage, stage]
    newton: Newton
