"""All that the main loop works on. Kernels allocate nothing: the caller supplies it all."""

from ..compiler.fields import Ints, Lanes, Record, Records
from .evidence import Gathered, Votes
from .flow import Flow
from .linear import Linear
from .orbits import Orbit

# A lane's states. It is on its point's true path while it is FOLLOWING, or COLLECTING returns to aim a search by.
IDLE, FOLLOWING, COLLECTING, SOLVING, CONFIRMING, MEASURING = range(6)
SOLVED, GIVEN_UP = MEASURING + 1, MEASURING + 2  # how a search ends; no lane stays in these


class Schedule(Record):
    """What each lane is doing, and when it next needs attention."""

    state: Lanes
    next_review: Lanes  # in steps
    review_time: Lanes
    step_limit: Lanes
    abandoned_count: int
    abandoned: Ints  # points that left their true path for a cycle that was not confirmed, for the caller to see to


class Queue(Record):
    """The batch's way through the lanes."""

    one_step_at_a_time: int
    next_point: int
    waiting: int  # points that the caller wants run again, which go first
    again: Ints
    attempts: int  # vector steps tried, and the lanes that were in use during them
    useful_lanes: float
    last_filled: int  # the attempt at which lanes were last filled, and the lane-steps idle since
    idle_since: float


class Workspace(Record):
    """Only the modules at the top of `kernels` take this."""

    flow: Flow
    queue: Queue
    schedule: Schedule
    linear: Linear
    gathered: Gathered
    votes: Records[Votes]  # [lane]
    orbits: Records[Orbit]  # [lane]
