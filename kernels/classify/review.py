"""Weighs a lane's evidence. docs/classification.md states the rules in words."""

import math

from ..compiler.fields import Records
from ..compiler.jit import entry, kernel
from ..history.ring import holds_infection, true_state
from ..layout.batch import Batch, Point
from ..layout.codes import Classification, Reason
from ..layout.evidence import GONE, Evidence, LaneEvidence, Range
from ..layout.history import History
from ..layout.integrals import Integral
from ..layout.linear import Linear
from ..layout.radau import TERMS
from ..layout.step import Clock, Step
from ..layout.system import System
from ..stability.linearisation import fastest_rate
from ..stability.members import choose_core
from ..step.breakpoints import ROUNDING
from ..step.state import largest_infection
from .cycles import best_repeat, choose_level, report_cycle, settled_cycle, swing
from .damping import skip_damping
from .ranges import clear, declare_extinct, flush_range, set_tail, true_log, widen
from .rest import could_settle, judge_rest, rest_despite_forcing

LONGEST_RUN = 1e11  # in the fastest time scale
LONGEST_STALLED_RUN = 1e8
LASTING = 1.1  # times as long
STALLED_STEPS = 3000.0  # needed to double the time
STEADY_GROWTH = 1.5  # of a mean, from one epoch to the next
BOUNDLESS = 1e30  # times the largest start, or 1
IRREGULAR_VOTES = 3
IRREGULAR_LOOPS = 200  # crossings needed before swings with no period count as lasting
LOOPS_BESIDE_STABLE_STATE = 64
SWING_BESIDE_STABLE_STATE = 0.02


@kernel
def _is_quiet(system: System, step: Step, history: History, lane: int) -> bool:
    """A cheap test that rest is possible: the last step moved nothing by much."""
    for variable in range(system.size):
        value = abs(step.state[variable, lane])
        extent = max(step.peak[variable, lane], step.seed_floor[variable, lane])
        moving = abs(step.last_terms[variable * TERMS + 1, lane]) > 1e-4 * max(value, step.floor[variable, lane])
        present = true_state(system, history, lane, variable, value) > GONE * extent
        if system.variables[variable].core and moving and present:
            return False
    return True


@kernel
def _close_epoch_means(system: System, clock: Clock, step: Step, evidence: Evidence, lane: int) -> tuple[float, bool]:
    """Store each variable's mean. Returns the hosts' largest relative change, and whether each one's is slight."""
    seen = evidence.lanes[lane]
    largest, growing, slight = 0.0, False, True
    for variable in range(system.size):
        kind = system.variables[variable]
        mean = evidence.area[variable, lane] / (clock.t[lane] - seen.epoch_start)
        old = seen.means[variable]
        fading = abs(mean) <= abs(old) and abs(mean) <= GONE * step.peak[variable, lane]
        if kind.core and not kind.infection and not fading:
            size = step.peak[variable, lane] if kind.cancels else abs(mean)
            spread = evidence.highest[variable, lane] - evidence.lowest[variable, lane]
            largest = max(largest, abs(mean - old) / size)
            slight &= abs(mean - old) <= max(1e-4 * size, 0.01 * spread)
            growing |= abs(mean) > STEADY_GROWTH * abs(old)
        seen.means[variable] = mean
        evidence.area[variable, lane] = 0.0
        evidence.lowest[variable, lane], evidence.highest[variable, lane] = math.inf, -math.inf
    seen.growth_votes = seen.growth_votes + 1 if growing else 0
    return largest, slight


@kernel
def _vote_on_decay(system: System, clock: Clock, step: Step, history: History, evidence: Evidence, lane: int) -> None:
    """Extinction where the hosts never rest or repeat: a steady decay among hosts whose means are steady.

    In a trough the hosts are recovering, and that drift grows from one epoch to the next.
    """
    seen = evidence.lanes[lane]
    mean_change, slight = _close_epoch_means(system, clock, step, evidence, lane)
    log_now = true_log(history, lane, largest_infection(system, step)[lane])
    fall = seen.epoch_log - log_now
    rate = fall / (clock.t[lane] - seen.epoch_start)
    steady_decay = fall > 20.0 and abs(rate - seen.decay_rate) <= 0.05 * rate
    steady_hosts = mean_change <= 1e-10 or (slight and mean_change <= max(seen.mean_change, seen.earlier_mean_change))
    seen.decay_votes = seen.decay_votes + 1 if steady_decay and steady_hosts else 0
    seen.earlier_mean_change = seen.mean_change
    seen.epoch_log, seen.decay_rate, seen.mean_change = log_now, rate, mean_change


