"""A point's arrival in a lane, its snapshots, and its departure."""

import math

from .classify import declare_extinct, review, set_tail
from .codes import Reason, Verdict
from .cycles import loops_kept, report_cycle
from .extension import inlined, kernel
from .fields import WIDTH
from .polynomial import lane_terms, value_at
from .radau import TERMS
from .ranges import clear, flush_range, true_log
from .records import Block, Watch
from .ring import load_history, oldest_slots, row_of, slot_end, true_value
from .scaling import true_state
from .simd import put, splat
from .stepper import FIRST_PATIENCE
from .stops import pass_stops

FIRST_REVIEW = 8.0  # steps
CANCELLING_PEAK = 1e-3  # of the largest start: rounding in a difference is as large as its terms'


@kernel
def load_parameters(block: Block, lane: int, index: int) -> None:
    system, batch = block.system, block.batch
    block.watches[lane].point = index
    for constant in range(system.constant_count):
        value = batch.constants[index * system.constant_count + constant]
        block.constants[constant, lane] = value
        if system.window_count:
            block.lane_constants[lane * system.constant_count + constant] = splat(value)
    for tap in range(system.tap_count):
        block.lags[tap, lane] = batch.lags[index * system.tap_count + tap]


@inlined
def _reset_watch(watch: Watch) -> None:
    watch.next_stop = watch.next_time = watch.forced_steps = watch.epochs = 0
    watch.decay_votes = watch.irregular_votes = watch.crossing_count = watch.baseline_loops = 0
    watch.epoch_start = watch.epoch_log = watch.decay_rate = watch.mean_change = 0.0
    watch.earlier_mean_change = watch.next_repeat = 0.0
    watch.irregularity = math.inf
    clear(watch.whole)
    clear(watch.loop)
    clear(watch.epoch)
    clear(watch.last_epoch)


@inlined
def _forget_past_sums(block: Block, lane: int) -> None:
    for index in range(block.system.window_count):
        window = block.system.windows[index]
        window.slots_laid[lane] = 0
        if window.has_lattices:
            lattice = window.lattices[lane]
            lattice.spacing = lattice.intervals_in_slot = lattice.share_by_cells = 0.0
            lattice.next_review = lattice.tried_nodes = lattice.lost_nodes = 0
        for rank in range(window.queue_count):
            window.queues[rank * WIDTH + lane].next_slot = 0
        for view in range(2):
            window.marks[(view * WIDTH + lane) * 4] = -1


@kernel
def load_point(block: Block, lane: int, index: int) -> None:
    system, batch, watch = block.system, block.batch, block.watches[lane]
    point = batch.points[index]
    load_parameters(block, lane, index)
    load_history(block, lane, index)
    _reset_watch(watch)
    largest = 0.0
    for variable in range(system.size):
        largest = max(largest, abs(batch.start[index * system.size + variable]))
    for variable in range(system.size):
        start = batch.start[index * system.size + variable]
        block.state[variable, lane] = watch.means[variable] = start
        kind = system.variables[variable]
        is_balance = kind.cancels and not (kind.infection or kind.signed)
        block.peak[variable, lane] = max(abs(start), CANCELLING_PEAK * largest if is_balance else 0.0)
        block.seed_floor[variable, lane] = batch.seed_floor[index * system.size + variable]
        block.slope[variable, lane] = block.area[variable, lane] = 0.0
        block.last_terms[variable * TERMS + 1, lane] = math.inf
    _forget_past_sums(block, lane)
    for window in range(system.window_count):
        system.windows[window].rough_until[lane] = 0.0
    block.live, block.probing = put(block.live, lane, 1.0), put(block.probing, lane, 1.0)
    block.t, block.steps = put(block.t, lane, 0.0), put(block.steps, lane, 0.0)
    block.last_step, block.rejected = put(block.last_step, lane, 0.0), put(block.rejected, lane, 0.0)
    block.implicit, block.strain = put(block.implicit, lane, 0.0), put(block.strain, lane, 0.0)
    block.shift, block.ever_shifted = put(block.shift, lane, 0.0), put(block.ever_shifted, lane, 0.0)
    block.last_present = put(block.last_present, lane, 0.0)
    block.incubation = put(block.incubation, lane, point.incubation)
    block.patience = put(block.patience, lane, FIRST_PATIENCE)
    block.tolerance = put(block.tolerance, lane, point.tolerance)
    block.max_step = put(block.max_step, lane, point.max_step)
    block.reach, block.level = put(block.reach, lane, point.reach), put(block.level, lane, point.level)
    pass_stops(block, lane)
    first_review = FIRST_REVIEW if point.t_end == math.inf else 8.0 * FIRST_REVIEW
    block.next_review = put(block.next_review, lane, min(first_review if batch.classify else math.inf, batch.max_steps))
    block.review_time = put(block.review_time, lane, math.inf)
    block.next_output = put(block.next_output, lane, batch.times[0] if batch.time_count else math.inf)
    block.low, block.high = put(block.low, lane, math.inf), put(block.high, lane, -math.inf)


