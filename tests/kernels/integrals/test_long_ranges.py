"""Integrals whose lags span many steps."""

import numpy as np
import pytest
from helpers import model
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import quad, solve_ivp

import sweep
from sweep.engine.prepare.setup import Setup
from sweep.engine.solve.integration import integrate
from sweep.engine.solve.runs import Request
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
NAMES = vars(np) | {"abs": abs, "step": lambda value: float(value >= 0)}


def solve(source, t_end, max_step=np.inf, request=None, tolerance=TOLERANCE, **keywords):
    settings = make_study(source, **keywords).settings
    setup = Setup(settings.system, settings.values({}, 1), tolerance, t_end)
    setup.max_step[:] = np.minimum(setup.max_step, max_step)
    run = integrate(setup, tolerance, Request(1e-6, t_end, classify=False, **request or {}))
    assert run.points["t_final"][0] == t_end
    return run.final[0]


def as_function(text, argument):
    if not isinstance(text, str):
        return lambda s: np.interp(s, *np.transpose(text))
    return eval(f"lambda {argument}: {text.replace('^', '**')}", NAMES)


def assert_matches_scipy(t_end, kernel="2 + sin(2*s)", of="x", lags=(0, 20), drive="sin(3*t)", history="1.8"):
    """Once its start is forgotten, I is the kernel's integral of y, where y' = 3 (of(x) - y)."""
    weight, function, force, past = map(as_function, (kernel, of, drive, history), "sxtt")

    def path(rates, times, start):
        return solve_ivp(rates, times, start, "DOP853", dense_output=True, rtol=1e-13, atol=1e-13, max_step=0.05).sol

    x = path(lambda t, x: 2 + force(t) - x, (max(0, t_end - lags[1] - 50), t_end), [past(0)])
    y = path(lambda t, y: 3 * (function(x(t) if t > 0 else past(t)) - y), (t_end - lags[1] - 12, t_end), [0.0])
    corners = [lag for lag in (*DAYS, 6.01, 11.28, 11.3, 11.32, 17.77, t_end) if lags[0] < lag < lags[1]]
    exact = quad(lambda s: weight(s) * y(t_end - s)[0], *lags, points=corners or None, limit=500, epsrel=1e-11)[0]
    source = driven(f"integral(kernel(s)*({of.replace('x', 'x(t - s)')}), s, {lags[0]}, {lags[1]})", drive, history)
    assert_allclose(solve(source, t_end, functions={"kernel(s)": kernel})[0], exact, rtol=TOLERANCE)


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


@pytest.mark.parametrize("of", ["x", "x/(1 + x^2)"])
@pytest.mark.parametrize("kernel", KERNELS)
def test_any_kernel(kernel, of):
    assert_matches_scipy(47.3, KERNELS[kernel], of)


@pytest.mark.parametrize("lags", [(0.013, 20), (7.7, 20), (200, 220)])
def test_lags_that_start_late(lags):
    assert_matches_scipy(333.3, lags=lags)


@pytest.mark.parametrize(
    "drive",
    ["step(t - 31.234)", "1e-4*step(t - 31.234)", "abs(t - 31.234)/9", "50*exp(-((t - 31.234)/0.1)^2)"],
    ids=["kink", "faint kink", "fainter kink", "burst"],
)
@pytest.mark.parametrize("t_end", [33.0, 42.6, 51.3])
def test_a_rough_place_passes_through_the_lags(drive, t_end):
    assert_matches_scipy(t_end, RAGGED, drive=f"sin(3*t) + {drive}")


def test_a_jump_in_the_history():
    assert_matches_scipy(14, history="2 + sin(3*t) + step(t + 4.44)")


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
    finer = solve(seasonal_age(), t_end, 0.3, tolerance=1e-11, functions=functions)
    assert_allclose(solve(seasonal_age(), t_end, functions=functions)[:2], finer[:2], rtol=TOLERANCE)


def test_an_integral_by_age_that_is_used_twice_is_summed_once():
    assert len(make_study(seasonal_age()).settings.system.integrals) == 2


def test_an_integrand_that_is_rougher_than_the_states():
    assert_matches_scipy(100, of="1/(x - 1.2)^2")


def test_a_long_run():
    assert_matches_scipy(2500)


@pytest.mark.parametrize("kernel", KERNELS)
def test_a_kernel_keeps_its_mass(kernel):
    mean = "integral(kernel(s)*I(t - s), s, 0, h)/integral(kernel(s), s, 0, h)"
    source = model({"I": f"{mean} - I"}, {"I": 1}, {"h": 20}, functions={"kernel(s)": "1"})
    final = solve(source, 300, max_step=0.2, functions={"kernel(s)": KERNELS[kernel]})
    assert_allclose(final, 1, rtol=1e-12)


def test_a_decay_through_hundreds_of_orders_stays_right():
    gain = 0.5 / (20 + (1 - np.cos(40)) / 4)
    equations = {"I": f"{gain}*integral((1 + sin(2*s)/2)*exp(-s)*I(t - s), s, 0, 20) - 1.5*I"}
    final = solve(model(equations, {"I": "exp(-t)"}), 600, max_step=0.2)
    assert_allclose(final, np.exp(-600), rtol=1e-6)


def test_no_sum_remembers_an_infection_wiped_out():
    keywords = {"params": {"R0": 0.2}, "functions": {"kernel(s)": "2 + sin(5*s)"}}
    final = solve("sir-distributed", 400, 0.2, {"extinction_floor": 1e-5}, **keywords)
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
