"""The main loop: keeps the lanes full, steps them together, and attends to those that need it."""

import math

from .classify import review
from .codes import Pause, Reason, Verdict
from .cycles import note_crossing
from .extension import inlined, kernel
from .fields import WIDTH, Lanes, Mask
from .lifecycle import fail, give_up, load_point, retire, take_snapshots, wipe_infection
from .ranges import find_turn
from .records import Block
from .ring import oldest_slots
from .scaling import back_out_of_shift, rescale
from .simd import larger, put, smaller, some, splat, total, where
from .stepper import adapt, attempt, commit, commit_probe, largest_infection, shortest_step, uses_newton
from .stops import pass_stops

IDLE_LANES_ALLOWED = 0.8  # on average
FEWEST_STEPS_BETWEEN_REVIEWS = 16.0
HUGE = 1e250
LAST_TIME = 1e200
MAX_FORCED_STEPS = 200
NEGATIVE_TOLERANCES = 30.0  # how far below zero, in tolerances of its peak, a variable may stray


@kernel
def _at_shortest_step(block: Block, lane: int, error: float) -> bool:
    """The step cannot shrink further. A jump in the rates is simply crossed; anything else fails."""
    watch = block.watches[lane]
    watch.forced_steps += 1
    if error < math.inf and watch.forced_steps <= MAX_FORCED_STEPS + block.steps[lane] / 20:
        return True
    reason = Reason.NOT_FINITE if math.isnan(error) else Reason.STEP_TOO_SMALL
    for variable in range(block.system.size):
        size, slope = block.state[variable, lane], block.slope[variable, lane]
        if abs(size) >= block.peak[variable, lane] and slope / size * block.t[lane] > 1e8:
            reason = Reason.BLOW_UP
    fail(block, lane, reason)
    return False


@kernel
def _force_or_fail(block: Block, stuck: Mask, error: Lanes) -> Mask:
    forced = splat(0.0)
    for lane in range(WIDTH):
        if stuck[lane] and _at_shortest_step(block, lane, error[lane]):
            forced = put(forced, lane, 1.0)
    return forced > 0.0


@inlined
def _track_infected(block: Block, accepted: Mask, before: Lanes) -> None:
    turn, turn_value = find_turn(block, accepted)
    after, level = block.state[block.system.infected], block.level
    crossing = ((before < level) & (turn_value >= level)) | ((turn_value < level) & (after >= level))
    crossing &= accepted & (block.shift <= 0.0)
    if some(crossing):
        for lane in range(WIDTH):
            if crossing[lane]:
                note_crossing(block, lane, turn[lane], turn_value[lane])
    plain = accepted & ~crossing
    block.low = where(plain, smaller(smaller(turn_value, after), block.low), block.low)
    block.high = where(plain, larger(larger(turn_value, after), block.high), block.high)


@inlined
def _out_of_bounds(block: Block) -> tuple[Mask, Mask]:
    negative = huge = block.live < 0.0
    allowance = -NEGATIVE_TOLERANCES * block.tolerance
    for variable in range(block.system.size):
        state = block.state[variable]
        huge |= abs(state) > HUGE
        if not block.system.variables[variable].signed:
            negative |= state < allowance * larger(block.peak[variable], block.seed_floor[variable])
    return negative, huge


@inlined
def _below_floor(block: Block) -> Mask:
    """Lanes whose infection has been under the extinction floor for as long as any of it can linger."""
    amount = larger(largest_infection(block), abs(block.state[block.system.infected]))
    present = (amount >= block.batch.extinction_floor) & (block.shift <= 0.0)
    block.last_present = where(present, larger(block.t, block.last_present), block.last_present)
    return ~present & (block.t >= block.last_present + block.incubation)


@kernel
def _attend(block: Block, lane: int) -> None:
    """Whatever is due in one lane after a step."""
    batch, t, steps = block.batch, block.t[lane], block.steps[lane]
    point = batch.points[block.watches[lane].point]
    if t >= block.next_output[lane]:
        take_snapshots(block, lane)
    if t >= point.t_end:
        give_up(block, lane, Reason.T_END_TOO_SHORT)
        return
    if steps >= batch.max_steps or t > LAST_TIME:
        give_up(block, lane, Reason.STEP_LIMIT)
        return
    if t >= block.stop[lane]:
        pass_stops(block, lane)
    if steps >= block.next_review[lane] or t >= block.review_time[lane]:
        review(block, lane, False)
        upcoming = min(steps + max(FEWEST_STEPS_BETWEEN_REVIEWS, steps / 12), batch.max_steps)
        block.next_review = put(block.next_review, lane, upcoming)
        block.review_time = put(block.review_time, lane, 2.0 * t if point.t_end == math.inf else math.inf)
    if point.verdict != Verdict.PENDING.value and point.t_end == math.inf:
        retire(block, lane, point.verdict, point.reason)


