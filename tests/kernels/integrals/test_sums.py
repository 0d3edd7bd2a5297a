"""The ways of summing an integral: cells, runs of panels, and halved cells."""

import numpy as np
import pytest
from helpers import EXTINCT, PERMANENT, model
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import quad
from scipy.optimize import brentq

import sweep
from sweep.engine.prepare.setup import Setup
from sweep.engine.solve.integration import integrate
from sweep.engine.solve.runs import Request
from sweep.study.study import make_study


def prepared(source, t_end, max_step, **keywords):
    settings = make_study(source, **keywords).settings
    setup = Setup(settings.system, settings.values({}, 1), 1e-10, t_end)
    setup.max_step[:] = max_step
    return setup


def final(setup, t_end, **request):
    return integrate(setup, 1e-10, Request(1e-6, t_end, **request)).final[0]


def as_function(text):
    """Of t and s, where x(t) is exp(t/10) and y(t) is 2 + sin(t/4)."""
    names = vars(np) | {"x": lambda t: np.exp(t / 10), "y": lambda t: 2 + np.sin(t / 4), "min": min, "abs": abs}
    names["step"] = lambda value: float(value >= 0)
    return eval(f"lambda t, s: {text.replace('^', '**')}", names)


@pytest.mark.parametrize(
    "integrand",
    [
        "x(t - s)",
        "x(t - s)*y(t - s)",
        "x(t - s)/(1 + y(t - s))",
        "(x(t - s) + cos(s/3)*y(t - s) + s)",
        "(x(t - s) + y(t))",
    ],
)
@pytest.mark.parametrize(
    ("weight", "max_step"),
    [("(2 + sin(9*s))", np.inf), ("(1 + (s/20)^3)", 0.03), ("(2 + sin(2*s))", 0.5)],
    ids=["many panels in a step", "many steps in a panel", "panels as long as steps"],
)
def test_long_sums_match_quadrature(weight, max_step, integrand):
    equations = {"I": f"integral({weight}*{integrand}, s, 0, 20)", "x": "x/10", "y": "cos(t/4)/4"}
    probe = model(equations, {"I": 1, "x": "exp(t/10)", "y": "2 + sin(t/4)"})
    function, (nodes, weights) = as_function(f"{weight}*{integrand}"), np.polynomial.legendre.leggauss(200)
    exact = 1 + 25 * 10 * weights @ function(25 + 25 * nodes[:, None], 10 + 10 * nodes) @ weights
    assert_allclose(final(prepared(probe, 50, max_step), 50)[0], exact, rtol=1e-9)


@pytest.mark.parametrize(
    ("functions", "t_end", "max_step"),
    [
        ({}, 1000, 1.0),
        ({"removal(a)": "0.3*step(a - 12)"}, 100, 0.5),
        (
            {"transmission(a)": "beta*(1 + step(a - 2) - step(a - 5) + step(a - 9) - step(a - 14) + step(a - 30))"},
            100,
            0.3,
        ),
    ],
    ids=["a long run", "no removal at first", "many stages"],
)
def test_many_short_steps_over_age_equal_a_few_long_ones(functions, t_end, max_step):
    keywords = {"functions": functions, "params": {"Lambda": 0.002, "mu1": 0.002}}
    short, long = (final(prepared("sir-age", t_end, step, **keywords), t_end) for step in (max_step, np.inf))
    assert_allclose(short[:2], long[:2], rtol=2e-9)


@pytest.mark.parametrize("integrand", ["I(t - s)", "I(t - s)/(1 + I(t - s))", "(I(t - s) + cos(s/9)*I(t - s)^2)"])
def test_a_neighbour_that_grows_the_ring_changes_no_bit(integrand):
    equations = {"I": f"1 + sin(w*t)/2 - I + integral((1 + (s/h)^3)*{integrand}, s, 0, h)/h/20"}
    probe = model(equations, {"I": 1}, {"w": 3, "h": 9})
    points = {"w": [3, 20] * 6, "h": [9, 40] * 6}
    together = sweep.run(probe, points=points, t_end=60, threads=1).I_final.values
    assert_array_equal(together[::2], sweep.run(probe, t_end=60).I_final.item())


def test_a_lane_forgets_the_last_points_age_grid():
    rates = np.linspace(0.1, 0.4, 19)
    together = sweep.run("sir-age", {"mu2": rates}, t_end=80, threads=1).I_final
    assert_array_equal(together[-3:], [sweep.run("sir-age", params={"mu2": r}, t_end=80).I_final for r in rates[-3:]])


@pytest.mark.parametrize("name", ["sir-age", "sir-distributed"])
def test_no_sum_remembers_an_infection_wiped_out(name):
    functions = {"kernel(s)": "1 + (s/10)^3"} if name == "sir-distributed" else {}
    setup = prepared(name, 400, 0.2, params={"R0": 0.2}, functions=functions)
    assert final(setup, 400, extinction_floor=1e-5)[setup.system.infected] == 0


