"""`sweep.run`."""

import threading
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from ..engine.solve.runs import CancelledError
from ..errors import SweepError, shown
from ..results.variables import coordinates_of, study_variables
from ..running.execute import Execution, Outcome, execute
from ..store import reading
from ..store.attributes import study_attributes
from ..store.location import Location, StoreInput
from ..store.reading import reading_chunks as reading_chunks
from ..study.doubts import warn_of_store_options
from ..study.model_input import ModelInput
from ..study.study import DEFAULT_RTOL, make_study, switch

if TYPE_CHECKING:
    import xarray

LOADED_BYTES = 2**26  # a stored result up to this size is returned in memory


def result_dataset(how: Execution, outcome: Outcome) -> "xarray.Dataset":
    import xarray

    if how.location:
        dataset = reading.read_dataset(how.location, chunks=None)
        if dataset.nbytes > LOADED_BYTES:
            return reading.read_dataset(how.location)
        with how.location.explained("read"), reading_chunks():
            return dataset.load()
    study = outcome.study
    variables = {
        v.name: (v.dimensions(study.design), outcome.arrays[v.name], v.attributes) for v in study_variables(study)
    }
    return xarray.Dataset(variables, coordinates_of(study), study_attributes(study))


def run(
    model: ModelInput,
    axes: Mapping[str, ArrayLike] | None = None,
    *,
    params: Mapping[str, float] | None = None,
    history: Mapping[str, ArrayLike] | None = None,
    initial: Mapping[str, ArrayLike] | None = None,
    functions: Mapping[str, Any] | None = None,
    data: Mapping[str, Any] | None = None,
    points: Any = None,
    rtol: float = DEFAULT_RTOL,
    t_end: float | None = None,
    stability: bool = False,
    max_steps: int | None = None,
    extinction_floor: float | None = None,
    ages: ArrayLike | None = None,
    peaks: int | None = None,
    track: str | Sequence[str] | None = None,
    store: StoreInput | None = None,
    overwrite: bool = False,
    reuse: StoreInput | None = None,
    storage_options: Mapping[str, Any] | None = None,
    threads: int | None = None,
    workers: int | None = None,
    client: Any = None,
    tile: int | Sequence[int] | None = None,
    progress: bool | None = None,
    cancel: threading.Event | None = None,
) -> "xarray.Dataset":
    """Integrate and classify a model at every point of a grid or a list.

    Parameters
    ----------
    model
        A built-in's name, the path of a model file, a model's text, or the same as a dict.
    axes
        Parameter (or R0) to values. Each becomes a dimension, in this order.
    params
        Fixed values. R0 is allowed.
    history, initial
        State to a number or an expression: for t <= 0, and at t = 0 where the state jumps.
        With groups, "I" sets every group, or takes a list, and "I[old]" sets one.
    functions
        Replaces the model's functions, by expressions, or by tables given as a `Path` or as rows.
    data
        Replaces the model's vectors and matrices over its groups, by arrays, pandas tables or paths.
    points
        Instead of axes: equal-length columns, a DataFrame or a CSV path. See also `sample`.
    rtol
        The relative accuracy of what is reported.
    t_end
        Integrate every point to exactly this time. By default each runs until its class is certain.
    stability
        Also find each point's equilibrium and its rightmost characteristic root.
    max_steps
        The most steps for a point, in all of its runs. One with no class by then is `undecided`.
        The default is three million.
    extinction_floor
        An amount of infection below which there is none, as in a finite population.
    ages
        For an age-structured model: also keep the final density at these ages.
    peaks
        Also keep this many successive maxima of the infected state on the attractor.
    track
        Other states or definitions whose long-run range is wanted, such as a second strain.
    store, overwrite, storage_options
        A path or fsspec URL to write to. The same call again resumes, unless `overwrite` is set.
        A result over 64 MiB is returned lazily, as by `open`.
    reuse
        An earlier store of the same model and settings. Points that it holds are copied, and it is not changed.
    threads, workers, client
        Local threads (by default every core), local processes, or a `distributed.Client` or its address.
    tile
        The points along each dimension in one task and one chunk. It changes no result.
    progress
        Whether to show a summary, a bar, and why any points have no class. By default they show on a
        terminal and in a notebook.
    cancel
        An event that another thread may set. The run then raises `SweepError`; a store can be resumed.

    Misuse raises `SweepError` before any work starts. A point that goes wrong is labelled `failed`.
    """
    study = make_study(
        model,
        axes,
        params=params,
        history=history,
        initial=initial,
        functions=functions,
        data=data,
        points=points,
        rtol=rtol,
        t_end=t_end,
        stability=stability,
        max_steps=max_steps,
        extinction_floor=extinction_floor,
        ages=ages,
        peaks=peaks,
        track=track,
    )
    warn_of_store_options(store, overwrite=overwrite, storage_options=storage_options if reuse is None else None)
    location = None if store is None else Location.of(store, storage_options)
    earlier = None if reuse is None else Location.of(reuse, storage_options)
    how = Execution(
        location, switch(overwrite, "overwrite"), threads, workers, client, tile, progress, earlier, cancel=cancel
    )
    if cancel is not None and not hasattr(cancel, "is_set"):
        raise SweepError(f"cancel is {shown(cancel)}; expected a threading.Event.")
    try:
        return result_dataset(how, execute(study, how))
    except CancelledError:
        raise SweepError("the run was cancelled.") from None
