"""Lyapunov exponents, invasion rates and the R0 that comes from them."""

import numpy as np
import pytest
from helpers import EXTINCT, REFERENCE, meanings, model
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import sweep

CIRCLE = {"I": "k*(1 - (I - 2)^2 - y^2)*(I - 2) - y", "y": "k*(1 - (I - 2)^2 - y^2)*y + I - 2"}


def test_the_zero_along_a_cycle_is_left_out():
    result = sweep.run(model(CIRCLE, {"I": 2.5, "y": 0}, {"k": 1}, signed=["y"]), {"k": [0.01, 0.3, 5]}, stability=True)
    assert_allclose(result.lyapunov_exponent, -2 * result.k, rtol=1e-3)


def test_a_cycle_with_a_delay():
    """Its slowest mode is the total population's, which relaxes at the death rate."""
    result = sweep.run("sirs-immunity", stability=True)
    assert_allclose(result.lyapunov_exponent, -0.001, rtol=1e-3)
    assert_allclose(result.invasion_rate, 0.202, rtol=1e-8)


def test_at_rest_the_exponent_is_that_of_the_state_reached():
    bistable = model({"I": "(1 - I)*I^2 - 0.09*I", "x": "I - 1e-3*x"}, {"I": "start", "x": 0}, {"start": 0.1})
    result = sweep.run(bistable, {"start": [0.01, 0.5]}, stability=True)
    assert meanings(result.attractor) == ["disease_free", "equilibrium"]
    assert_allclose(result.lyapunov_exponent, [-0.09, 0.9 * (1 - 1.8)], rtol=1e-7)


def test_a_cycle_under_weak_forcing_is_a_torus():
    equations = CIRCLE | {"y": CIRCLE["y"] + " + 0.05*cos(sqrt(5)*t)"}
    result = sweep.run(model(equations, {"I": 2.5, "y": 0}, {"k": 0.3}, signed=["y"]), stability=True)
    assert meanings(result.attractor) == "torus"
    assert abs(result.lyapunov_exponent) < 1e-4


def test_the_lorenz_attractor():
    equations = {"x": "10*(y - x)", "y": "x*(28 - I) - y", "I": "x*y - 8/3*I"}
    result = sweep.run(model(equations, {"x": 1, "y": 1, "I": 20}, signed=["x", "y"]), stability=True)
    assert meanings(result.attractor) == "chaos"
    assert_allclose(result.lyapunov_exponent, 0.9056, rtol=0.08)


def test_r0_as_an_axis_of_a_seasonal_model():
    result = sweep.run(
        REFERENCE / "models/seasonal-threshold.toml", {"R0": [0.99, 1, 1.01]}, params={"e": 1}, stability=True, t_end=1
    )
    assert_allclose(result.beta, 14.28758262463165 * result.R0, rtol=1e-6)
    assert_allclose(np.sign(result.invasion_rate[::2]), [-1, 1])


def test_seasonal_births():
    """With one infected state, only the mean number of hosts counts."""
    equations = {"S": "0.5*(1 + cos(2*pi*t)) - beta*S*I - 0.25*S", "I": "beta*S*I - 10*I"}
    result = sweep.run(model(equations, {"S": 1, "I": 0.01}, {"beta": 4}), stability=True)
    assert result.classification == EXTINCT
    assert_allclose([result.R0, result.invasion_rate], [0.8, -2], rtol=1e-5)
    assert_allclose(result.lyapunov_exponent, -0.25, rtol=1e-3)


@pytest.mark.parametrize("past", ["I(t - 1)", "integral(I(t - s), s, 1, 1.000001)/0.000001"])
def test_a_seasonal_model_with_a_delay_of_one_period(past):
    source = model({"I": f"beta*(1 + 0.9*cos(2*pi*t))*{past}*(1 - I) - 2*I"}, {"I": 0.01}, {"beta": 3})
    result = sweep.run(source, stability=True, t_end=1)
    assert_allclose([result.R0, result.invasion_rate], [1.5, brentq(lambda z: 3 * np.exp(-z) - 2 - z, 0, 1)], rtol=1e-5)


def test_hosts_that_cycle_of_themselves():
    equations = {"S": "S*(1 - S/4) - 2*S*P/(1 + S) - beta*S*I", "P": "S*P/(1 + S) - 0.4*P", "I": "beta*S*I - I"}
    result = sweep.run(model(equations, {"S": 1, "P": 0.5, "I": 0.01}, {"beta": 0.3}), stability=True)

    def hosts(t, y):
        return [y[0] * (1 - y[0] / 4) - 2 * y[0] * y[1] / (1 + y[0]), y[0] * y[1] / (1 + y[0]) - 0.4 * y[1], y[0]]

    def rising(t, y):
        return y[0] - 1

    rising.direction = 1
    path = solve_ivp(hosts, (0, 400), [1, 0.5, 0], "DOP853", events=rising, rtol=1e-11, atol=1e-14)
    mean = np.diff(path.y_events[0][-2:, 2])[0] / np.diff(path.t_events[0][-2:])[0]
    assert result.classification == EXTINCT
    assert_allclose([result.R0, result.invasion_rate], [0.3 * mean, 0.3 * mean - 1], rtol=1e-5)


def test_a_seasonal_age_model_has_the_threshold_that_its_classes_show():
    source = {
        "infected": "I",
        "parameters": {"beta": 1},
        "definitions": {
            "I": "integral(i(a), a, 0, inf)",
            "new": "beta*(1 + cos(t/2))*S*integral(step(a - 3)*i(a), a, 0, inf)",
        },
        "equations": {"S": "0.05 - 0.05*S - new"},
        "age": {"state": "i", "removal": 0.5, "boundary": "new"},
        "history": {"S": 1, "i": "0.001*exp(-a)"},
    }
    assert meanings(sweep.run(source, {"R0": [0.97, 1.03]}).attractor) == ["disease_free", "cycle"]
