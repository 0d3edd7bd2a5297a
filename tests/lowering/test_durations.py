"""States that people leave after a set time, written as papers print them."""

import numpy as np
import pytest
from helpers import EXTINCT, PERMANENT, model
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import brentq

import sweep

PARAMETERS = {"beta": 0.5, "tau": 4, "mu": 0.0, "omega": 3}
NEW = {"new": "beta*S*I"}


def outbreak(rate, start, history=0.0, **keys):
    equations = {"S": "mu - new - mu*S", "I": rate}
    return model(equations, {"S": 0.99, "I": history}, PARAMETERS, definitions=NEW, initial={"I": start}, **keys)


FITTED = outbreak("new - exp(-mu*tau)*new(t - tau) - mu*I", "beta*0.99*1e-3*integral(exp(-mu*s), s, 0, tau)", 1e-3)


def final_size(r0, removed_at_start):
    return brentq(lambda s: np.log(s / 0.99) + r0 * (0.99 - s + removed_at_start), 1e-12, 0.99, xtol=1e-14)


def test_a_closed_outbreak_always_ends():
    result = sweep.run(FITTED, {"beta": np.linspace(0.05, 1, 7), "tau": np.linspace(0.7, 9, 5)})
    assert (result.classification == EXTINCT).all()
    assert (result.I_min > 0).all()


@pytest.mark.parametrize(
    "rate",
    [
        "new - exp(-mu*tau)*new(t - tau) - mu*I",
        "beta*(S*I - S(t - tau)*I(t - tau)/exp(tau*mu)) - I*mu",
        "(beta*S - mu)*I - beta*I(t - tau)*exp(-tau*mu)*S(t - tau)",
    ],
)
def test_any_spelling_has_the_true_threshold_and_level(rate):
    result = sweep.run(FITTED | {"equations": FITTED["equations"] | {"I": rate}}, {"R0": [0.9, 2]}, params={"mu": 0.02})
    stay = -np.expm1(-0.08) / 0.02
    assert_array_equal(result.classification, [EXTINCT, PERMANENT])
    assert_allclose(result.beta, result.R0 / stay, rtol=1e-9)
    assert_allclose(result.I_tail_max[1], 0.02 * 0.5 * stay, rtol=1e-6)


def test_a_long_decay_keeps_its_digits():
    path = sweep.simulate(FITTED, [300, 400], params={"beta": 0.1})
    root = brentq(lambda z: 0.1 * path.S.item(-1) * -np.expm1(-4 * z) / z - 1, -1, -0.01, xtol=1e-14)
    assert path.I[-1] < 1e-60
    assert_allclose(np.log(path.I[1] / path.I[0]) / 100, root, rtol=1e-6)


def test_a_latent_period_and_then_an_infectious_one():
    equations = {"S": "-new", "E": "new - new(t - omega)", "I": "new(t - omega) - new(t - omega - tau) - first"}
    definitions = NEW | {"first": "0.01/tau*step(tau - t)"}
    source = model(equations, {"S": 0.99, "E": 0, "I": 0}, PARAMETERS, definitions=definitions, initial={"I": 0.01})
    result = sweep.run(source, t_end=900)
    assert result.classification == EXTINCT
    assert 0 < result.E_final < 1e-30
    assert_allclose(result.S_final, final_size(2, 0.005), rtol=1e-6)


def test_first_cases_that_recover_exponentially():
    result = sweep.run(outbreak("new - new(t - tau) - 0.01/2*exp(-t/2)", 0.01))
    assert result.classification == EXTINCT
    assert_allclose(result.S_final, final_size(2, 0.005), rtol=1e-5)


def test_a_duration_with_a_distribution():
    leaving = "integral(gamma_pdf(s, 4, tau/4)*new(t - s), s, 0, inf)"
    result = sweep.run(outbreak(f"new - {leaving} - 0.01/tau*step(tau - t)", 0.01))
    assert result.classification == EXTINCT
    assert_allclose([result.S_final, result.R0], [final_size(2, 0.005), 2], rtol=1e-5)


def test_a_history_that_does_not_fit_is_solved_as_written_with_a_warning():
    with pytest.warns(sweep.SweepWarning, match=r"never leave.*I = 0\.00198"):
        result = sweep.run(FITTED | {"initial": {"I": 0.01}})
    assert result.classification == PERMANENT
    assert_allclose(result.I_final, 0.01 - 0.00198, rtol=1e-5)
    with pytest.warns(sweep.SweepWarning, match="below zero"):
        sweep.simulate(FITTED | {"initial": {}}, [1])


@pytest.mark.parametrize("arrival", [82.5, 190.5, 300.1])
def test_there_is_no_infection_before_cases_arrive(arrival):
    def arriving(time):
        return f"0.001*step({time} - {arrival})*step({arrival} + 3.5 - ({time}))"

    rate = f"new + {arriving('t')} - exp(-0.01*tau)*(new(t - tau) + {arriving('t - tau')}) - 0.01*I"
    path = sweep.simulate(outbreak(rate, 0), [arrival - 1, arrival + 1])
    assert path.I[0] == 0
    assert path.I[1] > 0.0009


def test_an_infection_that_vanishes_between_generations_is_followed_through_each():
    def infected(ago):
        return f"(beta*S(t - {ago})*I(t - {ago} - lag) + 0.01*step(t - {ago} - 6)*step(7 - t + {ago}))"

    equations = {"S": "0.01*(1 - S) - beta*S*I(t - lag)", "E": f"{infected(0)} - {infected(1.5)}"}
    equations["I"] = f"{infected(1.5)} - {infected(4)}"
    source = model(equations, {"S": 1, "E": 0, "I": 0}, {"beta": 1, "lag": 8})
    axes = {"beta": [0.2, 1.5], "lag": [6.3, 8.5, 13.1]}
    ours, fine = (sweep.run(source, axes, t_end=100, rtol=rtol, max_steps=50_000) for rtol in (1e-6, 1e-9))
    assert (ours.t_final == 100).all()
    assert_allclose([ours.S_final, ours.I_max], [fine.S_final, fine.I_max], rtol=1e-6)
