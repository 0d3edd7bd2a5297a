"""Chooses the spans of a lattice that a step can use: those whose past is known and smooth."""

from .extension import inlined
from .fields import WIDTH
from .lattice import BEHIND
from .simd import splat
from .window_records import BY_NODES, IDLE, Lattice, Window


@inlined
def past_index(lattice: Lattice, node: int, span: int) -> int:
    """Where the past begins that a span's first vector of nodes meets, in the sum at the time of `node`."""
    return node + lattice.first_interval + span * WIDTH - BEHIND - lattice.origin


@inlined
def _find_smooth_runs(lattice: Lattice, first: int, last: int) -> bool:
    known = lattice.next_interval - BEHIND - lattice.origin
    stop, count, changed = min(lattice.span_count, (known - past_index(lattice, last, 1)) // WIDTH), 0, False
    while stop > 0:
        since = lattice.smooth_since[past_index(lattice, last, stop + 1) - 1]
        start = max(0, (since - past_index(lattice, first, 0) + WIDTH - 1) // WIDTH)
        if start < stop:
            changed |= lattice.runs[2 * count] != start or lattice.runs[2 * count + 1] != stop
            lattice.runs[2 * count], lattice.runs[2 * count + 1] = start, stop
            count += 1
        stop = min(start, stop - 1)
    changed |= count != lattice.run_count
    lattice.run_count = count
    return changed


@inlined
def _set_states(lattice: Lattice) -> None:
    for span in range(lattice.span_count + 1):
        lattice.span_states[span] = IDLE
    for run in range(lattice.run_count):
        for span in range(lattice.runs[2 * run], lattice.runs[2 * run + 1]):
            lattice.span_states[span] = lattice.span_kinds[span]


@inlined
def _gather_weights(window: Window, lattice: Lattice) -> None:
    """Also lists the runs of like spans."""
    carried, size, running = splat(0.0), 1 + window.profiles, IDLE
    lattice.edge_count = 0
    for span in range(lattice.span_count + 1):
        state = lattice.span_states[span]
        used = state == BY_NODES
        lattice.frames[span * size] = carried + lattice.shares[2 * span] if used else carried
        carried = lattice.shares[2 * span + 1] if used else splat(0.0)
        if state != running:
            lattice.edges[lattice.edge_count], running = span, state
            lattice.edge_count += 1


@inlined
def choose_spans(window: Window, lattice: Lattice, first: int, last: int) -> bool:
    """For the sums at the nodes from `first` to `last`. Returns whether the choice changed."""
    changed = _find_smooth_runs(lattice, first, last)
    if changed:
        _set_states(lattice)
        _gather_weights(window, lattice)
    return changed
