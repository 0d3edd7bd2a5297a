"""Weighs a lane's evidence. docs/classification.md states the rules in words."""

import math

from .codes import Reason, Verdict
from .cycles import best_repeat, choose_level, report_cycle, settled_cycle, swing
from .equilibria import GONE, choose_core, could_settle, judge_rest
from .extension import inlined, kernel
from .linearise import fastest_rate
from .radau import TERMS
from .ranges import clear, flush_range, true_log, widen
from .records import Block, Point, Range
from .ring import oldest_slots, row_of
from .scaling import true_state
from .stepper import ROUNDING, largest_infection

LONGEST_RUN = 1e11  # in the fastest time scale
LONGEST_STALLED_RUN = 1e8
STALLED_STEPS = 3000.0  # needed to double the time
IRREGULAR_LOOPS = 200  # crossings needed before swings with no period count as lasting
LOOPS_BESIDE_STABLE_STATE = 64
SWING_BESIDE_STABLE_STATE = 0.02


@inlined
def set_tail(point: Point, low: float, high: float, log_low: float) -> None:
    point.tail_low, point.tail_high, point.tail_log_low = low, high, log_low


@inlined
def declare_extinct(point: Point) -> None:
    point.verdict = Verdict.EXTINCT.value
    set_tail(point, 0.0, 0.0, -math.inf)


@kernel
def _is_quiet(block: Block, lane: int) -> bool:
    """A cheap test that rest is possible: the last step moved nothing by much."""
    for variable in range(block.system.size):
        value = abs(block.state[variable, lane])
        extent = max(block.peak[variable, lane], block.seed_floor[variable, lane])
        moving = abs(block.last_terms[variable * TERMS + 1, lane]) > 1e-4 * max(value, block.floor[variable, lane])
        present = true_state(block, lane, variable, value) > GONE * extent
        if block.system.variables[variable].core and moving and present:
            return False
    return True


@kernel
def _never_infected(block: Block, lane: int) -> bool:
    system = block.system
    if not system.variables[system.infected].infection or largest_infection(block)[lane] != 0.0:
        return False
    for track in range(system.track_count):
        if system.variables[system.track_variables[track]].infection:
            for slot in range(int(oldest_slots(block)[lane]), int(block.ring.head[lane])):
                for column in range(2, 2 + TERMS):
                    if block.ring.rows[row_of(block, lane, slot, track), column] != 0.0:
                        return False
    return True


@kernel
def _close_epoch_means(block: Block, lane: int) -> float:
    """Store each variable's mean, and return the largest relative change among the hosts'."""
    watch = block.watches[lane]
    largest = 0.0
    for variable in range(block.system.size):
        kind = block.system.variables[variable]
        mean = block.area[variable, lane] / (block.t[lane] - watch.epoch_start)
        old = watch.means[variable]
        fading = abs(mean) <= abs(old) and abs(mean) <= GONE * block.peak[variable, lane]
        if kind.core and not kind.infection and not fading:
            largest = max(largest, abs(mean - old) / (block.peak[variable, lane] if kind.cancels else abs(mean)))
        watch.means[variable] = mean
        block.area[variable, lane] = 0.0
    return largest


@kernel
def _vote_on_decay(block: Block, lane: int, mean_change: float) -> None:
    """Extinction where the hosts never rest, as under seasons: a steady decay among steady hosts.

    In a trough the hosts are recovering, and that drift grows from one epoch to the next.
    """
    watch = block.watches[lane]
    log_now = true_log(block, lane, largest_infection(block)[lane])
    fall = watch.epoch_log - log_now
    rate = fall / (block.t[lane] - watch.epoch_start)
    steady_decay = fall > 20.0 and abs(rate - watch.decay_rate) <= 0.05 * rate
    steady_hosts = mean_change <= 1e-10 or mean_change <= min(1e-4, max(watch.mean_change, watch.earlier_mean_change))
    watch.decay_votes = watch.decay_votes + 1 if steady_decay and steady_hosts else 0
    watch.earlier_mean_change = watch.mean_change
    watch.epoch_log, watch.decay_rate, watch.mean_change = log_now, rate, mean_change


@kernel
def _same_range(new: Range, old: Range) -> bool:
    spread = new.high - new.low
    depth_change = abs(new.log_low - old.log_low) if new.log_low > -math.inf else 0.0
    deep_enough = depth_change <= 0.25 * (math.log(abs(new.high)) - new.log_low) or depth_change == 0.0
    return abs(new.high - old.high) <= 0.1 * spread and abs(new.low - old.low) <= 0.1 * spread and deep_enough


