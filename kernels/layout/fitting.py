"""The records of `fitting`. An *owner* is a point, with all others that have the same functions."""

from ..compiler.fields import Floats, Function, Ints, LaneArray, Record

SAMPLES_AT_ONCE = 64
CHECKS = 3  # samples of a panel beyond its Gauss nodes


class Sampling(Record):
    """Compiled functions of one variable, and where they are wanted."""

    frozen = True
    function: Function
    output_count: int
    constant_count: int
    constants: Floats  # [owner, constant]
    rows: int
    columns: int
    owners: Ints  # [row]
    places: Floats  # [row, column]
    samples: Floats  # [output, row, column]
    scratch: LaneArray  # the constants, then SAMPLES_AT_ONCE places and their outputs


class Fitting(Record):
    """One round of panels, each to stand or be halved. `numerics.panels.Fit` explains the limits."""

    frozen = True
    functions: int
    nodes: int
    weights: Floats  # [node]
    at_checks: Floats  # [check, node]
    tolerances: Floats  # [function]
    negligible: float
    droppable: float
    narrow: Floats  # [owner]: a width
    settled_mass: Floats  # [owner, function], of the panels that stand
    mass: Floats  # [owner, function]; scratch
    panels: int
    owners: Ints  # [panel]
    left: Floats
    right: Floats
    values: Floats  # [function, panel, sample]; those that are dropped become zero
    importance: Floats  # as `values`
    areas: Floats  # [panel, function]; scratch
    stands: Ints  # [panel]