@kernel
def _same_range(new: Range, old: Range) -> bool:
    spread = new.high - new.low
    depth_change = abs(new.log_low - old.log_low) if new.log_low > -math.inf else 0.0
    deep_enough = depth_change <= 0.25 * (math.log(abs(new.high)) - new.log_low) or depth_change == 0.0
    return abs(new.high - old.high) <= 0.1 * spread and abs(new.low - old.low) <= 0.1 * spread and deep_enough


@kernel
def _vote_on_irregular_swings(system: System, clock: Clock, evidence: Evidence, lane: int, point: Point) -> None:
    """Chaos or a torus: the range holds from epoch to epoch, and the loops come no nearer to repeating."""
    seen = evidence.lanes[lane]
    if seen.crossing_count < IRREGULAR_LOOPS // 4:
        seen.irregular_votes, seen.irregularity = 0, math.inf
        return
    irregularity = best_repeat(system, seen, seen.crossing_count // 3, 0.0, 1.0)[1]
    spread = (seen.epoch.high - seen.epoch.low) / max(abs(seen.epoch.high), abs(seen.epoch.low))
    # Loops that nearly repeat may be closing in on a cycle, unless seasons that never repeat rule one out.
    slight = 0.0 if point.season > 0.0 and not point.forcing_period > 0.0 else 1e-3 * spread
    lasting = irregularity > max(0.75 * seen.irregularity, slight, 300.0 * clock.tolerance[lane])
    # Chaos has rare extremes, so an epoch with another range only withholds its vote.
    earlier = min(seen.irregular_votes, IRREGULAR_VOTES - 1)
    seen.irregular_votes = earlier + _same_range(seen.epoch, seen.last_epoch) if lasting else 0
    seen.irregularity = irregularity


@kernel
def _close_epoch(
    system: System, clock: Clock, step: Step, history: History, evidence: Evidence, lane: int, point: Point
) -> None:
    seen = evidence.lanes[lane]
    _vote_on_decay(system, clock, step, history, evidence, lane)
    _vote_on_irregular_swings(system, clock, evidence, lane, point)
    clear(seen.last_epoch)
    widen(seen.last_epoch, seen.epoch.low, seen.epoch.high, seen.epoch.log_low)
    clear(seen.epoch)
    seen.epoch_start = clock.t[lane]


@kernel
def _judge_swings(
    system: System,
    batch: Batch,
    clock: Clock,
    step: Step,
    integrals: Records[Integral],
    linear: Linear,
    evidence: Evidence,
    lane: int,
) -> None:
    seen = evidence.lanes[lane]
    point = batch.points[system.points[lane]]
    loops, drift = settled_cycle(system, batch, clock, step, evidence, lane)
    if loops:
        # Round a stable equilibrium, a cycle could be very slow damping, so more is asked of it.
        convincing = (
            seen.crossing_count >= LOOPS_BESIDE_STABLE_STATE * loops
            and swing(system, seen.summary) >= SWING_BESIDE_STABLE_STATE
        )
        if (
            convincing
            or point.forcing_period > 0.0
            or not could_settle(system, clock, integrals, linear, evidence, lane)
        ):
            point.classification, point.drift = Classification.OSCILLATING.value, drift
            report_cycle(system, batch, evidence, lane, loops)
            rest_despite_forcing(system, clock, step, integrals, linear, lane, point)
    elif (
        seen.irregular_votes >= IRREGULAR_VOTES
        and seen.crossing_count >= IRREGULAR_LOOPS
        and point.peaks_seen >= min(2 * batch.peaks_wanted, 1000 * point.peaks_seen)
        and not could_settle(system, clock, integrals, linear, evidence, lane)
    ):
        point.classification = Classification.OSCILLATING.value
        set_tail(point, seen.last_epoch.low, seen.last_epoch.high, seen.last_epoch.log_low)


@kernel
def _has_outlasted_precision(
    system: System, batch: Batch, clock: Clock, linear: Linear, seen: LaneEvidence, lane: int
) -> bool:
    """Whatever has not settled after so many of its own time scales cannot be told from neutral.

    At a fine tolerance that comes sooner: rounding, summed over a step, stops the steps from growing.
    """
    choose_core(system, linear, True, True)
    rate, length = fastest_rate(system, linear), clock.last_length[lane]
    elapsed = clock.t[lane] - batch.points[system.points[lane]].last_event
    stalled = length * rate * ROUNDING > 0.02 * clock.tolerance[lane] and elapsed > STALLED_STEPS * length
    if elapsed * rate <= (LONGEST_STALLED_RUN if stalled else LONGEST_RUN):
        seen.stalled_since = math.inf
    # A variable that has just left zero seems very fast for a moment, so this must last.
    elif elapsed > LASTING * seen.stalled_since:
        return True
    else:
        seen.stalled_since = min(seen.stalled_since, elapsed)
    return False


@kernel
def _judge_quiet_lane(
    system: System,
    batch: Batch,
    clock: Clock,
    step: Step,
    history: History,
    integrals: Records[Integral],
    linear: Linear,
    evidence: Evidence,
    lane: int,
    ending: bool,
) -> None:
    seen = evidence.lanes[lane]
    point = batch.points[system.points[lane]]
    classification = judge_rest(
        system, clock, step, history, integrals, linear, lane, not ending and system.reads_time == system.forced
    )
    if classification == Classification.EXTINCT.value:
        declare_extinct(point)
    elif classification == Classification.PERMANENT.value:
        level = linear.state[system.infected]
        point.classification = classification
        set_tail(point, level, level, math.log(level))
        if point.t_end == math.inf:  # or an extreme that is still creeping would depend on when the run stopped
            widen(seen.whole, level, level, math.log(level) if level > 0.0 else -math.inf)
    elif classification == Classification.UNDECIDED.value or _has_outlasted_precision(
        system, batch, clock, linear, seen, lane
    ):
        point.classification, point.reason = Classification.UNDECIDED.value, Reason.AT_THRESHOLD.value
        set_tail(point, seen.last_epoch.low, seen.last_epoch.high, seen.last_epoch.log_low)


@kernel
def _judge_growth(system: System, batch: Batch, step: Step, evidence: Evidence, lane: int, ending: bool) -> None:
    """Hosts beyond any population's size, or that have grown in every epoch of late and have no steps left."""
    seen, point = evidence.lanes[lane], batch.points[system.points[lane]]
    start, hosts = 1.0, 0.0
    for variable in range(system.size):
        start = max(start, abs(batch.start[system.points[lane] * system.size + variable]))
        if system.variables[variable].core and not system.variables[variable].infection and variable != system.infected:
            hosts = max(hosts, abs(step.state[variable, lane]))
    if hosts > BOUNDLESS * start or (ending and seen.growth_votes >= 10):
        point.classification, point.reason = Classification.UNDECIDED.value, Reason.UNBOUNDED_GROWTH.value
        set_tail(point, seen.last_epoch.low, seen.last_epoch.high, seen.last_epoch.log_low)


@entry
def review(
    system: System,
    batch: Batch,
    clock: Clock,
    step: Step,
    history: History,
    integrals: Records[Integral],
    linear: Linear,
    evidence: Evidence,
    lane: int,
    ending: bool,
) -> None:
    """Give the lane's point a classification if the evidence now allows one."""
    seen, t = evidence.lanes[lane], clock.t[lane]
    point = batch.points[system.points[lane]]
    flush_range(system, step, history, evidence, lane)
    if point.classification != Classification.PENDING.value or t <= point.last_event:
        return
    long_enough = t - seen.epoch_start > max(2.0 * point.season, point.memory)
    if t - point.last_event >= 2.0 * (seen.epoch_start - point.last_event) and long_enough:
        _close_epoch(system, clock, step, history, evidence, lane, point)
        if not point.forcing_period > 0.0:
            choose_level(evidence, lane)
    absent = system.variables[system.infected].infection and largest_infection(system, step)[lane] == 0.0
    if absent and not holds_infection(system, history, lane):
        declare_extinct(point)
        return
    # A point bound for a fixed time is tested for rest only once, when it gets there.
    if (ending or point.t_end == math.inf) and _is_quiet(system, step, history, lane):
        _judge_quiet_lane(system, batch, clock, step, history, integrals, linear, evidence, lane, ending)
    else:
        seen.stalled_since = math.inf
    if point.classification == Classification.PENDING.value:
        if (seen.faded or seen.decay_votes >= 2) and system.variables[system.infected].infection:
            declare_extinct(point)
            point.restless = 1
        elif seen.crossing_count >= 5:
            _judge_swings(system, batch, clock, step, integrals, linear, evidence, lane)
    # The ring would not hold the final age density after a skip, nor a shifted state its true values.
    may_skip = batch.solve_cycles and not (system.forced or batch.sample_count or history.ever_shifted[lane] > 0.0)
    settled_input = seen.crossing_count >= 4 and t > point.last_event + 2.0 * point.memory
    if may_skip and settled_input and point.classification == Classification.PENDING.value:
        skip_damping(system, batch, clock, step, integrals, linear, evidence, lane)
    lasting = Classification.PERMANENT.value <= point.classification <= Classification.OSCILLATING.value
    if lasting and max(point.tail_high, -point.tail_low) < batch.extinction_floor and point.last_source == math.inf:
        declare_extinct(point)
    if point.classification == Classification.PENDING.value and point.t_end == math.inf:
        _judge_growth(system, batch, step, evidence, lane, ending)
