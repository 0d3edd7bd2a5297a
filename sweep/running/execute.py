"""Carries out a study, wherever it is to run and to be kept."""

import contextlib
import math
import sys
import threading
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import limits
from ..engine.solve.runs import CancelledError
from ..errors import SweepError, whole_number
from ..kernels.layout.codes import Classification, Reason
from ..results.labelling import warn_of_unknown_names
from ..results.narration import closing, opening
from ..results.variables import study_variables
from ..store.attributes import identity
from ..store.location import Location
from ..store.reading import checked_root
from ..study.design import Region, regions
from ..study.study import Study
from .tasks import Done, Task
from .threads import run_on_threads, usable_cores
from .tiling import choose_tile_shape


@dataclass(frozen=True)
class Execution:
    """How to run. None of this changes any result."""

    location: Location | None = None
    overwrite: bool = False
    threads: object = None
    workers: object = None
    client: object = None
    tile: object = None
    progress: bool | None = None
    reuse: Location | None = None
    narrate: bool = False  # open with a summary even where no bar shows, and leave the closing words to the caller
    cancel: threading.Event | None = field(default=None, kw_only=True)


@dataclass
class Outcome:
    study: Study  # as it was run, with any values that it took from a store
    counts: NDArray[np.int64] = field(default_factory=lambda: np.zeros(len(Classification), np.int64))
    reasons: NDArray[np.int64] = field(default_factory=lambda: np.zeros(len(Reason), np.int64))
    copied: int = 0  # points taken from the store that was given to reuse
    reused: int = 0  # points found finished in the store
    arrays: dict[str, NDArray[Any]] = field(default_factory=dict)  # only where there is no store


def _watched() -> bool:
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())


def _say(text: str) -> None:
    if text and sys.stderr is not None:
        print(text, file=sys.stderr, flush=True)


def closing_words(study: Study, how: Execution, outcome: Outcome) -> str:
    copied = f"Copied {outcome.copied} of {study.design.size} points from {how.reuse.name}." if how.reuse else ""
    reasons = closing({reason.name.lower(): int(outcome.reasons[reason]) for reason in Reason if reason})
    return "\n".join(filter(None, [copied, reasons]))


def _cluster(how: Execution, threads: int | None) -> contextlib.AbstractContextManager[Any]:
    if how.client is None and how.workers is None:
        return contextlib.nullcontext()
    from .cluster import connected, local_cluster

    if how.client is None:
        return local_cluster(whole_number(how.workers, "workers", 1, 4096), threads or 1)
    if how.workers is not None or threads is not None:
        raise SweepError("a cluster's own workers do the work; expected neither workers nor threads beside it.")
    return connected(how.client)


def _allocate(study: Study) -> dict[str, NDArray[Any]]:
    design, variables = study.design, study_variables(study)
    numbers = sum(math.prod(variable.shape(())) for variable in variables)
    if design.size * max(1, numbers / 24) > limits.MEMORY_POINTS:
        raise SweepError(
            f"{design.size:,} points are too many to keep in memory; give a store (-o on the command line)."
        )
    return {v.name: np.empty(v.shape(design.shape), v.dtype) for v in variables}


def execute(study: Study, how: Execution) -> Outcome:
    study_variables(study)
    warn_of_unknown_names(study.settings)
    for location in filter(None, [how.reuse, None if how.overwrite else how.location]):
        from ..store.rounding import with_stored_values

        study = with_stored_values(study, location)
    threads = None if how.threads is None else whole_number(how.threads, "threads", 1, 4096)
    tile_shape, design = choose_tile_shape(study, how.tile), study.design
    show = _watched() if how.progress is None else how.progress
    outcome = Outcome(study, arrays={} if how.location else _allocate(study))
    store, resuming, bar, earlier = None, False, None, None
    if how.reuse:
        from ..store.reuse import Earlier

        earlier = Earlier(how.reuse, study, how.location)
    with contextlib.ExitStack() as stack:
        if client := stack.enter_context(_cluster(how, threads)):
            from . import cluster

            cluster.check_package(client)
        if how.location:
            from ..store.layout import prepare
            from ..store.tiles import TileStore

            stack.enter_context(how.location.sole_writer())
            tile_shape, resuming = prepare(how.location, study, tile_shape, how.overwrite)
            store = TileStore(how.location, identity(checked_root(how.location)["attributes"]), tile_shape)
            if client:
                cluster.check_store_is_shared(client, how.location)
        if show or how.narrate:
            _say(opening(study))
        if show:
            from tqdm import tqdm

            bar = stack.enter_context(tqdm(total=design.size, unit="point", unit_scale=True, smoothing=0.05))

        def finished(done: Done) -> None:
            if how.cancel is not None and how.cancel.is_set():
                raise CancelledError
            outcome.counts += done.counts
            outcome.reasons += done.reasons
            outcome.copied += done.copied
            outcome.reused += int(done.counts.sum()) * done.reused
            for name, values in (done.values or {}).items():
                outcome.arrays[name][done.region] = values
            if bar is not None:
                bar.update(int(done.counts.sum()))

        def task(at: Region) -> Task:
            part = design.part(at)
            copies = earlier.copies(part) if earlier else None
            return Task(study.settings, at, part, store, resuming, tuple(design.labels), copies)

        tasks = map(task, regions(design.shape, tile_shape))
        if client:
            cluster.run_on_cluster(tasks, client, finished)
        else:
            run_on_threads(tasks, threads or usable_cores(), finished, how.cancel)
    if show and not how.narrate:
        _say(closing_words(study, how, outcome))
    return outcome
