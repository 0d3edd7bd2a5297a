"""The kernels with no error-control loop round them, and the same inner loop in C."""

import ctypes
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from sweep.engine.integration import Request, integrate
from sweep.engine.setup import Setup
from sweep.kernels import radau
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


def _compiled_c():
    with tempfile.TemporaryDirectory() as folder:
        source, library = Path(__file__).with_name("limit.c"), Path(folder, "limit.so")
        subprocess.run(["gcc", "-O3", "-march=native", "-shared", "-fPIC", source, "-o", library], check=True)
        function = ctypes.CDLL(str(library)).advance
    function.argtypes = [ctypes.c_void_p] * 5 + [ctypes.c_double, ctypes.c_int64, ctypes.c_double]
    return function


def share_of_c_speed():
    """Both take the same steps of two days. Ours also estimates errors, adapts, and keeps history and extremes."""
    betas, step, t_end = np.linspace(0.15, 0.3, 8 * side(256)), 2.0, 200.0
    ours = OnePass("sir-delay", {"beta": betas}, t_end, params={"h": 0}, history={"R": 0.01})
    ours.setup.max_step[:] = step
    function, results = _compiled_c(), np.empty_like(betas)
    tables = [table.ctypes.data for table in (radau.RISE_FROM_RATES, radau.TERMS_FROM_RATES, radau.NODES)]

    def in_c():
        beta, result = betas.ctypes.data, results.ctypes.data
        for offset in range(0, betas.nbytes, 64):
            function(*tables, beta + offset, result + offset, step, int(t_end / step), 0.15 * TOLERANCE)

    times = fastest([ours, in_c], 15)
    assert worst_error(results, ours().final[:, 1]) < 1e-5
    return times[1] / times[0]
