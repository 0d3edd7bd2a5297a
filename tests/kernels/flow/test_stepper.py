"""The integrator itself, below the loop that tightens tolerances."""

import tracemalloc

import numpy as np
import pytest
from helpers import FAILED, PERMANENT, UNDECIDED, meanings, model
from numpy.testing import assert_allclose
from scipy.linalg import expm

import sweep
from sweep import limits
from sweep.engine.prepare.setup import Setup
from sweep.engine.solve.integration import integrate
from sweep.engine.solve.runs import Request
from sweep.study.study import make_study


def run_once(name, tolerance, t_end, max_step=np.inf, **keywords):
    settings = make_study(name, **keywords).settings
    setup = Setup(settings.system, settings.values({}, 1), 1e-11, t_end)
    setup.max_step[:] = max_step
    return integrate(setup, tolerance, Request(1e-6, t_end, classify=False))


@pytest.mark.parametrize(
    ("name", "keywords"),
    [
        ("sir-delay", {"params": {"h": 7.3, "beta": 0.5}}),
        ("sir-distributed", {"params": {"h": 9.1, "beta": 0.5}, "functions": {"kernel(s)": "s*exp(-s^2/20)"}}),
        ("sir-age", {"params": {"h": 0, "beta": 0.3}, "functions": {"transmission(a)": "beta*a*exp(-a/4)"}}),
    ],
)
def test_order_of_convergence_is_at_least_six(name, keywords):
    exact = run_once(name, 1e-13, 120, **keywords).final[0, 0]
    runs = [run_once(name, tolerance, 120, **keywords) for tolerance in np.geomspace(1e-4, 1e-10, 13)]
    steps = [run.points["steps"][0] for run in runs]
    errors = [abs(run.final[0, 0] / exact - 1) + 1e-16 for run in runs]
    assert -np.polyfit(np.log(steps), np.log(errors), 1)[0] >= 6


def test_extreme_delays_share_a_sweep():
    result = sweep.run("sir-delay", {"h": [0, 1e-12, 1e-3, 5000]})
    assert (result.classification == PERMANENT).all()
    assert_allclose(result.I_final, 1 / 22, rtol=1e-5)


def test_cost_does_not_grow_as_the_delay_shrinks():
    steps = [run_once("sir-delay", 1e-6, 1000, params={"h": h}).points["steps"][0] for h in (0, 1e-12, 1e-3, 0.1)]
    assert max(steps) < 1.5 * steps[0]


def test_stiffness_does_not_limit_the_step():
    stiff = model({"I": "1e-3*(1 - x)*I", "x": "1e4*(I - x)"}, {"I": 0.1, "x": 0.1})
    run = run_once(stiff, 1e-7, 3000)
    assert run.points["steps"][0] < 2000  # iteration alone would need ten million
    assert_allclose(run.final[0, 0], 1 / (1 + 9 * np.exp(-3)), rtol=1e-5)


@pytest.mark.parametrize("closed", [False, True])
def test_a_long_stiff_chain_matches_its_matrix_exponential(closed):
    """Closing the chain into a loop fills in pairs that are not coupled at first."""
    rates = np.geomspace(0.01, 1e3, 12)
    matrix = np.diag(-rates) + np.diag(rates[:-1], -1)
    matrix[0, -1] = 0.5 * rates[-1] * closed
    names = ["I", *(f"x{k}" for k in range(1, 12))]
    equations = {
        name: " + ".join(f"({rate})*{other}" for rate, other in zip(row, names, strict=True) if rate)
        for name, row in zip(names, matrix, strict=True)
    }
    run = run_once(model(equations, dict.fromkeys(names, 1)), 1e-8, 500)
    assert run.points["steps"][0] < 1000  # iteration alone would need 200,000
    assert_allclose(run.final[0], expm(500 * matrix).sum(axis=1), rtol=1e-6)


def test_memory_does_not_grow_with_the_horizon():
    peaks = []
    for t_end in (1e3, 1e3, 1e6):
        tracemalloc.start()
        run_once("sirs-immunity", 1e-6, t_end)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.2 * peaks[1]


def test_a_past_too_long_for_the_ring_is_undecided(monkeypatch):
    monkeypatch.setattr(limits, "RING_BYTES", 2**18)
    wiggle = model({"I": "1 + sin(9*t) - I + 0.1*I(t - h)"}, {"I": 1}, {"h": 1})
    result = sweep.run(wiggle, {"h": [1, 1e4]}, t_end=500)
    assert meanings(result.reason)[1] == "history_too_long"
    assert result.classification[1] == UNDECIDED
    assert result.t_final[0] == 500


@pytest.mark.parametrize(
    ("equations", "reason"),
    [
        ({"I": "p*I^2 - I", "x": "0"}, "blow_up"),
        ({"I": "(p - 1)*I", "x": "0"}, "blow_up"),
        ({"I": "-sqrt(1 - p*x)*I", "x": "1 - x"}, "not_finite"),
        ({"I": "-p*I(t - 1)", "x": "0"}, "negative_state"),
        ({"I": "-I*sqrt(1 - p)", "x": "0"}, "invalid_parameters"),
    ],
)
def test_a_failure_has_a_reason_and_spares_its_neighbours(equations, reason):
    broken = model(equations, {"I": 1, "x": 0}, {"p": 0.1})
    result = sweep.run(broken, {"p": [0.1, 2, 0.2]})
    assert result.classification[1] == FAILED
    assert meanings(result.reason) == ["none", reason, "none"]
    assert result.isel(p=[0, 2]).equals(sweep.run(broken, {"p": [0.1, 0.2]}))


@pytest.mark.parametrize(("start", "extreme"), [(0.1, "I_max"), (0.9, "I_min")])
def test_an_extreme_that_is_only_approached_is_the_equilibrium(start, extreme):
    result = sweep.run(model({"I": "beta*I*(1 - I) - I"}, {"I": start}, {"beta": 2}), {"beta": np.linspace(1.5, 4, 30)})
    np.testing.assert_allclose(result[extreme], 1 - 1 / result.beta, rtol=1e-10)
