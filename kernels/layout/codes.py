"""The numbers that kernels report. All but those of `Pause` are stored, so they never change."""

from enum import IntEnum


class Classification(IntEnum):
    PENDING = 0
    EXTINCT = 1
    PERMANENT = 2
    OSCILLATING = 3
    UNDECIDED = 4
    FAILED = 5


class Reason(IntEnum):
    NONE = 0
    T_END_TOO_SHORT = 1
    STEP_LIMIT = 2
    ACCURACY_NOT_REACHED = 3
    AT_THRESHOLD = 4
    HISTORY_TOO_LONG = 5
    NOT_FINITE = 6
    BLOW_UP = 7
    NEGATIVE_STATE = 8
    STEP_TOO_SMALL = 9
    INVALID_PARAMETERS = 10
    UNBOUNDED_GROWTH = 11
    NEGATIVE_DELAY = 12


class Rule(IntEnum):
    """What gave a point its class."""

    NONE = 0
    DISEASE_FREE_EQUILIBRIUM = 1
    FORCED_DECAY = 2
    STEADY_DECAY = 3
    ABSENT = 4
    BELOW_FLOOR = 5
    LONG_RUN_BELOW_FLOOR = 6
    RUN_OUT = 7
    ENDEMIC_EQUILIBRIUM = 8
    DAMPED_SWINGS = 9
    REST_DESPITE_FORCING = 10
    SOLVED_CYCLE = 11
    REPEATED_CYCLE = 12
    IRREGULAR_SWINGS = 13


RESTLESS = (Rule.FORCED_DECAY.value, Rule.STEADY_DECAY.value)  # among hosts whose phase means nothing
REMOVED = (Rule.BELOW_FLOOR.value, Rule.RUN_OUT.value)  # what was left of the infection was taken away


class Attractor(IntEnum):
    UNKNOWN = 0
    DISEASE_FREE = 1
    EQUILIBRIUM = 2
    CYCLE = 3
    TORUS = 4
    CHAOS = 5


class Pause(IntEnum):
    """Why `advance` returned."""

    FINISHED = 0
    INTERRUPTED = 1
    RING_FULL = 2
    ABANDONED = 3  # some point's search for a cycle
