"""One integration of some points, at one tolerance."""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..kernels.layout.batch import MOST_EQUILIBRIA, Batch, Point
from ..kernels.layout.codes import Classification, Pause, Reason
from ..language.nodes import parameter
from ..language.operations import Array
from ..lowering.programs import frame_input
from ..lowering.structure import Structure, structure_groups
from ..lowering.system import System
from ..native.library import kernel
from ..native.records import Packed, record_type
from ..numerics.interpret import Index, Values
from ..numerics.panels import TooManyPanelsError
from .constant_states import held_constant
from .density import birth_tracks
from .disease_free import disease_free_state
from .setup import Setup
from .totals import find_totals
from .trace import TRACE, print_step
from .workspace import max_capacity, resize_ring, workspace_record

DEFAULT_MAX_STEPS = 3_000_000
MEASURE_FROM = parameter("time at which tangents start")  # a value that points may have
MOST_PEAKS_IN_A_CYCLE = 130
LONG_RUN = 3.0  # times the median number of steps
_POLL_SECONDS = 0.05


class CancelledError(Exception):
    """The work was abandoned on request."""


@dataclass(frozen=True)
class Request:
    rtol: float
    t_end: float = math.inf
    max_steps: int = DEFAULT_MAX_STEPS
    extinction_floor: float = 0.0
    stability: bool = False
    classify: bool = True
    carries_error: bool = False
    solve_cycles: bool = True  # rather than wait for them; only where there is no `t_end`
    exponent_tolerance: float = 0.0  # if a system's tangents are to be measured
    zero_exponents: int = -1
    exponent_floor: float = 0.0
    chaos_tolerance: float = 0.0
    peaks: int = 0
    name_attractors: bool = True
    lists_equilibria: int = 0  # as `Batch` has it; only with `stability`
    lists_steps: bool = False
    times: Array = field(default_factory=lambda: np.empty(0))  # for snapshots
    ages: Array = field(default_factory=lambda: np.empty(0))  # as `density.sample_ages` lists them
    cancelled: Callable[[], bool] = lambda: False


@dataclass
class Run:
    """Arrays with a row for each point."""

    points: NDArray[Any]  # of `Point`
    final: Array
    final_error: Array
    peak: Array
    typical: Array
    departure: Array
    seed_floor: Array
    cancels: NDArray[np.bool_]
    path: Array
    samples: Array
    maxima: Array  # as `Batch.peaks`
    equilibria: Array
    step_ends: Array  # NaN for a step that was rejected, or never taken

    @classmethod
    def blank(cls, count: int, size: int, request: Request) -> "Run":
        points = np.zeros(count, record_type(Point))
        points.view(np.float64).reshape(count, -1)[:, _FLOAT_COLUMNS] = np.nan
        points["classification"], points["reason"] = Classification.FAILED, Reason.INVALID_PARAMETERS
        final, final_error, peak, typical, departure, seed_floor = np.full((6, count, size), np.nan)
        path = np.full((count, len(request.times), size), np.nan)
        samples = np.full((count, len(request.times) + 1, len(request.ages)), np.nan)
        maxima = np.full((count, request.peaks and request.peaks + MOST_PEAKS_IN_A_CYCLE, 2), np.nan)
        equilibria = np.full((count, request.lists_equilibria and MOST_EQUILIBRIA, 2), np.nan)
        step_ends = np.full((count, request.max_steps + 1 if request.lists_steps else 0), np.nan)
        cancels = np.zeros((count, size), bool)
        states = (final, final_error, peak, typical, departure, seed_floor)
        return cls(points, *states, cancels, path, samples, maxima, equilibria, step_ends)

    def __getitem__(self, rows: Index | NDArray[np.bool_]) -> "Run":
        return Run(*(getattr(self, part.name)[rows] for part in fields(self)))

    def __setitem__(self, rows: Index, other: "Run") -> None:
        for part in fields(self):
            getattr(self, part.name)[rows] = getattr(other, part.name)


_POINT = record_type(Point)
_FLOAT_COLUMNS = [index for index, name in enumerate(_POINT.names or ()) if _POINT[name] == np.float64]


def _workspace(setup: Setup, structure: Structure, rows: Index, run: Run, request: Request) -> Packed:
    system = setup.system
    batch = Packed(
        Batch,
        count=len(rows),
        points=run.points,
        constants=setup.constants[rows],
        start=setup.start[rows],
        seed_floor=run.seed_floor,
        lags=setup.lags[rows],
        breakpoint_count=setup.breakpoints.shape[1],
        breakpoints=setup.breakpoints[rows],
        breakpoint_jumps=setup.breakpoint_jumps[rows],
        repeat_count=setup.repeats.shape[1],
        repeats=setup.repeats[rows],
        pulse_count=setup.pulses.shape[1],
        pulses=setup.pulses[rows],
        peak_capacity=run.maxima.shape[1],
        peaks_wanted=request.peaks,
        peaks=run.maxima,
        equilibria=run.equilibria,
        lists_equilibria=request.lists_equilibria,
        pieces=setup.pieces,
        classify=request.classify,
        solve_cycles=request.solve_cycles and request.classify and request.t_end == math.inf,
        exponent_tolerance=request.exponent_tolerance,
        exponent_floor=request.exponent_floor,
        chaos_tolerance=request.chaos_tolerance,
        departure=run.departure,
        cycle_tolerance=0.5 * min(request.rtol, 1e-5),
        extinction_floor=request.extinction_floor,
        max_steps=request.max_steps,
        final=run.final,
        final_error=run.final_error,
        carries_error=request.carries_error,
        peak=run.peak,
        typical=run.typical,
        time_count=len(request.times),
        times=request.times,
        path=run.path,
        step_capacity=run.step_ends.shape[1],
        step_ends=run.step_ends,
        sample_count=len(request.ages),
        sample_tracks=birth_tracks(system, request.ages),
        sample_lags=request.ages,
        samples=run.samples,
    )
    return workspace_record(setup, structure, rows, batch)


