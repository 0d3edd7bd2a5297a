"""The part of an integral that lies within the step being tried.

Its lags and weights are the same in every iteration, so they are laid out once, and an iteration only
supplies the step's polynomial.
"""

from ...compiler.fields import WIDTH, LaneArray, Lanes
from ...compiler.jit import inlined, kernel
from ...compiler.simd import from_row, splat, total
from ...layout.flow import TRUE, Flow
from ...layout.integrals import Integral
from ...layout.polynomial import Polynomial, lane_polynomial, polynomial_of
from ...layout.quadrature import COEFFICIENTS
from ..history.reading import scaled_polynomial
from .halving import sum_lags_by_halving
from .panel_runs import add_laid_cells, laid_panels, laid_size, lay_with_weights, set_past_polynomial
from .panels import first_panel_past, panel_range, panel_row
from .rules import largest_group, rule_of


@inlined
def _with_moments(moments: Polynomial, weights: Lanes, u: Lanes) -> Polynomial:
    m, square = moments, u * u
    second = weights * square
    fourth = second * square
    return m[0] + weights, m[1] + weights * u, m[2] + second, m[3] + second * u, m[4] + fourth, m[5] + fourth * u


@inlined
def _take_moments(flow: Flow, integral: Integral, lane: int, stage: int, whole: int, cut: bool) -> None:
    """A plain integral is linear in the step's polynomial: find the factor of each coefficient."""
    clock = flow.clock
    scale, zero = -1.0 / clock.length[lane], splat(0.0)
    remaining = clock.t_new[lane] - flow.stages.times[stage, lane]
    moments, start = (zero, zero, zero, zero, zero, zero), 0
    while start < whole:
        size = largest_group(start, whole)
        rule = rule_of(laid_panels(integral, lane), start, size)
        moments = _with_moments(moments, rule[1], (rule[0] + remaining) * scale)
        start += size
    if cut:
        rule = _cut_cell(integral, lane, stage)
        moments = _with_moments(moments, rule[1], (rule[0] + remaining) * scale)
    for power in range(COEFFICIENTS):
        integral.step_moments[stage * COEFFICIENTS + power, lane] = total(moments[power])


@inlined
def _cut_cell(integral: Integral, lane: int, stage: int) -> LaneArray:
    cell: LaneArray = from_row(integral.cut_cells, (stage * WIDTH + lane) * laid_size(integral))
    return cell


@kernel
def lay_step_cells(flow: Flow, integral: Integral, lane: int) -> None:
    """Each stage reaches over some whole panels, and then cuts one at the start of the step."""
    first, last = panel_range(integral, lane)
    number = first
    for stage in range(flow.stages.count):
        elapsed = flow.stages.times[stage, lane] - flow.clock.t[lane]
        number = first_panel_past(integral, number, last, elapsed)
        cut = number < last and panel_row(integral, number)[0] < elapsed
        if cut:
            panel = panel_row(integral, number)
            lay_with_weights(integral, integral.gauss, panel, panel[0], elapsed, _cut_cell(integral, lane, stage))
        integral.whole_panels[stage * WIDTH + lane], integral.has_cut[stage * WIDTH + lane] = number - first, cut
        if integral.plain:
            _take_moments(flow, integral, lane, stage, number - first, cut)


@inlined
def sum_plain_step(integral: Integral, scaled: LaneArray, stage: int) -> Lanes:
    """For all lanes at once."""
    c, m = polynomial_of(scaled, integral.variables[0]), polynomial_of(integral.step_moments, stage)
    return c[5] * m[5] + c[4] * m[4] + c[3] * m[3] + c[2] * m[2] + c[1] * m[1] + c[0] * m[0]


@inlined
def set_outer_inputs(flow: Flow, integral: Integral, lane: int, view: int, stage: int) -> None:
    for outer in range(integral.outer):
        place = integral.outer_inputs[outer]  # entry 0 is the time, which both views share
        frames = flow.stages.true_frames if view == TRUE and place else flow.stages.scaled_frames
        integral.scalars[1 + outer] = frames[stage * flow.system.frame_size + place, lane]


@inlined
def add_step_cells(flow: Flow, integral: Integral, scaled: LaneArray, lane: int, view: int, sums: LaneArray) -> None:
    """Add each stage's integral to `sums[stage * frame_size, lane]`."""
    clock, history, count, frame_size = flow.clock, flow.history, flow.stages.count, flow.system.frame_size
    if not (integral.whole_panels[(count - 1) * WIDTH + lane] or integral.has_cut[(count - 1) * WIDTH + lane]):
        return
    for delayed in range(integral.delayed):
        c = lane_polynomial(scaled, integral.variables[delayed], lane)
        if view == TRUE and history.track_is_infection[integral.tracks[delayed]]:
            c = scaled_polynomial(c, -history.shift[lane])
        set_past_polynomial(integral, delayed, c, 1.0 / clock.length[lane])
    for stage in range(count):
        set_outer_inputs(flow, integral, lane, view, stage)
        now, at = flow.stages.times[stage, lane], stage * frame_size
        integral.scalars[0] = now - clock.t_new[lane]
        if integral.may_be_rough:
            gross = abs(sums[at, lane])
            sums[at, lane] += sum_lags_by_halving(clock, integral, lane, now, 0.0, now - clock.t[lane], gross)[0]
            continue
        integral.running_sums[stage] = splat(0.0)
        whole = integral.whole_panels[stage * WIDTH + lane]
        if whole:
            add_laid_cells(integral, lane, laid_panels(integral, lane), whole, stage)
        if integral.has_cut[stage * WIDTH + lane]:
            add_laid_cells(integral, lane, _cut_cell(integral, lane, stage), 1, stage)
    for stage in range(0 if integral.may_be_rough else count):
        sums[stage * frame_size, lane] += total(integral.running_sums[stage])