@inlined
def _after_step(block: Block, moved: Mask, live: Mask) -> None:
    negative, huge = _out_of_bounds(block)
    due = moved & ((block.t >= block.stop) | (block.t >= block.next_output) | (block.t >= block.review_time))
    due |= live & (block.steps >= block.next_review) & (moved | (block.steps >= block.batch.max_steps))
    wiped = moved & _below_floor(block) if block.batch.extinction_floor > 0.0 else moved & ~moved
    if some(due | wiped | (moved & (negative | huge))):
        for lane in range(WIDTH):
            if moved[lane] and (negative[lane] or huge[lane]):
                fail(block, lane, Reason.BLOW_UP if huge[lane] else Reason.NEGATIVE_STATE)
            elif (due[lane] or wiped[lane]) and block.live[lane] > 0.0:
                if wiped[lane]:
                    wipe_infection(block, lane)
                _attend(block, lane)


@inlined
def _lanes_to_step(block: Block) -> Mask:
    """Each solver costs the same for one lane as for all, so the lanes that want the less popular one wait."""
    live = block.live > 0.0
    implicit = live & uses_newton(block)
    if not some(implicit):
        return live
    return implicit if 2.0 * total(where(implicit, 1.0, 0.0)) > total(block.live) else live & ~implicit


@inlined
def _step(block: Block) -> None:
    live = _lanes_to_step(block)
    block.solving = taking_part = where(live, 1.0, 0.0)
    error = attempt(block, live)
    block.attempts += 1
    block.useful_lanes += total(taking_part)
    block.steps += taking_part
    tried = live & ~back_out_of_shift(block, live) if some(block.shift > 0.0) else live
    good = tried & (error <= 1.0)
    probing = block.probing > 0.0
    stuck = tried & ~good & (probing | (block.step <= 1.2 * shortest_step(block)))
    if some(stuck):
        good |= _force_or_fail(block, stuck, error)
    accepted, probed = good & ~probing, good & probing
    adapt(block, error, tried & ~probing, accepted)
    before = block.state[block.system.infected]
    commit(block, accepted)
    _track_infected(block, accepted, before)
    if some(probed):
        commit_probe(block, probed)
        infected = block.state[block.system.infected]
        block.low = where(probed, smaller(infected, block.low), block.low)
        block.high = where(probed, larger(infected, block.high), block.high)
    _after_step(block, good, live)
    rescale(block, accepted & (block.live > 0.0))


@kernel
def _ring_must_grow(block: Block, crowded: Mask) -> bool:
    if block.ring.wrap + 1 < block.ring.max_slots:
        return True
    for lane in range(WIDTH):
        if crowded[lane]:
            give_up(block, lane, Reason.HISTORY_TOO_LONG)
    return False


@kernel
def _refill(block: Block) -> bool:
    """Fill the free lanes, and say whether there is work left.

    Neighbouring points that start together need the same sweeps at the same time, so it pays to
    leave a lane idle for a little while, in case the others are about to finish too.
    """
    busy = total(block.live)
    block.idle_since += WIDTH - busy
    if busy > 0.0 and block.idle_since < IDLE_LANES_ALLOWED * min(block.attempts - block.last_filled, 200):
        return True
    block.last_filled, block.idle_since = block.attempts, 0.0
    for lane in range(WIDTH):
        if block.live[lane] == 0.0 and block.next_point < block.batch.count:
            load_point(block, lane, block.next_point)
            block.next_point += 1
    return some(block.live > 0.0)


@kernel
def advance(block: Block) -> int:
    """Work through the batch until it is done or the caller is needed. Call again to go on."""
    for _ in range(block.rounds):
        if some(block.live <= 0.0) and not _refill(block):
            return Pause.FINISHED.value
        crowded = (block.live > 0.0) & (block.ring.head - oldest_slots(block) > block.ring.wrap - 3)
        if some(crowded) and _ring_must_grow(block, crowded):
            return Pause.RING_FULL.value
        _step(block)
    return Pause.ROUNDS_SPENT.value
