import numpy as np
import pytest
from helpers import OSCILLATING, PERMANENT, model
from numpy.testing import assert_allclose

import sweep

TIMES = np.linspace(0, 4, 17)


@pytest.mark.parametrize("rate", ["1 + 2*step(I - 1.1)", "if(I > 1.1, 3, 1)", "2 + sign(I - 1.1)"])
def test_a_crossing_is_located(rate):
    path = sweep.simulate(model({"I": rate}, {"I": 0}), TIMES, rtol=1e-9)
    assert_allclose(path.I, np.maximum(TIMES, 3 * TIMES - 2.2), rtol=1e-8)


def test_a_slide_begins_on_arrival_and_ends_when_one_side_lets_go():
    path = sweep.simulate(model({"I": "t - 3*step(I - 1)"}, {"I": 0}), TIMES)
    assert_allclose(path.I, np.minimum(TIMES**2 / 2, 1) + np.maximum(TIMES - 3, 0) ** 2 / 2, rtol=1e-6)


@pytest.mark.parametrize("start", [1e4, 1e6, 1e8])
def test_a_slide_is_found_where_rounding_of_t_outweighs_the_tolerance(start):
    late = model({"I": f"step(t - {start})*(1 - 2.5*step(I - 1))"}, {"I": 0.3})
    result = sweep.run(late, t_end=start + 5, rtol=1e-11, max_steps=5000)
    assert result.t_final == start + 5
    assert result.I_final == pytest.approx(1, rel=1e-6)


def test_other_states_feel_the_mixture_that_holds_the_slide():
    path = sweep.simulate(model({"I": "1 - 4*step(I - 1)", "cost": "step(I - 1)"}, {"I": 0, "cost": 0}), TIMES)
    assert_allclose(path.cost, np.maximum(TIMES - 1, 0) / 4, rtol=1e-6, atol=1e-9)


def test_two_slides_at_once():
    path = sweep.simulate(model({"I": "1 - 2*step(I - 1)", "J": "I - 2*step(J - 2)"}, {"I": 0, "J": 0}), TIMES)
    assert_allclose(path.I, np.minimum(TIMES, 1), rtol=1e-6)
    assert_allclose(path.J, np.where(TIMES < 1, TIMES**2 / 2, np.minimum(TIMES - 0.5, 2)), rtol=1e-6)


def test_a_policy_holds_the_infection_at_its_trigger_only_where_it_can():
    policy = model({"I": "4*(1 - 0.5*step(I - c))*I*(1 - I) - I"}, {"I": 0.01}, {"c": 0.6})
    result = sweep.run(policy, {"c": [0.3, 0.6, 0.9]}, stability=True)
    assert (result.classification == PERMANENT).all()
    assert_allclose(result.I_final, [0.5, 0.6, 0.75], rtol=1e-5)
    assert_allclose(result.growth_rate, [-1, np.nan, -3], rtol=1e-6)
    assert_allclose(result.R0, 4)


def test_a_delayed_relay_has_its_exact_period():
    result = sweep.run(model({"I": "2*step(1 - I(t - h)) - I"}, {"I": 0.5}, {"h": 1}), {"h": [0.1, 1, 5]})
    assert (result.classification == OSCILLATING).all()
    assert_allclose(result.period, 2 * np.log(2 * np.exp(result.h) - 1), rtol=1e-5)
    assert_allclose(result.I_tail_min, np.exp(-result.h), rtol=1e-5)


def test_daily_doses_stop_when_no_one_is_left_and_then_take_those_who_arrive():
    doses = model({"S": "0.1 - 0.6*step(S)", "I": "0.6*step(S)"}, {"S": 1, "I": 0})
    path = sweep.simulate(doses, TIMES)
    assert_allclose(path.S, np.maximum(1 - TIMES / 2, 0), atol=1e-8)
    assert_allclose(path.I, np.minimum(0.6 * TIMES, 1 + 0.1 * TIMES), rtol=1e-6)


@pytest.mark.parametrize(
    ("equations", "hosts"),
    [
        ({"S": "0.01 - cut*new - 0.01*S", "E": "cut*new - 0.21*E", "I": "0.2*E - 0.11*I"}, 1 - 21 * 0.55 * 0.05),
        ({"S": "0.01 - new - 0.01*S - 0.1*step(I - 0.05)*S", "I": "new - 0.11*I"}, 0.22),
    ],
    ids=["latent stage", "vaccination"],
)
def test_a_policy_that_acts_through_another_state_comes_to_rest_on_its_trigger(equations, hosts):
    history = {name: {"S": 0.9}.get(name, 0.001) for name in equations}
    result = sweep.run(model(equations, history, definitions={"new": "0.5*S*I", "cut": "1 - 0.8*step(I - 0.05)"}))
    assert result.classification == PERMANENT
    assert_allclose([result.I_final, result.S_final], [0.05, hosts], rtol=1e-5)


@pytest.mark.parametrize("back", ["doses(t - 1)", "integral(2*doses(t - s), s, 0.75, 1.25)"])
def test_the_past_of_a_slide_holds_its_mixture(back):
    """Those vaccinated come back after a while, at the rate at which they really were vaccinated."""
    source = model({"S": "0.1 - doses", "I": back}, {"S": 1, "I": 0}, definitions={"doses": "0.6*step(S)"})
    assert_allclose(np.diff(sweep.simulate(source, [4, 9]).I), 0.5, rtol=1e-5)
