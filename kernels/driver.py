"""The main loop: keeps the lanes full, steps them together, and finds those that need attention."""

from .compiler.fields import WIDTH, Mask
from .compiler.jit import entry, inlined, kernel
from .compiler.simd import smaller, some, total, where
from .flow.events import has_reached_switch, pulse_is_due
from .flow.history.ring import oldest_steps
from .flow.stepping import finish_step, take_step
from .lanes import attend, load_point, stop
from .layout.codes import Pause, Reason
from .layout.workspace import IDLE, Workspace
from .methods.radau import worth_stepping
from .observe.gathering import below_floor, observe_step

IDLE_LANES_ALLOWED = 0.8  # on average


@inlined
def _busy(work: Workspace) -> Mask:
    return work.schedule.state > IDLE


@inlined
def _step(work: Workspace) -> None:
    flow, clock, schedule, live = work.flow, work.flow.clock, work.schedule, worth_stepping(work.flow, _busy(work))
    work.queue.attempts += 1
    work.queue.useful_lanes += total(where(live, 1.0, 0.0))
    stepped, probed, arrived = take_step(flow, live)
    settled = arrived & ~pulse_is_due(flow)
    observe_step(flow, work.gathered, stepped, stepped | probed, arrived, settled)
    due = (clock.t >= smaller(flow.events.breakpoint, schedule.review_time)) | (clock.steps >= schedule.next_review)
    sunk = settled & below_floor(flow, work.gathered) if flow.batch.extinction_floor > 0.0 else live & ~live
    needy = (settled & due) | sunk | (live & ((clock.fault > 0.0) | (clock.steps >= schedule.step_limit)))
    if flow.batch.solve_cycles:
        needy |= flow.events.section <= 0.0
    if flow.system.copies:
        needy |= stepped & has_reached_switch(flow)
    for lane in range(WIDTH if some(needy) else 0):
        if needy[lane]:
            attend(work, lane, settled[lane], sunk[lane])
    finish_step(flow, stepped & _busy(work), arrived & _busy(work))


@kernel
def _ring_must_grow(work: Workspace, crowded: Mask) -> bool:
    if work.flow.history.wrap + 1 < work.flow.history.max_capacity:
        return True
    for lane in range(WIDTH):
        if crowded[lane]:
            stop(work, lane, Reason.HISTORY_TOO_LONG.value)
    return False


@kernel
def _refill(work: Workspace) -> bool:
    """Fill the free lanes, and say whether there is work left.

    Neighbouring points that start together need the same iterations at the same time, so it pays to
    leave a lane idle for a little while, in case the others are about to finish too.
    """
    queue, busy = work.queue, total(where(_busy(work), 1.0, 0.0))
    queue.idle_since += WIDTH - busy
    if busy > 0.0 and queue.idle_since < IDLE_LANES_ALLOWED * min(queue.attempts - queue.last_filled, 200):
        return True
    queue.last_filled, queue.idle_since = queue.attempts, 0.0
    for lane in range(WIDTH):
        if not _busy(work)[lane] and queue.waiting:
            queue.waiting -= 1
            load_point(work, lane, queue.again[queue.waiting])
        elif not _busy(work)[lane] and queue.next_point < work.flow.batch.count:
            load_point(work, lane, queue.next_point)
            queue.next_point += 1
    return some(_busy(work))


@entry
def advance(work: Workspace) -> int:
    """Work through the batch until it is done or the caller is needed. Call again to go on."""
    system, history = work.flow.system, work.flow.history
    while not system.interrupted[0]:
        if work.schedule.abandoned_count:
            return Pause.ABANDONED.value
        if some(~_busy(work)) and not _refill(work):
            return Pause.FINISHED.value
        crowded = _busy(work) & (history.head - oldest_steps(system, history) > history.wrap - 3)
        if some(crowded) and _ring_must_grow(work, crowded):
            return Pause.RING_FULL.value
        _step(work)
        if work.queue.one_step_at_a_time:
            break
    return Pause.INTERRUPTED.value
