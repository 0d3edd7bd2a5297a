"""The age densities, rebuilt from past births."""

import numpy as np
from numpy.typing import ArrayLike

from ...language.nodes import LAG
from ...language.operations import Array
from ...lowering.age import Cohorts
from ...lowering.system import System
from ...numerics.interpret import Curves, Values


def sample_ages(system: System, ages: ArrayLike) -> Array:
    """The lags at which a snapshot reads past births: each age, once for each density."""
    return np.repeat(np.asarray(ages, float), len(system.age))


def birth_tracks(system: System, lags: Array) -> list[int]:
    """The track that is read at each of those lags."""
    births = (system.age[sample % len(system.age)].births for sample in range(len(lags)))
    return [system.tracks.index(system.names.index(name)) for name in births]


def age_density(system: System, age: Cohorts, values: Values, times: Array, ages: Array, samples: Array) -> Array:
    """Shape [point, time, age], from `times` [point, time] and the `samples` that were taken at them."""
    births = samples[..., system.age.index(age) :: len(system.age)]
    curves = Curves([age.survival(LAG), age.start], values)
    owners = np.arange(len(curves.rows))
    survival = curves.logs(owners, np.tile(ages, (len(owners), 1)))[1][0][curves.owners, None]
    # Those older than t were there at the start, and are known exactly.
    starting_age = ages - times[..., None]
    signs, logs = curves.logs(curves.owners, np.fmax(starting_age, 0.0).reshape(values.count, -1))
    with np.errstate(all="ignore"):
        original = signs[1].reshape(births.shape) * np.exp((logs[1] - logs[0]).reshape(births.shape) + survival)
        density = np.where(starting_age >= 0, original, np.maximum(births, 0.0) * np.exp(survival))
    return np.where(np.isnan(births), np.nan, density)
