import ctypes
import threading

import pytest
from helpers import model, wait_until

from sweep.engine.analysis import equilibria
from sweep.engine.prepare.setup import Setup
from sweep.engine.solve.integration import integrate
from sweep.engine.solve.runs import CancelledError, Request
from sweep.study.study import make_study

Eigenvalues = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_int64)


def test_a_search_for_roots_stops_when_asked(monkeypatch):
    """The kernel calls back for the stable core's eigenvalues, and is held there until the request has reached it.

    The unstable roots are y's, which it would search for next.
    """
    stages = {f"x{k}": f"100*(x{k - 1} - x{k})" for k in range(1, 20)}
    equations = {"I": f"I*(1 - x{len(stages)})", "x0": "100*(I - x0)", "y": "I - y(t - 3)"} | stages
    settings = make_study(model(equations, dict.fromkeys(equations, 1))).settings
    setup = Setup(settings.system, settings.values({}, 1), 1e-7, 1.0)
    asked, workspaces, drive = threading.Event(), [], equilibria.drive
    request = Request(1e-6, 1.0, stability=True, classify=False, cancelled=asked.is_set)
    assert equilibria.with_equilibria(setup, integrate(setup, 1e-7, request), request).points["growth_rate"][0] > 0

    def held(name, work, request):
        eigenvalues = Eigenvalues(int(work["linear"]["eigenvalues"]))

        @Eigenvalues
        def ask_and_wait(matrix, count):
            asked.set()
            wait_until(work["flow"]["system"]["interrupted"].any)
            eigenvalues(matrix, count)

        if name == "analyse":
            work["linear"]["eigenvalues"] = ctypes.cast(ask_and_wait, ctypes.c_void_p).value
            workspaces.append(work)
        drive(name, work, request)

    monkeypatch.setattr(equilibria, "drive", held)
    with pytest.raises(CancelledError):
        equilibria.with_equilibria(setup, integrate(setup, 1e-7, request), request)
    point = workspaces[0]["flow"]["batch"]["points"][0]
    assert point["equilibrium"] == pytest.approx(1)
    assert not point["growth_rate"] > 0
