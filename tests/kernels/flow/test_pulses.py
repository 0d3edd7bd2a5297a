import numpy as np
import pytest
from helpers import EXTINCT, FAILED, OSCILLATING, meanings, model
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

import sweep

VACCINATION = model(
    {"S": "mu - beta*S*I - mu*S", "I": "beta*S*I - (mu + 1)*I"},
    {"S": 0.3, "I": 0.01},
    {"beta": 4, "mu": 0.1, "p": 0.3, "T": 2},
    pulses=[{"every": "T", "set": {"S": "(1 - p)*S"}}],
)


def dosed(*pulses, **parameters):
    return model({"I": "-I"}, {"I": 0}, parameters, pulses=[{"set": {"I": "I + 1"}, **pulse} for pulse in pulses])


def mean_susceptible(p, period, mu=0.1):
    regrowth = np.expm1(mu * period)
    return 1 - p * regrowth / (mu * period * (p + regrowth))


@pytest.mark.parametrize(
    ("schedule", "doses"),
    [
        ({"at": [3, "start", 0.5]}, [0.5, 2, 3]),
        ({"at": [0, 4]}, [0, 4]),
        ({"every": 1.5}, [1.5, 3, 4.5]),
        ({"every": "start", "first": 0.25}, [0.25, 2.25, 4.25]),
    ],
)
def test_doses_decay_from_their_times_and_count_at_them(schedule, doses):
    times = np.linspace(0, 5, 21)
    since = times[:, None] - doses
    path = sweep.simulate(dosed(schedule, start=2), times)
    assert_allclose(path.I, (np.exp(-since) * (since >= 0)).sum(axis=1), rtol=1e-6)


def test_two_schedules_repeat_at_their_common_multiple():
    result = sweep.run(dosed({"every": 2}, {"every": 3}))
    assert result.classification == OSCILLATING
    assert_allclose([result.period, result.I_tail_max], [6, -1 / np.expm1(-2) - 1 / np.expm1(-3)], rtol=1e-6)


def test_every_right_side_reads_the_values_from_before():
    swap = model({"S": "0", "I": "0"}, {"S": 1, "I": 2}, pulses=[{"at": [1], "set": {"S": "I", "I": "S"}}])
    path = sweep.simulate(swap, [0.5, 1.5])
    assert_allclose([path.S, path.I], [[1, 2], [2, 1]])


def test_delays_and_integrals_remember_a_jump():
    equations = {"I": "0", "late": "I(t - 2)", "spread": "integral(I(t - s), s, 0, 2)"}
    source = model(equations, dict.fromkeys(equations, 0), pulses=[{"at": [1], "set": {"I": "1"}}])
    path = sweep.simulate(source, [2, 5])
    assert_allclose([path.late, path.spread], [[0, 2], [0.5, 6]], rtol=1e-6, atol=1e-12)


def test_vaccination_against_a_solver_restarted_at_each_pulse():
    def rates(_, state):
        new = 4 * state.prod()
        return [0.1 - new - 0.1 * state[0], new - 1.1 * state[1]]

    states = [np.array([0.3, 0.01])]
    for _ in range(20):
        states.append(solve_ivp(rates, (0, 2), states[-1], "DOP853", rtol=1e-12, atol=0).y[:, -1] * [0.7, 1])
    path = sweep.simulate(VACCINATION, 2.0 * np.arange(21))
    assert_allclose(np.transpose([path.S, path.I]), states, rtol=1e-5)


def test_the_threshold_of_vaccination_follows_the_mean_of_the_susceptible():
    result = sweep.run(VACCINATION, {"p": [0.1, 0.5, 0.9], "T": [1, 6]}, stability=True)
    mean = mean_susceptible(result.p, result["T"])
    assert_allclose(result.R0, 4 * mean / 1.1, rtol=1e-5)
    assert_allclose(result.invasion_rate, 4 * mean - 1.1, rtol=1e-4)
    assert_allclose(result.classification, np.where(4 * mean > 1.1, OSCILLATING, EXTINCT))
    curve = sweep.boundaries(result)
    assert curve.sizes["point"] >= 2
    assert_allclose(4 * mean_susceptible(curve.p, curve["T"]), 1.1, rtol=1e-5)


def test_a_pulse_that_changes_nothing_leaves_an_equilibrium():
    assert meanings(sweep.run(VACCINATION, {"p": [0]}).attractor) == ["equilibrium"]


def test_culling_the_infected_counts_against_their_growth():
    culled = model({"I": "2*I*(1 - I) - I"}, {"I": 0.1}, {"p": 0}, pulses=[{"every": 1, "set": {"I": "(1 - p)*I"}}])
    result = sweep.run(culled, {"p": [0.5, 0.7]}, stability=True)
    assert result.classification.values.tolist() == [OSCILLATING, EXTINCT]
    assert_allclose(result.invasion_rate, 1 + np.log([0.5, 0.3]), rtol=1e-5)


def test_no_class_is_given_before_a_late_import():
    late = model({"I": "2*I*(1 - I) - I"}, {"I": 0}, pulses=[{"at": [5000], "set": {"I": "I + 1e-6"}}])
    assert_allclose(sweep.run(late, extinction_floor=1e-9).I_final, 0.5, rtol=1e-5)


def test_a_pulse_reaches_each_group():
    pulses = [{"at": [1], "set": {"I[i]": "share[i]*I[i]"}}]
    source = model({"I[i]": "0"}, {"I[i]": 1}, groups=2, data={"share": [0.5, 0.25]}, pulses=pulses)
    assert_allclose(sweep.simulate(source, [2]).I.squeeze(), [0.5, 0.25])


def test_a_share_above_one_fails_its_point_alone():
    result = sweep.run(VACCINATION, {"p": [0.9, 1.5]})
    assert meanings(result.reason)[1] == "negative_state"
    assert result.classification.values.tolist() == [EXTINCT, FAILED]


@pytest.mark.parametrize(
    ("pulse", "message"),
    [
        ({"set": {"I": "1"}}, "every"),
        ({"every": 1, "at": [1], "set": {"I": "1"}}, "every"),
        ({"every": 1, "set": {"X": "1"}}, "X"),
        ({"every": "I", "set": {"I": "1"}}, "parameters"),
    ],
)
def test_refusals(pulse, message):
    with pytest.raises(sweep.SweepError, match=message):
        sweep.run(model({"I": "-I"}, {"I": 1}, pulses=[pulse]))
