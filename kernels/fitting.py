"""The inner loops of a point's set-up: sampling its kernels, histories and survival curves, and judging their fits."""

import math

from .compiler.fields import WIDTH, Floats
from .compiler.jit import entry, inlined
from .compiler.simd import call, from_index, from_row
from .layout.fitting import CHECKS, SAMPLES_AT_ONCE, Fitting, Sampling


@entry
def sample_curves(job: Sampling) -> int:
    """A row to each lane."""
    constants, places = job.scratch, from_row(job.scratch, job.constant_count)
    outputs = from_row(places, SAMPLES_AT_ONCE)
    for top in range(0, job.rows, WIDTH):
        lanes = min(WIDTH, job.rows - top)
        for lane in range(lanes):
            for constant in range(job.constant_count):
                constants[constant, lane] = job.constants[job.owners[top + lane] * job.constant_count + constant]
        for first in range(0, job.columns, SAMPLES_AT_ONCE):
            count = min(SAMPLES_AT_ONCE, job.columns - first)
            for lane in range(lanes):
                for column in range(count):
                    places[column, lane] = job.places[(top + lane) * job.columns + first + column]
            call(job.function, places, constants, outputs, count)
            for output in range(job.output_count):
                for lane in range(lanes):
                    samples = from_index(job.samples, (output * job.rows + top + lane) * job.columns + first)
                    for column in range(count):
                        samples[column] = outputs[column * job.output_count + output, lane]
    return 0


@inlined
def _samples_of(job: Fitting, samples: Floats, function: int, panel: int) -> Floats:
    own: Floats = from_index(samples, (function * job.panels + panel) * (job.nodes + CHECKS))
    return own


@inlined
def _larger(a: float, b: float) -> float:
    """NaN if either is."""
    return a if a > b or math.isnan(a) else b


@inlined
def _largest(values: Floats, count: int) -> float:
    largest = 0.0
    for sample in range(count):
        largest = _larger(largest, abs(values[sample]))
    return largest


@inlined
def _misfit(job: Fitting, values: Floats) -> float:
    """Of the polynomial through the nodes, at the checks; relative. It is zero if no value is a number."""
    error, numbers = 0.0, 0
    for check in range(CHECKS):
        fitted = 0.0
        for node in range(job.nodes):
            fitted += job.at_checks[check * job.nodes + node] * values[node]
        error = _larger(error, abs(fitted - values[job.nodes + check]))
    if math.isfinite(error):
        return error / max(_largest(values, job.nodes), error, 1e-300)
    for node in range(job.nodes):
        numbers += math.isfinite(values[node])
    return math.nan if numbers else 0.0


@inlined
def _weigh(job: Fitting) -> None:
    for panel in range(job.panels):
        for at in range(job.owners[panel] * job.functions, (job.owners[panel] + 1) * job.functions):
            job.mass[at] = job.settled_mass[at]
    for panel in range(job.panels):
        for function in range(job.functions):
            sizes, area = _samples_of(job, job.importance, function, panel), 0.0
            for node in range(job.nodes):
                area += job.weights[node] * abs(sizes[node])
            area *= 0.5 * (job.right[panel] - job.left[panel])
            job.areas[panel * job.functions + function] = area = area if math.isfinite(area) else 0.0
            job.mass[job.owners[panel] * job.functions + function] += area


@inlined
def _fits(job: Fitting, function: int, panel: int) -> bool:
    values, owner = _samples_of(job, job.values, function, panel), job.owners[panel]
    width, mass = job.right[panel] - job.left[panel], job.mass[owner * job.functions + function]
    bulk = width * _largest(_samples_of(job, job.importance, function, panel), job.nodes + CHECKS)
    if bulk < job.droppable * mass:
        for node in range(job.nodes):
            values[node] = 0.0
        return True
    error, rounding = _misfit(job, values), 4e-15 * abs(job.right[panel]) / width  # of the abscissae themselves
    negligible = error * bulk <= job.negligible * mass and width <= job.narrow[owner]
    return negligible or error <= job.tolerances[function] + rounding


@entry
def judge_panels(job: Fitting) -> int:
    """Returns how many stand."""
    _weigh(job)
    standing = 0
    for panel in range(job.panels):
        stands = True
        for function in range(job.functions):
            stands &= _fits(job, function, panel)
        stands |= job.right[panel] - job.left[panel] <= 1e-14 * abs(job.right[panel]) + 1e-290
        job.stands[panel], standing = stands, standing + stands
        for function in range(job.functions if stands else 0):
            job.settled_mass[job.owners[panel] * job.functions + function] += job.areas[
                panel * job.functions + function
            ]
    return standing