@kernel
def _vote_on_irregular_swings(block: Block, lane: int) -> None:
    """Chaos or a torus: the range holds from epoch to epoch, and the loops come no nearer to repeating."""
    watch = block.watches[lane]
    if watch.crossing_count < IRREGULAR_LOOPS // 4:
        watch.irregular_votes, watch.irregularity = 0, math.inf
        return
    irregularity = best_repeat(block, watch, watch.crossing_count // 3, 0.0, 1.0)[1]
    spread = (watch.epoch.high - watch.epoch.low) / max(abs(watch.epoch.high), abs(watch.epoch.low))
    lasting = irregularity > max(0.75 * watch.irregularity, 1e-3 * spread, 300.0 * block.tolerance[lane])
    watch.irregular_votes = watch.irregular_votes + 1 if lasting and _same_range(watch.epoch, watch.last_epoch) else 0
    watch.irregularity = irregularity


@kernel
def _close_epoch(block: Block, lane: int) -> None:
    watch = block.watches[lane]
    _vote_on_decay(block, lane, _close_epoch_means(block, lane))
    _vote_on_irregular_swings(block, lane)
    clear(watch.last_epoch)
    widen(watch.last_epoch, watch.epoch.low, watch.epoch.high, watch.epoch.log_low)
    clear(watch.epoch)
    watch.epochs += 1
    watch.epoch_start = block.t[lane]
    choose_level(block, lane)


@kernel
def _judge_swings(block: Block, lane: int) -> None:
    watch = block.watches[lane]
    point = block.batch.points[watch.point]
    loops, drift = settled_cycle(block, lane)
    if loops:
        # Round a stable equilibrium, a cycle could be very slow damping, so more is asked of it.
        convincing = (
            watch.crossing_count >= LOOPS_BESIDE_STABLE_STATE * loops
            and swing(block, watch.summary) >= SWING_BESIDE_STABLE_STATE
        )
        if convincing or not could_settle(block, lane):
            point.verdict, point.drift = Verdict.OSCILLATING.value, drift
            report_cycle(block, lane, loops)
    elif watch.irregular_votes >= 3 and watch.crossing_count >= IRREGULAR_LOOPS and not could_settle(block, lane):
        point.verdict = Verdict.OSCILLATING.value
        set_tail(point, watch.last_epoch.low, watch.last_epoch.high, watch.last_epoch.log_low)


@kernel
def _has_outlasted_precision(block: Block, lane: int) -> bool:
    """Whatever has not settled after so many of its own time scales cannot be told from neutral.

    At a fine tolerance that comes sooner: rounding, summed over a step, stops the steps from growing.
    """
    choose_core(block, True, True)
    rate, step = fastest_rate(block), block.last_step[lane]
    elapsed = block.t[lane] - block.batch.points[block.watches[lane].point].last_event
    stalled = step * rate * ROUNDING > 0.02 * block.tolerance[lane] and elapsed > STALLED_STEPS * step
    return elapsed * rate > (LONGEST_STALLED_RUN if stalled else LONGEST_RUN)


@kernel
def _judge_quiet_lane(block: Block, lane: int, ending: bool) -> None:
    watch = block.watches[lane]
    point = block.batch.points[watch.point]
    verdict = judge_rest(block, lane, not ending)
    if verdict == Verdict.EXTINCT.value:
        declare_extinct(point)
    elif verdict == Verdict.PERMANENT.value:
        level = block.linear.state[block.system.infected]
        point.verdict = verdict
        set_tail(point, level, level, math.log(level))
    elif verdict == Verdict.UNDECIDED.value or _has_outlasted_precision(block, lane):
        point.verdict, point.reason = Verdict.UNDECIDED.value, Reason.AT_THRESHOLD.value
        set_tail(point, watch.last_epoch.low, watch.last_epoch.high, watch.last_epoch.log_low)


@kernel
def review(block: Block, lane: int, ending: bool) -> None:
    """Give the lane's point a verdict if the evidence now allows one."""
    watch, t = block.watches[lane], block.t[lane]
    point = block.batch.points[watch.point]
    flush_range(block, lane)
    if point.verdict != Verdict.PENDING.value or t <= point.last_event:
        return
    spans_seasons = t - watch.epoch_start > 2.0 * point.season
    if t - point.last_event >= 2.0 * (watch.epoch_start - point.last_event) and spans_seasons:
        _close_epoch(block, lane)
    if _never_infected(block, lane):
        declare_extinct(point)
        return
    # A point bound for a fixed time is tested for rest only once, when it gets there.
    if (ending or point.t_end == math.inf) and _is_quiet(block, lane):
        _judge_quiet_lane(block, lane, ending)
    if point.verdict == Verdict.PENDING.value:
        if watch.decay_votes >= 2 and block.system.variables[block.system.infected].infection:
            declare_extinct(point)
            point.restless = 1
        elif watch.crossing_count >= 5:
            _judge_swings(block, lane)
