"""One integration of some points, at one tolerance."""

import math
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...kernels.layout.batch import Batch
from ...kernels.layout.codes import Classification, Pause, Reason
from ...language.nodes import parameter
from ...language.operations import Array
from ...lowering.structure import Structure, structure_groups
from ...lowering.system import System
from ...native.library import kernel
from ...native.records import Packed
from ...numerics.interpret import Index, Values
from ...numerics.panels import TooManyPanelsError
from ..memory.workspace import max_capacity, resize_ring, workspace_record
from ..prepare.density import birth_tracks
from ..prepare.setup import Setup
from .runs import CancelledError, Request, Run
from .trace import TRACE, print_step

MEASURE_FROM = parameter("time at which tangents start")  # a value that points may have
LONG_RUN = 3.0  # times the median number of steps
_POLL_SECONDS = 0.05
Again = Callable[[np.void], bool]  # whether to run a point again, whose search for a cycle was given up


def _never(point: np.void) -> bool:
    return False


def workspace(setup: Setup, structure: Structure, rows: Index, run: Run, request: Request) -> Packed:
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
        wants_multipliers=request.stability,
        exponent_tolerance=request.exponent_tolerance,
        exponent_floor=request.exponent_floor,
        chaos_tolerance=request.chaos_tolerance,
        departure=run.departure,
        cycle_tolerance=0.5 * min(request.rtol, 1e-5),
        extinction_floor=request.extinction_floor,
        final=run.final,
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
            work["flow"]["system"]["interrupted"][0] = 1
            raise


def _start_again(work: Packed, as_given: NDArray[Any], again: Again) -> None:
    """Within the same batch, so that the other lanes stay full meanwhile."""
    points, queue = work["flow"]["batch"]["points"], work["queue"]
    for row in work["schedule"]["abandoned"][: work["schedule"]["abandoned_count"]].tolist():
        if again(points[row]):
            for name in ("steps", "shoot_after", "shoot_within"):
                as_given[name][row] = points[name][row]
            points.view(np.void(points.itemsize).dtype)[row] = as_given[row].tobytes()  # by fields is far slower
            queue["again"][queue["waiting"]], queue["waiting"] = row, queue["waiting"] + 1
    work["schedule"]["abandoned_count"] = 0


def drive(name: str, work: Packed, request: Request, again: Again = _never) -> None:
    flow, work["queue"]["one_step_at_a_time"] = work["flow"], TRACE
    function = kernel(name, bool(flow["system"]["integral_count"]))
    as_given = flow["batch"]["points"][: None if flow["batch"]["solve_cycles"] else 0].copy()

    def to_the_end(address: int) -> int:
        while (pause := function(address)) != Pause.FINISHED and not flow["system"]["interrupted"][0]:
            if pause == Pause.RING_FULL:
                resize_ring(flow, 2 * (int(flow["history"]["wrap"]) + 1))
            elif pause == Pause.ABANDONED:
                _start_again(work, as_given, again)
            else:
                print_step(work)
        return pause

    _call(to_the_end, work, request)


def longest_first(rows: Index, earlier: NDArray[Any]) -> Index:
    """Far longer runs start first, so that the others fill the lanes beside them. The rest stay by their neighbours."""
    steps = earlier["steps"][rows]
    long = steps > LONG_RUN * np.median(steps) if len(rows) else False
    return rows[np.argsort(-np.where(long, steps, 0), kind="stable")]


def _describe(points: NDArray[Any], setup: Setup, structure: Structure, rows: Index, request: Request) -> None:
    """Fill in what the set-up knows of each point."""
    points["classification"], points["reason"] = Classification.PENDING, Reason.NONE
    points["max_step"], points["last_event"] = setup.max_step[rows], setup.last_event[rows]
    points["reach"] = np.maximum(setup.reach[rows], request.ages.max(initial=0.0))
    points["repeat_period"], points["season"] = setup.repeat_period[rows], setup.season[rows]
    points["memory"] = np.maximum(setup.reach, setup.lags.max(axis=1, initial=0.0))[rows]
    points["last_source"] = setup.last_source(structure)[rows]
    points["incubation"] = setup.incubation(structure)[rows]
    points["first_piece"], points["piece_count"] = setup.piece_ranges[rows, 0], np.diff(setup.piece_ranges[rows])[:, 0]
    if structure.forced:
        points["forcing_period"] = np.where(request.classify | (points["returns"] > 0), points["repeat_period"], np.nan)
    points["zero_exponents"], points["peaks_until"] = request.zero_exponents, math.inf
    if MEASURE_FROM in setup.values.known:
        points["measure_from"] = setup.values[MEASURE_FROM][rows]


def integrate(
    setup: Setup,
    tolerance: Array | float,
    request: Request,
    rows: Index | None = None,
    again: Again = _never,
    **orders: Any,
) -> Run:
    """Of these rows alone, in this order. `orders` are fields of `Point`, with a value for every row of the set-up."""
    whole = Run.blank(setup.count, len(setup.system.variables), request)
    usual = {"t_end": request.t_end, "max_steps": request.max_steps, "shoot_after": 0.0, "shoot_within": math.inf}
    for name, values in (usual | {"tolerance": tolerance} | orders).items():
        whole.points[name] = values
    too_long = np.diff(setup.piece_ranges)[:, 0] + 8 > max_capacity(setup)
    whole.points["classification"][too_long] = Classification.UNDECIDED
    whole.points["reason"][too_long] = Reason.HISTORY_TOO_LONG
    rows = np.arange(setup.count) if rows is None else rows
    usable = rows[~(setup.invalid | too_long)[rows]]
    for structure, group in structure_groups(setup.system, setup.constants[usable]):
        rows = usable[group]
        run = whole if np.array_equal(rows, np.arange(setup.count)) else whole[rows]
        _describe(run.points, setup, structure, rows, request)
        run.seed_floor[:], run.cancels[:] = setup.seed_floors(structure)[rows], structure.cancels
        drive("advance", workspace(setup, structure, rows, run, request), request, again)
        if run is not whole:
            whole[rows] = run
    return whole


def fitted(system: System, values: Values, tolerance: float, t_end: float) -> Iterator[tuple[Index, Setup]]:
    """Set the points up, as many at once as there is room for. One that alone has no room is left out."""
    waiting = [np.arange(values.count)]
    for rows in waiting:
        try:
            setup = Setup(system, values if len(rows) == values.count else values.take(rows), tolerance, t_end)
        except TooManyPanelsError:
            waiting += np.array_split(rows, 2) if len(rows) > 1 else []
        else:
            yield rows, setup
