"""The part of an integral that lies within the step being tried.

Its lags and weights are the same in every sweep, so they are laid out once, and a sweep only
supplies the step's polynomial.
"""

from .adaptive_sums import sum_lags_adaptively
from .cells import call_sum, scaled_terms
from .extension import inlined, kernel
from .fields import LaneArray, Lanes
from .panel_runs import NO_WRAP, laid_panels, laid_size, lay_with_weights, set_past_terms
from .panels import first_panel_past, panel_range, panel_row
from .past_sums import set_outer_inputs
from .polynomial import Terms, lane_terms, terms_of
from .radau import STAGES, TERMS
from .records import Block
from .rules import largest_group, rule_of
from .simd import from_row, splat, total
from .window_records import Window


@inlined
def _with_moments(moments: Terms, weights: Lanes, u: Lanes) -> Terms:
    m, square = moments, u * u
    second = weights * square
    fourth = second * square
    return m[0] + weights, m[1] + weights * u, m[2] + second, m[3] + second * u, m[4] + fourth, m[5] + fourth * u


@inlined
def _take_moments(block: Block, window: Window, lane: int, stage: int, whole: int, cut: bool) -> None:
    """A plain integral is linear in the step's polynomial: find the factor of each term."""
    scale, zero = -1.0 / block.step[lane], splat(0.0)
    remaining = block.t_new[lane] - block.frames[stage * block.system.frame_size, lane]
    moments, start = (zero, zero, zero, zero, zero, zero), 0
    while start < whole:
        size = largest_group(start, whole)
        rule = rule_of(laid_panels(window, lane), NO_WRAP, start, size)
        moments = _with_moments(moments, rule[1], (rule[0] + remaining) * scale)
        start += size
    if cut:
        rule = _cut_cell(window, lane, stage)
        moments = _with_moments(moments, rule[1], (rule[0] + remaining) * scale)
    for term in range(TERMS):
        window.step_moments[stage * TERMS + term, lane] = total(moments[term])


@inlined
def _cut_cell(window: Window, lane: int, stage: int) -> LaneArray:
    cell: LaneArray = from_row(window.cut_cells, (lane * STAGES + stage) * laid_size(window))
    return cell


@kernel
def lay_step_cells(block: Block, window: Window, lane: int) -> None:
    """Each stage reaches over some whole panels, and then cuts one at the start of the step."""
    first, last = panel_range(block, window, lane)
    number = first
    for stage in range(STAGES):
        elapsed = block.frames[stage * block.system.frame_size, lane] - block.t[lane]
        number = first_panel_past(window, number, last, elapsed)
        cut = number < last and panel_row(window, number)[0] < elapsed
        if cut:
            lay_with_weights(block, window, panel_row(window, number), elapsed, _cut_cell(window, lane, stage))
        window.whole_panels[lane * STAGES + stage], window.has_cut[lane * STAGES + stage] = number - first, cut
        if window.plain:
            _take_moments(block, window, lane, stage, number - first, cut)


@inlined
def sum_plain_step(block: Block, window: Window, stage: int) -> Lanes:
    """For all lanes at once."""
    c = terms_of(block.trial_terms, block.system.track_variables[window.tracks[0]])
    m = terms_of(window.step_moments, stage)
    return c[5] * m[5] + c[4] * m[4] + c[3] * m[3] + c[2] * m[2] + c[1] * m[1] + c[0] * m[0]


@inlined
def _set_trial_terms(block: Block, window: Window, lane: int, view: int) -> None:
    system = block.system
    for delayed in range(window.delayed):
        variable = system.track_variables[window.tracks[delayed]]
        terms = lane_terms(block.trial_terms, variable, lane)
        if view and system.variables[variable].infection:
            terms = scaled_terms(terms, -block.shift[lane])
        set_past_terms(block, window, delayed, terms, 1.0 / block.step[lane])


@inlined
def _set_stage(block: Block, window: Window, lane: int, view: int, stage: int) -> float:
    """Returns the stage's time."""
    set_outer_inputs(block, window, lane, view, stage)
    now = block.frames[stage * block.system.frame_size, lane]
    block.sum_scalars[1] = now - block.t_new[lane]
    return now


@kernel
def _add_adaptively(block: Block, window: Window, lane: int, view: int, sums: LaneArray) -> None:
    for stage in range(STAGES):
        now, at = _set_stage(block, window, lane, view, stage), stage * block.system.frame_size
        value, _ = sum_lags_adaptively(block, window, lane, now, 0.0, now - block.t[lane], abs(sums[at, lane]))
        sums[at, lane] += value


@inlined
def add_step_cells(block: Block, window: Window, lane: int, view: int, sums: LaneArray) -> None:
    """Add each stage's integral to `sums[stage * frame_size, lane]`."""
    last = lane * STAGES + STAGES - 1
    if not (window.whole_panels[last] or window.has_cut[last]):
        return
    _set_trial_terms(block, window, lane, view)
    if window.adaptive:
        _add_adaptively(block, window, lane, view, sums)
        return
    for stage in range(STAGES):
        _set_stage(block, window, lane, view, stage)
        block.running_sums[stage] = splat(0.0)
        whole = window.whole_panels[lane * STAGES + stage]
        if whole:
            call_sum(block, lane, window.over_panels, laid_panels(window, lane), whole, stage)
        if window.has_cut[lane * STAGES + stage]:
            call_sum(block, lane, window.over_panels, _cut_cell(window, lane, stage), 1, stage)
    for stage in range(STAGES):
        sums[stage * block.system.frame_size, lane] += total(block.running_sums[stage])