def _call(function: Callable[[int], int], work: Packed, request: Request) -> int:
    """A kernel runs in a thread of its own, so that this one can answer Ctrl-C and tell it to stop."""
    with ThreadPoolExecutor(1) as pool:
        try:
            running = pool.submit(function, work.address)
            while not request.cancelled():
                if wait([running], _POLL_SECONDS).done:
                    return running.result()
            raise CancelledError
        except BaseException:
            work["system"]["interrupted"][0] = 1
            raise


def _drive(name: str, work: Packed, request: Request) -> None:
    function = kernel(name, bool(work["system"]["integral_count"]))
    work["schedule"]["one_step_at_a_time"] = TRACE
    while (pause := _call(function, work, request)) != Pause.FINISHED:
        if pause == Pause.RING_FULL:
            resize_ring(work, 2 * (int(work["history"]["wrap"]) + 1))
        else:
            print_step(work)


def _prepare_analysis(batch: Packed, system: System, values: Values) -> None:
    totals = find_totals(system, values)
    batch["total_count"] = totals.hosts.shape[1]
    batch["totals"] = np.dstack([totals.hosts, totals.values, totals.weights])
    if totals.hosts.size:
        lags = (held_constant(system)[frame_input("mean lag", index)] for index in range(len(system.integrals)))
        batch["mean_lags"] = np.nan_to_num(values.columns(lags))
    batch["disease_free"] = disease_free_state(system, values, totals).levels


def longest_first(rows: Index, earlier: NDArray[Any]) -> Index:
    """Far longer runs start first, so that the others fill the lanes beside them. The rest stay by their neighbours."""
    steps = earlier["steps"][rows]
    return rows[np.argsort(-np.where(steps > LONG_RUN * np.median(steps), steps, 0), kind="stable")]


def integrate(setup: Setup, tolerance: Array | float, request: Request, retrace: Run | None = None) -> Run:
    """With `retrace`, stop where that run left its true path, and measure the cycles that it waited for."""
    size = len(setup.system.variables)
    whole = Run.blank(setup.count, size, request)
    pieces = setup.piece_ranges[:, 1] - setup.piece_ranges[:, 0]
    too_long = pieces + 8 > max_capacity(setup)
    whole.points["classification"][too_long], whole.points["reason"][too_long] = (
        Classification.UNDECIDED,
        Reason.HISTORY_TOO_LONG,
    )
    usable = np.flatnonzero(~(setup.invalid | too_long))
    for structure, group in structure_groups(setup.system, setup.constants[usable]):
        rows = usable[group] if retrace is None else longest_first(usable[group], retrace.points)
        run = whole if np.array_equal(rows, np.arange(setup.count)) else whole[rows]
        points = run.points
        points["classification"], points["reason"] = Classification.PENDING, Reason.NONE
        points["tolerance"] = np.broadcast_to(tolerance, setup.count)[rows]
        points["t_end"], points["drift"] = request.t_end, 0.0
        points["max_step"], points["last_event"] = setup.max_step[rows], setup.last_event[rows]
        points["reach"] = np.maximum(setup.reach[rows], request.ages.max(initial=0.0))
        points["repeat_period"], points["season"] = setup.repeat_period[rows], setup.season[rows]
        points["memory"] = np.maximum(setup.reach, setup.lags.max(axis=1, initial=0.0))[rows]
        points["last_source"] = setup.last_source(structure)[rows]
        points["incubation"] = setup.incubation(structure)[rows]
        points["first_piece"], points["piece_count"] = setup.piece_ranges[rows, 0], pieces[rows]
        if retrace is not None:
            earlier = retrace.points
            solved = np.isfinite(earlier["t_departure"])
            points["t_end"] = np.where(solved, earlier["t_departure"], earlier["t_final"])[rows]
            points["level"] = np.where(solved, np.nan, earlier["level"])[rows]
            points["loops"] = np.where(solved, 0, earlier["loops"])[rows]
        if structure.forced:
            points["forcing_period"] = np.where(
                request.classify | (points["loops"] > 0), points["repeat_period"], np.nan
            )
        points["zero_exponents"] = request.zero_exponents
        if MEASURE_FROM in setup.values.known:
            points["measure_from"] = setup.values[MEASURE_FROM][rows]
        run.seed_floor[:], run.cancels[:] = setup.seed_floors(structure)[rows], structure.cancels
        work = _workspace(setup, structure, rows, run, request)
        _drive("advance", work, request)
        if request.stability:
            _prepare_analysis(work["batch"], setup.system, setup.values.take(rows))
            work["schedule"]["next_point"] = 0
            _drive("analyse", work, request)
        if run is not whole:
            whole[rows] = run
    return whole


def integrate_fitted(system: System, values: Values, tolerance: float, request: Request, fit: float = 0.0) -> Run:
    """Set the points up, as many at once as there is room for, and integrate them. `fit` is for their tables."""
    try:
        return integrate(Setup(system, values, fit or tolerance, request.t_end), tolerance, request)
    except TooManyPanelsError:
        whole = Run.blank(values.count, len(system.variables), request)
    for rows in np.array_split(np.arange(values.count), 2) if values.count > 1 else ():
        whole[rows] = integrate_fitted(system, values.take(rows), tolerance, request, fit)
    return whole
