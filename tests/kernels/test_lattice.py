"""Sums over windows of many steps, which go on a lattice. Cells alone, or a known answer, are the reference."""

from unittest import mock

import numpy as np
import pytest
from helpers import model
from numpy.testing import assert_allclose, assert_array_equal

import sweep
from sweep.engine import integration, workspace
from sweep.engine.setup import Setup
from sweep.engine.window_workspace import window_record
from sweep.kernels.window_records import Lattice
from sweep.native.records import record_type
from sweep.study.study import make_study

TOLERANCE = 1e-8
DAYS = np.arange(21.0)
RAGGED = np.c_[DAYS, 0.2 + 0.1 * np.sin(DAYS**2)].tolist()
KERNELS = {
    "smooth": "exp(-(s - 9)^2/20)",
    "singular": "s^-0.5",
    "narrow": "exp(-((s - 11.3)/0.003)^2) + (2 + sin(2*s))/1e4",
    "jumps": "step(s - 6.01)*(2 + sin(2*s)) - step(s - 17.77)/2",
    "table": RAGGED,
}


def solve(source, t_end, max_step=np.inf, request=None, lattices=True, **keywords):
    """The final state, and the most terms that any one integral summed on a lattice."""
    settings = make_study(source, **keywords).settings
    setup = Setup(settings.system, settings.values({}, 1), TOLERANCE, t_end)
    setup.max_step[:] = np.minimum(setup.max_step, max_step)
    windows = []

    def switched_record(*arguments):
        windows.append(window_record(*arguments))
        windows[-1]["has_lattices"] &= lattices
        return windows[-1]

    with mock.patch.object(workspace, "window_record", switched_record):
        run = integration.integrate(setup, TOLERANCE, integration.Request(1e-6, t_end, classify=False, **request or {}))
    assert run.points["t_final"][0] == t_end
    return run.final[0], max(window["lattices"].view(record_type(Lattice))["terms"].sum() for window in windows)


def assert_equals_cells(source, t_end, **keywords):
    final, terms = solve(source, t_end, **keywords)
    by_cells, none = solve(source, t_end, lattices=False, **keywords)
    assert terms > none == 0
    assert_allclose(final, by_cells, rtol=TOLERANCE, atol=1e-100)
    return terms


def driven(integral, drive="sin(3*t)", history="1.8"):
    """I follows the integral of a forced state closely, so that it averages no error away."""
    equations = {"I": f"3*({integral} - I)", "x": f"2 + {drive} - x"}
    return model(equations, {"I": 1, "x": history}, {"h": 20}, functions={"kernel(s)": "2 + sin(2*s)"})


def seasonal_age(**changes):
    return {
        "infected": "I",
        "parameters": {"beta": 0.5},
        "functions": {"transmission(a)": "beta*a*exp(-a/5)", "removal(a)": "0.1 + 0.01*a"},
        "definitions": {
            "I": "integral(i(a), a, 0, inf)",
            "births": "(1 + sin(t)/3)*S*integral(transmission(a)*i(a)/(1 + 40*i(a)), a, 0, inf)",
        },
        "equations": {"S": "0.01 - 0.01*S - births"},
        "age": {"state": "i", "removal": "removal(a)", "boundary": "births"},
        "history": {"S": 0.99, "i": "0.005*exp(-a/2)"},
    } | changes


@pytest.mark.parametrize("body", ["x(t - s)", "x(t - s)/(1 + x(t - s)^2)"])
@pytest.mark.parametrize("kernel", KERNELS)
def test_any_kernel(kernel, body):
    source = driven(f"integral(kernel(s)*{body}, s, 0, h)")
    assert_equals_cells(source, 47.3, functions={"kernel(s)": KERNELS[kernel]})


@pytest.mark.parametrize("limits", ["0.013, h", "7.7, h", "200, 200 + h"])
def test_a_window_that_starts_late(limits):
    assert_equals_cells(driven(f"integral(kernel(s)*x(t - s), s, {limits})"), 333.3)


