"""Steps that span many e-folds of a deep decay."""

import numpy as np
import pytest
from helpers import EXTINCT, SEVENTY_YEARS, model
from numpy.testing import assert_allclose
from scipy.special import lambertw

import sweep


def test_a_long_decay_takes_few_steps():
    result = sweep.run("sir-delay", params=SEVENTY_YEARS | {"R0": 0.5})
    assert result.classification == EXTINCT
    assert -result.log10_I_min * np.log(10) > 10 * result.steps


@pytest.mark.parametrize("delay", [0, 0.3, 7, 90])
def test_a_delayed_decay_keeps_its_rate(delay):
    rate = lambertw(0.01 * delay * np.exp(0.2 * delay)).real / delay - 0.2 if delay else -0.19
    times = np.array([0.37, 0.9]) * -600 / rate
    source = model({"I": f"0.01*I(t - {delay}) - 0.2*I"}, {"I": f"exp({rate:.17g}*t)"})
    assert_allclose(sweep.simulate(source, times).I, np.exp(rate * times), rtol=2e-6)


@pytest.mark.parametrize("depth", [100, 5000])
def test_the_bottom_of_a_trough_lies_within_a_step(depth):
    source = model({"I": "x*I", "x": "1e-3"}, {"I": 1, "x": -np.sqrt(2e-3 * depth)}, signed=["x"])
    result = sweep.run(source, t_end=2e3 * np.sqrt(2e-3 * depth))
    assert_allclose([result.log10_I_min * np.log(10), result.I_final], [-depth, 1], rtol=3e-6)


def test_a_state_that_follows_the_infection_down_stays_right():
    path = sweep.simulate(model({"I": "-I", "x": "I - 3*x"}, {"I": 1, "x": 0.5}), [100, 400])
    assert_allclose(path.x, 0.5 * np.exp(-path.t), rtol=2e-6)
