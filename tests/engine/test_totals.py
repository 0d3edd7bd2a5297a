"""In a closed population, the history's total picks the equilibrium."""

import numpy as np
import pytest
from helpers import model
from numpy.testing import assert_allclose

import sweep

PARAMETERS = {"beta": 0.3, "omega": 40}
NEW = {"new": "beta*S*I"}
CLOSED = {
    "immunity of set length": ({"S": "0.1*I(t - omega) - new", "I": "new - 0.1*I"}, {"S": 0.95, "I": 0.01}, 50),
    "a history that changes": (
        {"S": "0.1*I(t - omega) - new", "I": "new - 0.1*I"},
        {"S": "0.99 - 0.001*(1 - exp(-omega))", "I": "0.01*exp(t)"},
        50,
    ),
    "a latent period left out": (
        {"S": "R/omega - new", "I": "new(t - 5) - 0.1*I", "R": "0.1*I - R/omega"},
        {"S": 0.5, "I": 0.1, "R": "0.4 - 0.25*beta"},
        55,
    ),
    "immunity with a distribution": (
        {"S": "0.1*integral(gamma_pdf(s, 3, omega/3)*I(t - s), s, 0, inf) - new", "I": "new - 0.1*I"},
        {"S": 0.95, "I": 0.01},
        50,
    ),
    "a set infectious period": (
        {"S": "R/omega - new", "I": "new - new(t - 10)", "R": "new(t - 10) - R/omega"},
        {"S": "0.1/beta", "I": 0.1, "R": "0.9 - 0.1/beta"},
        50,
    ),
}


@pytest.mark.parametrize("name", CLOSED)
def test_the_equilibrium_and_r0_keep_the_total(name):
    """The total is 1 in each, and everyone who is infected is away from S for `away` days."""
    equations, history, away = CLOSED[name]
    source = model(equations, history, PARAMETERS, definitions=NEW)
    result = sweep.run(source, {"beta": [0.13, 0.3]}, stability=True, t_end=1)
    assert_allclose(result.R0, result.beta * 10, rtol=1e-8)
    assert_allclose(result.I_equilibrium, (1 - 0.1 / result.beta) * 10 / away, rtol=1e-7)


def test_only_the_points_with_no_deaths_have_a_total():
    equations = {"S": "2*mu - new - mu*S + 0.1*exp(-mu*omega)*I(t - omega)", "I": "new - (0.1 + mu)*I"}
    source = model(equations, {"S": 0.95, "I": 0.01}, PARAMETERS | {"mu": 0}, definitions=NEW)
    result = sweep.run(source, {"mu": [0, 0.01]}, stability=True, t_end=1)
    assert_allclose(result.R0, [3, 0.6 / 0.11], rtol=1e-8)
    assert_allclose(result.I_equilibrium, [2 / 15, 0.01 * (2 - 0.11 / 0.3) / (0.11 - 0.1 * np.exp(-0.4))], rtol=1e-7)


def test_the_threshold_of_a_closed_outbreak_is_that_of_its_start():
    sir = model({"S": "-new", "I": "new - g*I"}, {"S": 0.9, "I": 0.1}, {"beta": 1, "g": 1}, definitions=NEW)
    curves = sweep.boundaries(sweep.run(sir, {"beta": [0.05, 0.5], "g": [0.1, 0.3]}, t_end=1))
    assert curves.sizes["point"] == 2
    assert_allclose(curves.beta, curves.g, rtol=1e-8)


@pytest.mark.parametrize("season", ["cos(2*pi*{}/36.5)", "if(mod({}, 36.5) < 25.5, 1, -1)"])
def test_a_total_is_kept_through_a_seasonal_delay(season):
    """Its zero exponent is then left out, and the cycle is seen to attract."""
    now, then = (f"(1 + 0.4*{season.format(time)})" for time in ("t", "(t - h)"))
    model = {
        "infected": "I",
        "parameters": {"h": 1.3},
        "equations": {"S": f"0.5*I - {now}*S*I", "I": f"{then}*S(t - h)*I(t - h) - 0.5*I"},
        "history": {"S": 0.99, "I": 0.01},
    }
    assert sweep.run(model, stability=True).lyapunov_exponent < -0.05