@pytest.mark.parametrize(
    "drive",
    ["step(t - 31.234)", "1e-4*step(t - 31.234)", "abs(t - 31.234)/9", "50*exp(-((t - 31.234)/0.1)^2)"],
    ids=["kink", "faint kink", "fainter kink", "burst"],
)
@pytest.mark.parametrize("t_end", [33.0, 42.6, 51.3])
def test_a_rough_place_passes_through_the_window(drive, t_end):
    source = driven("integral(kernel(s)*x(t - s), s, 0, h)", f"sin(3*t) + {drive}")
    assert_equals_cells(source, t_end, functions={"kernel(s)": RAGGED})


def test_a_jump_in_the_history():
    assert_equals_cells(driven("integral(kernel(s)*x(t - s), s, 0, h)", history="2 + sin(3*t) + step(t + 4.44)"), 14)


@pytest.mark.parametrize(
    "functions",
    [
        {},
        {"transmission(a)": [[age, 3 * rate] for age, rate in RAGGED]},
        {"removal(a)": RAGGED},
        {"removal(a)": "0.05 + 0.002*a + 0.2*step(a - 13.37)"},
    ],
    ids=["curved", "tabulated transmission", "ragged removal", "a jump in removal"],
)
@pytest.mark.parametrize("t_end", [30, 200])
def test_a_saturated_density_by_age(functions, t_end):
    assert_equals_cells(seasonal_age(), t_end, functions=functions)


def test_an_integral_by_age_that_is_used_twice_is_summed_once():
    assert len(make_study(seasonal_age()).settings.system.windows) == 2


def test_a_body_that_is_rougher_than_the_states_gets_a_finer_lattice():
    plain = assert_equals_cells(driven("integral(kernel(s)*x(t - s), s, 0, h)"), 100)
    assert assert_equals_cells(driven("integral(kernel(s)/(x(t - s) - 1.2)^2, s, 0, h)"), 100) > plain


def test_a_past_longer_than_the_lattice_holds():
    assert_equals_cells(driven("integral(kernel(s)*x(t - s), s, 0, h)"), 2500)


@pytest.mark.parametrize("kernel", KERNELS)
def test_a_kernel_keeps_its_mass(kernel):
    mean = "integral(kernel(s)*I(t - s), s, 0, h)/integral(kernel(s), s, 0, h)"
    source = model({"I": f"{mean} - I"}, {"I": 1}, {"h": 20}, functions={"kernel(s)": "1"})
    final, terms = solve(source, 300, max_step=0.2, functions={"kernel(s)": KERNELS[kernel]})
    assert terms > 0
    assert_allclose(final, 1, rtol=1e-12)


def test_a_decay_through_hundreds_of_orders_stays_right():
    gain = 0.5 / (20 + (1 - np.cos(40)) / 4)
    equations = {"I": f"{gain}*integral((1 + sin(2*s)/2)*exp(-s)*I(t - s), s, 0, 20) - 1.5*I"}
    final, terms = solve(model(equations, {"I": "exp(-t)"}), 600, max_step=0.2)
    assert terms > 0
    assert_allclose(final, np.exp(-600), rtol=1e-6)


def test_no_lattice_remembers_an_infection_wiped_out():
    keywords = {"params": {"R0": 0.2}, "functions": {"kernel(s)": "2 + sin(5*s)"}}
    final, terms = solve("sir-distributed", 400, 0.2, {"extinction_floor": 1e-5}, **keywords)
    assert terms > 0
    assert final[1] == 0


def test_neighbours_and_earlier_points_change_no_bit():
    source, lengths = driven("integral(kernel(s)/(x(t - s) - 1.2), s, 0, h)"), np.linspace(40, 10, 19)
    together = sweep.run(source, {"h": lengths}, t_end=90, threads=1).I_final
    assert np.isfinite(together).all()
    assert_array_equal(together[-3:], [sweep.run(source, params={"h": h}, t_end=90).I_final for h in lengths[-3:]])


def test_a_lane_forgets_the_last_points_survival():
    functions, rates = {"removal(a)": "0.1 + beta*(a/50 + step(a - 20*beta)/5)"}, np.linspace(0.9, 0.4, 11)
    together = sweep.run(seasonal_age(), {"beta": rates}, functions=functions, t_end=90, threads=1).I_final
    assert together[-1] == sweep.run(seasonal_age(), params={"beta": rates[-1]}, functions=functions, t_end=90).I_final
