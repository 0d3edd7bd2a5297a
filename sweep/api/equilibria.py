"""Equilibria and their roots at any parameters, with no long run."""

import dataclasses
import json
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ..engine.analysis.equilibria import with_equilibria
from ..engine.analysis.invasion import fill_invasion_rates
from ..engine.solve.integration import fitted, integrate
from ..engine.solve.runs import Run
from ..errors import SweepError
from ..language.operations import Array
from ..running.threads import usable_cores
from ..store.attributes import read_settings
from ..study.study import Settings

if TYPE_CHECKING:
    import xarray

SCOUTING_STEPS = 40  # of each trajectory, to give Newton's method a start of the right size
TOLERANCE = 1e-9
BATCH = 1024
Points = NDArray[Any]


@dataclasses.dataclass(frozen=True)
class Slice:
    """A result's model, with all but some axes held. Places have those axes along their last dimension."""

    settings: Settings
    names: list[str]
    cancelled: Callable[[], bool] = lambda: False

    @classmethod
    def of(cls, dataset: "xarray.Dataset") -> "Slice":
        settings = read_settings(dataset.attrs)
        swept = json.loads(dataset.attrs.get("swept", "[]"))
        if missing := [name for name in swept if name not in dataset.coords]:
            raise SweepError(f"the result has lost its coordinate {missing[0]}; select without drop=True.")
        names = [name for name in swept if name in dataset.dims and len(np.unique(dataset[name])) > 1]
        fixed = {name: float(dataset[name].values.flat[0]) for name in swept if name not in names}
        return cls(dataclasses.replace(settings, params=settings.params | fixed, ages=(), peaks=None), names)

    def _analyse(self, places: Array, listing: int) -> Sequence[Run]:
        system, rows = self.settings.system, places.reshape(-1, len(self.names))
        changes: Any = {"t_end": np.inf, "max_steps": SCOUTING_STEPS, "stability": True, "classify": False}
        request = dataclasses.replace(self.settings.request(self.cancelled), **changes, lists_equilibria=listing)

        def solve(first: int) -> Run:
            batch = rows[first : first + BATCH]
            values = self.settings.values(dict(zip(self.names, batch.T, strict=True)), len(batch))
            run = Run.blank(len(batch), len(system.variables), request)
            for some, setup in fitted(system, values, TOLERANCE, request.t_end):
                run[some] = with_equilibria(setup, integrate(setup, 1e-4, request), request)
            if not listing:
                fill_invasion_rates(system, values, run.points)
            return run

        with ThreadPoolExecutor(usable_cores()) as pool:
            return list(pool.map(solve, range(0, len(rows), BATCH)))

    def roots(self, places: Array) -> Points:
        return np.concatenate([run.points for run in self._analyse(places, 0)]).reshape(places.shape[:-1])

    def endemic(self, places: Array, with_growth: bool = False) -> Array:
        """[..., equilibrium, (level, growth rate)]: those with infection, lowest first, and then NaN."""
        found = np.concatenate([run.equilibria for run in self._analyse(places, 1 + with_growth)])
        found = np.take_along_axis(found, found[..., :1].argsort(axis=1), axis=1)
        return found.reshape(*places.shape[:-1], *found.shape[1:])

    def count(self, places: Array) -> NDArray[np.intp]:
        return np.asarray(np.isfinite(self.endemic(places)[..., 0]).sum(axis=-1))
