"""When each point's pulses fall, and when delays bring their jumps back."""

import numpy as np

from ...language.operations import Array
from ...lowering.system import System
from ...numerics.interpret import Values
from ...numerics.panels import check_room
from .breakpoints import MOST_AT_ONCE, propagations

DEEPEST_PROPAGATION = 2


def pulse_schedule(system: System, values: Values, lags: Array) -> Array:
    """As `Batch.pulses`. None falls before t = 0."""
    listed = [(kind, time, pulse.every) for kind, pulse in enumerate(system.pulses) for time in pulse.times]
    if not listed:
        return np.empty((values.count, 0, 3))
    chains = [chain for chain in propagations(lags.shape[1], len(listed)) if len(chain) <= DEEPEST_PROPAGATION]
    check_room(values.count, 3 * len(listed) * len(chains), MOST_AT_ONCE)
    kinds, times, spacings = zip(*listed, strict=True)
    first, every = values.columns(times), values.columns(spacings)
    with np.errstate(all="ignore"):
        first = np.where(first < 0, np.mod(first, every), first)
    later = (first + lags[:, list(chain)].sum(axis=1, keepdims=True) for chain in chains)
    columns = [np.broadcast_arrays(at, every, -1 if chain else kinds) for chain, at in zip(chains, later, strict=True)]
    return np.concatenate([np.stack(parts, axis=2) for parts in columns], axis=1)


def regular_from(schedule: Array) -> Array:
    """The time after which no pulse falls, or only those that recur."""
    first, every, kind = np.moveaxis(schedule, 2, 0)
    with np.errstate(invalid="ignore"):
        times = np.where(np.isfinite(every), first - every, first)
    return np.asarray(np.where(np.isfinite(times) & (kind >= 0), times, 0.0).max(axis=1, initial=0.0))