@kernel
def _sample_past(block: Block, lane: int, snapshot: int, time: float) -> None:
    batch = block.batch
    first = (block.watches[lane].point * (batch.time_count + 1) + snapshot) * batch.sample_count
    slot, oldest = int(block.ring.head[lane]) - 1, max(0, int(block.ring.head[lane]) - block.ring.wrap)
    for sample in range(batch.sample_count):
        then = time - batch.sample_lags[sample]
        while slot > oldest and slot_end(block, lane, slot - 1) > then:
            slot -= 1
        batch.samples[first + sample] = true_value(block, lane, slot, batch.sample_track, then)


@kernel
def take_snapshots(block: Block, lane: int) -> None:
    """Record the requested times that fall within the step just accepted."""
    batch, watch, size = block.batch, block.watches[lane], block.system.size
    while watch.next_time < batch.time_count and batch.times[watch.next_time] <= block.t[lane]:
        time = batch.times[watch.next_time]
        for variable in range(size):
            value = block.state[variable, lane]
            if time < block.t[lane]:
                value = value_at(lane_terms(block.terms, variable, lane), (time - block.t[lane]) / block.step[lane])
            at = (watch.point * batch.time_count + watch.next_time) * size + variable
            batch.path[at] = true_state(block, lane, variable, value)
        _sample_past(block, lane, watch.next_time, time)
        watch.next_time += 1
    upcoming = batch.times[watch.next_time] if watch.next_time < batch.time_count else math.inf
    block.next_output = put(block.next_output, lane, upcoming)


@kernel
def wipe_infection(block: Block, lane: int) -> None:
    """The infection fell below the extinction floor: from here on there is none."""
    system = block.system
    flush_range(block, lane)
    point = block.batch.points[block.watches[lane].point]
    declare_extinct(point)
    point.wiped = 1
    if point.t_end == math.inf:
        return
    for variable in range(system.size):
        if system.variables[variable].infection or variable == system.infected:
            block.state[variable, lane] = block.slope[variable, lane] = 0.0
    for track in range(system.track_count):
        if system.variables[system.track_variables[track]].infection:
            for slot in range(int(oldest_slots(block)[lane]), int(block.ring.head[lane])):
                for column in range(2, 2 + TERMS):
                    block.ring.rows[row_of(block, lane, slot, track), column] = 0.0
    _forget_past_sums(block, lane)
    block.probing, block.last_step = put(block.probing, lane, 1.0), put(block.last_step, lane, 0.0)
    block.last_present = put(block.last_present, lane, math.inf)


@kernel
def retire(block: Block, lane: int, verdict: int, reason: int) -> None:
    """Write the lane's results and free it. `verdict` stands unless the evidence gives a class."""
    system, batch, watch = block.system, block.batch, block.watches[lane]
    point = batch.points[watch.point]
    if verdict == Verdict.UNDECIDED.value and batch.classify:
        review(block, lane, True)
    else:
        flush_range(block, lane)
    unfinished = point.t_end < math.inf and block.t[lane] < point.t_end
    if point.verdict == Verdict.PENDING.value or verdict == Verdict.FAILED.value or unfinished:
        point.verdict, point.reason, point.period = verdict, reason, math.nan
        recent, last = watch.epoch, watch.last_epoch
        set_tail(point, min(recent.low, last.low), max(recent.high, last.high), min(recent.log_low, last.log_low))
    if not batch.classify and 0 < point.loops <= loops_kept(watch):
        report_cycle(block, lane, point.loops)
    point.t_final, point.steps = block.t[lane], int(block.steps[lane])
    point.low, point.high, point.log_low = watch.whole.low, watch.whole.high, watch.whole.log_low
    point.log_final = true_log(block, lane, block.state[system.infected, lane])
    for variable in range(system.size):
        at = watch.point * system.size + variable
        batch.final[at] = true_state(block, lane, variable, block.state[variable, lane])
        batch.peak[at], batch.typical[at] = block.peak[variable, lane], watch.means[variable]
    if batch.sample_count:
        _sample_past(block, lane, batch.time_count, block.t[lane])
    block.live = put(block.live, lane, 0.0)
    block.shift, block.ever_shifted = put(block.shift, lane, 0.0), put(block.ever_shifted, lane, 0.0)


@inlined
def fail(block: Block, lane: int, reason: Reason) -> None:
    retire(block, lane, Verdict.FAILED.value, reason.value)


@inlined
def give_up(block: Block, lane: int, reason: Reason) -> None:
    retire(block, lane, Verdict.UNDECIDED.value, reason.value)
