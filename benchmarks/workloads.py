"""The studies that the benchmarks time."""

import os
import time
from dataclasses import dataclass

import numpy as np

import sweep

QUICK = bool(os.environ.get("SWEEP_BENCH_QUICK"))  # tiny sizes, only to show that the suite runs
T_END = 1000.0


def side(full):
    return 4 if QUICK else full


@dataclass(frozen=True)
class Workload:
    """A model at its default rates, from S = 0.99 and I = 0.01, with R0 from 0.5 to 5."""

    model: str
    delays: tuple[float, float]
    removal: float  # beta over R0

    def axes(self, size):
        return {"R0": np.linspace(0.5, 5, size), "h": np.linspace(*self.delays, size)}

    def random_points(self, count):
        """Cells of the 384 x 384 grid."""
        random = np.random.default_rng(0)
        return {name: random.choice(values, count) for name, values in self.axes(384).items()}

    def final_infected(self, points, rtol):
        return sweep.run(self.model, points=points, t_end=T_END, rtol=rtol, threads=1).I_final.values


WORKLOADS = {w.model: w for w in (Workload("sir-delay", (0.5, 20), 0.11), Workload("sirs-immunity", (1, 200), 0.101))}


def readme_axes(size):
    return {"R0": np.linspace(0.5, 5, size), "h": np.linspace(0, 200, size)}


def timed(function):
    began = time.perf_counter()
    result = function()
    return time.perf_counter() - began, result


def fastest(functions, repeats):
    """Each function's best time. They take turns, so that a noisy spell falls on all of them."""
    return np.min([[timed(function)[0] for function in functions] for _ in range(repeats)], axis=0)


def worst_error(values, exact):
    return float(np.abs(np.asarray(values) / exact - 1).max())
