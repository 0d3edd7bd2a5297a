"""The kernels with no error-control loop round them, and the same inner loop in C."""

import ctypes
import subprocess
import tempfile
import time
from pathlib import Path
from unittest import mock

import numpy as np

import sweep
from sweep.engine.prepare.setup import Setup
from sweep.engine.solve import integration
from sweep.engine.solve.integration import integrate
from sweep.engine.solve.runs import Request
from sweep.kernels.compiler.fields import WIDTH
from sweep.kernels.compiler.target import processor
from sweep.kernels.methods import tableau
from sweep.study.study import make_study

from .workloads import fastest, side, worst_error

TOLERANCE = 4e-7


class OnePass:
    def __init__(self, model, axes, t_end, **keywords):
        study = make_study(model, axes, **keywords)
        self.count, self.request = study.design.size, Request(1e-6, t_end, classify=False)
        self.values = study.settings.values(study.design.columns(np.arange(self.count)), self.count)
        self.setup = Setup(study.settings.system, self.values, TOLERANCE, t_end)

    def __call__(self):
        return integrate(self.setup, TOLERANCE, self.request)

    def nanoseconds_per_step(self):
        steps = self().points["steps"].sum()
        return 1e9 * fastest([self], 5)[0] / steps

    def error(self):
        infected = self.setup.system.infected
        exact = integrate(Setup(self.setup.system, self.values, 1e-10, self.request.t_end), 1e-10, self.request)
        return worst_error(self().final[:, infected], exact.final[:, infected])


def kernel_shares(model, axes):
    """Of lanes that did useful work, and of processor time spent in kernels, in a whole run to a store."""
    drive, calls = integration.drive, []

    def timed_drive(name, work, *rest):
        began = time.thread_time()
        drive(name, work, *rest)
        queue = work["queue"]
        calls.append((queue["useful_lanes"], WIDTH * queue["attempts"], time.thread_time() - began))

    sweep.run(model, t_end=1)
    with tempfile.TemporaryDirectory() as folder, mock.patch.object(integration, "drive", timed_drive):
        began = time.process_time()
        sweep.run(model, axes, store=Path(folder, "map.zarr"))
        used, available, inside = np.sum(calls, axis=0)
        return float(used / available), float(inside / (time.process_time() - began))


def _compiled_c():
    with tempfile.TemporaryDirectory() as folder:
        source, library = Path(__file__).with_name("limit.c"), Path(folder, "limit.so")
        subprocess.run(["gcc", "-O3", "-march=native", "-shared", "-fPIC", source, "-o", library], check=True)
        function = ctypes.CDLL(str(library)).advance
    function.argtypes = [*[ctypes.c_void_p] * 3, ctypes.c_int64, ctypes.c_double, ctypes.c_double, ctypes.c_void_p]
    return function


def share_of_c_speed():
    """On cycles of sirs-immunity, for long enough that setting the points up costs nothing."""
    if "+avx512f" not in processor()[1]:
        return float("nan")  # gcc then takes vectors of eight apart, and is no measure of what C can do
    betas, t_end = np.linspace(0.25, 0.5, 8 * side(64)), 20_000.0
    params = {"b": 0.001, "mu": 0.001, "lam": 0.1, "h": 100}
    ours = OnePass("sirs-immunity", {"beta": betas}, t_end, params=params)
    tables = (tableau.RISE_FROM_RATES, tableau.POLYNOMIAL_FROM_RATES, tableau.NODES, tableau.ERROR_PER_DEFECT)
    method = np.concatenate([np.ravel(table) for table in tables])
    model = np.array([*params.values(), params["lam"] * np.exp(-params["mu"] * params["h"]), *ours.setup.start[0]])
    function, results = _compiled_c(), np.empty((len(betas) // 8, 4, 8))

    def in_c():
        inputs = (array.ctypes.data for array in (method, model, betas))
        function(*inputs, len(results), t_end, TOLERANCE, results.ctypes.data)

    times, run = fastest([ours, in_c], 15), ours()
    final, low, high, steps = results.transpose(1, 0, 2).reshape(4, -1)
    assert worst_error([final, low, high], [run.final[:, 1], run.points["low"], run.points["high"]]) < 1e-4
    assert worst_error(steps.sum(), run.points["steps"].sum()) < 0.02
    return times[1] / times[0]
