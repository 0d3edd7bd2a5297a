"""The times that a lane's steps must land on."""

import math

from .extension import kernel
from .records import Block
from .simd import put
from .stepper import shortest_step


@kernel
def _next_repeat(block: Block, index: int, after: float) -> float:
    batch, period = block.batch, block.batch.points[index].repeat_period
    if batch.repeat_count and batch.repeats[index * batch.repeat_count] < math.inf:
        for cycle in range(int(after / period), int(after / period) + 3):
            for repeat in range(index * batch.repeat_count, (index + 1) * batch.repeat_count):
                if after < cycle * period + batch.repeats[repeat] < math.inf:
                    return cycle * period + batch.repeats[repeat]
    return math.inf


@kernel
def pass_stops(block: Block, lane: int) -> None:
    """Aim at the next stop, and probe the rates afresh if they may have jumped at this one."""
    batch, watch = block.batch, block.watches[lane]
    first = watch.point * batch.stop_count
    reached = block.t[lane] + 2.0 * shortest_step(block)[lane]
    jumped = watch.next_repeat <= reached
    if jumped:
        watch.next_repeat = _next_repeat(block, watch.point, reached)
    while batch.stops[first + watch.next_stop] <= reached:
        jumped = jumped or batch.stop_jumps[first + watch.next_stop] != 0
        watch.next_stop += 1
    if jumped:
        block.probing = put(block.probing, lane, 1.0)
    stop = min(batch.stops[first + watch.next_stop], watch.next_repeat, batch.points[watch.point].t_end)
    block.stop = put(block.stop, lane, stop)