@pytest.mark.parametrize(
    ("integrand", "corners"),
    [
        ("1/(1 + z(t - s)^10)", []),
        ("min(z(t - s), 1)", [10]),
        ("step(z(t - s) - 1.01)", [9.9]),
        ("z(t - s)*(1 + sin(5*(t - s))/3)", []),
        ("z(t - s)/(1 + 40*s*z(t - s))", []),
        ("exp(-3*s*z(t - s))", []),
    ],
)
def test_an_integrand_that_is_rough_where_the_past_is_smooth(integrand, corners):
    probe = model({"I": f"integral({integrand}, s, 0, 20)", "z": "0.1"}, {"I": 0, "z": "2 + t/10"})
    function = as_function(integrand.replace("z(t - s)", "(2 + (t - s)/10)"))

    def rate(t):
        return quad(lambda s: function(t, s), 0, 20, points=[t + c for c in corners] or None, limit=200)[0]

    assert_allclose(sweep.run(probe, t_end=1).I_final, quad(rate, 0, 1)[0], rtol=1e-6)


def test_a_steep_function_of_a_step_already_taken():
    probe = model({"I": "integral(1/(1 + x(t - s)^10), s, 30, 50)", "x": "0.1"}, {"I": 0, "x": 0})
    hill_area = np.pi / np.sin(np.pi / 10)
    assert_allclose(sweep.run(probe, t_end=200).I_final, 20 * (40 + hill_area), rtol=1e-6)


def test_an_event_in_past_time_is_waited_for():
    equations = {"I": "integral(0.1*(1 - 0.8*step(t - s - 5000))*I(t - s), s, 0, 2)*(1 - I) - 0.1*I"}
    assert sweep.run(model(equations, {"I": 0.5})).classification == EXTINCT


def test_a_rough_integrand_has_its_true_threshold_and_root():
    equations = {"I": "beta*S*integral(I(t - s)*exp(-s*S(t - s)), s, 0, 30) - I", "S": "2 - S - I"}
    result = sweep.run(model(equations, {"I": 0.01, "S": 2}, {"beta": 1}), {"beta": [0.999]}, stability=True)
    root = brentq(lambda z: 2 * 0.999 / (2 + z) - 1 - z, -0.5, 0.5, xtol=1e-15)
    assert result.classification == EXTINCT
    assert_allclose(result.growth_rate, root, rtol=1e-5)


ROWS = np.linspace(0, 0.005, 51)


@pytest.mark.parametrize(
    ("saturation", "function", "corners"),
    [
        ("min(x, 0.002)", lambda x: min(x, 0.002), [0.002]),
        ("x/(1 + (x/0.001)^8)", lambda x: x / (1 + (x / 0.001) ** 8), [0.001]),
        (
            np.c_[ROWS, ROWS / (1 + 400 * ROWS)].tolist(),
            lambda x: np.interp(x, ROWS, ROWS / (1 + 400 * ROWS)),
            ROWS[1:],
        ),
    ],
    ids=["kinked", "steep", "tabulated"],
)
def test_a_rough_saturation_by_age_reaches_its_endemic_state(saturation, function, corners):
    result = sweep.run("sir-age", params={"beta": 2}, functions={"saturation(x)": saturation}, stability=True)

    def balance(births):
        ages = np.log(births / np.array(corners)) / 0.15
        force = quad(lambda a: function(births * np.exp(-0.15 * a)), 3, 300, points=ages, limit=200, epsabs=1e-13)[0]
        return 2 * (1 - births / 0.01) * force - births

    assert result.classification == PERMANENT
    assert result.growth_rate < 0
    assert_allclose([result.I_final, result.I_equilibrium], brentq(balance, 0.003, 0.01, xtol=1e-14) / 0.15, rtol=1e-5)


@pytest.mark.parametrize(
    ("integral", "exact"),
    [
        ("integral(x(t - s)*step(t - s - 100)*step(101 - (t - s)), s, 5, 60)", 55),
        ("integral(x(t - s)*step(t - s + 5)*step(-4 - (t - s)), s, 0, 20)", 15.5),
        ("integral(x(t - s)*exp(-(t - s + 30)^2), s, 0, 200)", 170 * np.sqrt(np.pi)),
    ],
)
def test_a_short_event_in_past_time_is_not_missed(integral, exact):
    assert_allclose(sweep.run(model({"I": integral, "x": "0"}, {"I": 0, "x": 1}), t_end=300).I_final, exact, rtol=1e-6)


def test_a_kink_in_a_step_already_taken():
    probe = model({"I": "integral(max(1 - x(t - s), 0), s, 30, 50)", "x": "0.1"}, {"I": 0, "x": 0})
    assert_allclose(sweep.run(probe, t_end=200).I_final, 20 * (40 + 5), rtol=1e-6)


def test_a_saturated_sum_is_right_in_any_unit_of_time():
    mean = "integral((2 + sin(9*s/u))*I(t - s)/(1 + I(t - s)), s, 0, h*u)/integral(2 + sin(9*s/u), s, 0, h*u)"
    probe = model({"I": f"(3*{mean} - I)/u"}, {"I": "0.1*exp(t/u)"}, {"u": 1, "h": 5})
    for h in (5, 1e-100):
        finals = [sweep.run(probe, params={"u": u, "h": h}, t_end=4 * u).I_final for u in (1, 1e-9, 1e9)]
        assert np.isfinite(finals).all()
        assert_allclose(finals, finals[0], rtol=1e-6)
