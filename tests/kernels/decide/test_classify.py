import numpy as np
import pytest
from helpers import (
    EXTINCT,
    FAILED,
    OSCILLATING,
    PERMANENT,
    REFERENCE,
    SEVENTY_YEARS,
    UNDECIDED,
    cases,
    meanings,
    model,
    script,
)
from numpy.testing import assert_allclose, assert_array_equal

import sweep

theorems = script("benchmarks/theorems.py")
MACKEY_GLASS = model({"I": "0.2*I(t - h)/(1 + I(t - h)^10) - 0.1*I"}, {"I": 1.2}, {"h": 17})


@pytest.mark.parametrize("case", cases("outcomes"), ids=lambda case: case["id"])
def test_reference_outcomes(case):
    result = sweep.run(case["model"], params=case["params"], history=case["history"])
    expected = dict(case["expect"])
    assert meanings(result.classification) in expected.pop("classification")
    for name, value in expected.items():
        assert_allclose(result[name], value, **{"atol": 0.01} if name.startswith("log10") else {"rtol": 1e-4})


@pytest.mark.parametrize("name", list(theorems.RATES))
def test_random_points_obey_the_theorems(name):
    study = theorems.random_study(name, 24 if name == "sir-age" else 200, seed=1)
    found = theorems.tally(sweep.run(name, **study, max_steps=100_000))
    assert found.pop("undecided") <= 1
    assert not any(found.values())


def test_slow_damping_is_not_a_cycle():
    result = sweep.run(REFERENCE / "models/slow-damping.toml")
    assert result.classification == PERMANENT
    assert_allclose([result.I_final, result.N_final], [1.07261439, 2.52379856], rtol=1e-5)


def test_a_cycle_of_known_period_and_range():
    result = sweep.run(REFERENCE / "models/period-two.toml", {"r": [4.9, 10]})
    assert_array_equal(result.classification, [PERMANENT, OSCILLATING])
    cycle = result.sel(r=10)
    assert_allclose([cycle.period, cycle.x_tail_min, cycle.x_tail_max], [2, 0.00368593275, 4.98342884], rtol=2e-6)


def test_period_doubling_and_chaos():
    result = sweep.run(MACKEY_GLASS, {"h": [13, 14, 16, 16.5, 23]})
    assert (result.classification == OSCILLATING).all()
    assert_allclose(result.period[:3] / result.h[:3], [3, 6, 12], rtol=0.02)
    assert result.period[3:].isnull().all()


def test_a_trough_below_1e_minus_700_is_not_extinction():
    params = SEVENTY_YEARS | {"lam": 0.7, "R0": 2, "h": 0}
    result = sweep.run("sir-delay", params=params, history={"S": 0.999, "I": 0.001})
    assert result.classification == PERMANENT
    assert result.I_min == 0
    # With no delay the equations can be written in ln I, which never underflows.
    from scipy.integrate import solve_ivp

    mu, beta = params["b"], float(result.beta)

    def rates(t, y):
        return [mu - beta * y[0] * np.exp(y[1]) - mu * y[0], beta * y[0] - 0.7 - mu]

    path = solve_ivp(rates, (0, 2e4), [0.999, np.log(1e-3)], "DOP853", np.arange(2e4), rtol=1e-11, atol=1e-13)
    assert path.y[1].min() / np.log(10) < -700
    assert_allclose(result.log10_I_min, path.y[1].min() / np.log(10), atol=1e-3)


@pytest.mark.parametrize("t_end", [None, 5e4])
def test_an_extinction_floor_ends_a_deep_trough(t_end):
    result = sweep.run("sir-delay", params=SEVENTY_YEARS | {"R0": 2}, extinction_floor=1e-6, t_end=t_end)
    assert result.classification == EXTINCT
    assert result.attrs["extinction_floor"] == 1e-6
    assert sweep.run("sir-delay", extinction_floor=1e-6).classification == PERMANENT


def test_infection_held_in_the_past_or_another_state_counts():
    assert sweep.run("sir-delay", initial={"I": 0}, extinction_floor=1e-9).classification == PERMANENT
    assert sweep.run("siri", history={"I": 0, "R": 1e-9}).classification == PERMANENT
    assert sweep.run("siri", history={"I": 0, "R": 0}).classification == EXTINCT


def test_a_link_cut_by_a_zero_parameter_does_not_hide_a_trough():
    result = sweep.run("siri", params={"alpha": 0, "R0": 2, "b": 4e-5, "d": 4e-5, "gamma": 0.33, "h": 1})
    assert result.classification == PERMANENT
    assert -400 < result.log10_I_min < -330


def test_each_history_gets_its_own_attractor():
    bistable = model({"I": "(1 - I)*I^2 - 0.1*I"}, {"I": "start"}, {"start": 0.1})
    saddle = (1 - np.sqrt(0.6)) / 2
    result = sweep.run(bistable, {"start": [1e-9, saddle - 1e-6, saddle + 1e-6, 1]})
    assert_array_equal(result.classification, [EXTINCT, EXTINCT, PERMANENT, PERMANENT])


def test_a_cycle_beside_a_stable_equilibrium():
    radial = "(-0.1 + 4*q - 10*q^2)"
    rings = model(
        {"I": f"{radial}*(I - 1) - y", "y": f"{radial}*y + I - 1"},
        {"I": "1 + start", "y": 0},
        {"start": 0.1},
        definitions={"q": "(I - 1)^2 + y^2"},
        signed=["y"],
    )
    result = sweep.run(rings, {"start": [0.16, 0.17]})
    assert_array_equal(result.classification, [PERMANENT, OSCILLATING])
    assert_allclose(result.period[1], 2 * np.pi, rtol=1e-6)


def test_a_conserved_total():
    closed = model(
        {"S": "0.05*R - beta*S*I", "I": "beta*S*I - 0.1*I", "R": "0.1*I - 0.05*R"},
        {"S": 0.9, "I": 0.1, "R": 0},
        {"beta": 0.2},
    )
    result = sweep.run(closed, {"R0": [0.999, 1.001, 3]}, stability=True)
    assert_array_equal(result.classification, [EXTINCT, PERMANENT, PERMANENT])
    assert_allclose(result.I_final[1:], (1 - 1 / result.R0[1:]) / 3, rtol=1e-5)
    assert (result.growth_rate < 0).all()


def test_a_running_total_does_not_hold_up_the_class():
    assert sweep.run("sir-delay", params={"mu3": 0}).classification == PERMANENT


def test_units_do_not_matter():
    axes = {"R0": [0.99, 1.01, 2, 3], "h": np.array([10.0, 100])}
    days = sweep.run("sirs-immunity", axes)
    years = sweep.run(
        "sirs-immunity",
        axes | {"h": axes["h"] / 365},
        params={"b": 8e9 * 0.365, "mu": 0.365, "lam": 36.5},
        history={"S": 0.99 * 8e9, "I": 8e7},
    )
    assert_array_equal(days.classification, years.classification)
    assert_allclose(days.period, years.period * 365, rtol=2e-6)


def test_seasons():
    contact = "beta*(1 + e*cos(2*pi*t))*S*I"
    seasonal = model(
        {"S": f"0.5 - {contact} - 0.5*S", "I": f"{contact} - 5*I"}, {"S": 0.9, "I": 0.01}, {"beta": 1, "e": 0}
    )
    result = sweep.run(seasonal, {"beta": [4.9, 10], "e": [0, 0.2]})
    assert_array_equal(result.classification, [[EXTINCT, EXTINCT], [PERMANENT, OSCILLATING]])
    assert_allclose(result.period[1, 1], 1, rtol=1e-6)


def test_no_class_is_given_before_the_last_switch():
    lockdown = model({"I": "(1 - 0.95*step(t - 1e5))*(1 - I)*I - 0.1*I"}, {"I": 0.01})
    assert sweep.run(lockdown).classification == EXTINCT
    assert sweep.run(lockdown, t_end=9e4).classification == UNDECIDED


def test_too_little_time_or_work_is_undecided():
    assert meanings(sweep.run("sir-delay", t_end=50).reason) == "t_end_too_short"
    assert meanings(sweep.run("sirs-immunity", max_steps=100).reason) == "step_limit"
    assert meanings(sweep.run("sir-delay", params={"R0": 1}).reason) == "at_threshold"
    long_enough = sweep.run("sirs-immunity", {"R0": [0.5, 1.2, 3]}, t_end=1e5)
    assert_array_equal(long_enough.classification, [EXTINCT, PERMANENT, OSCILLATING])


@pytest.mark.parametrize(("name", "rtol"), [("sir-age", 1e-6), ("sir-age", 1e-8), ("sir-distributed", 1e-10)])
def test_the_threshold_is_recognised_before_rounding_uses_up_the_steps(name, rtol):
    result = sweep.run(name, params={"R0": 1}, rtol=rtol, max_steps=30_000)
    assert meanings(result.reason) == "at_threshold"


def test_a_fine_tolerance_still_decides_near_the_threshold():
    result = sweep.run("sir-delay", {"R0": [1 - 1e-5, 1 + 1e-5]}, rtol=1e-12)
    assert_array_equal(result.classification, [EXTINCT, PERMANENT])


def test_fractional_incidence_persists_and_nan_is_never_extinct():
    incidence = "beta*S^0.9*I^0.7"
    fractional = model(
        {"S": f"0.01 - {incidence} - 0.01*S", "I": f"{incidence} - 0.11*I"}, {"S": 0.99, "I": 0.01}, {"beta": 1}
    )
    result = sweep.run(fractional, {"beta": [1e-3, 0.3]})
    assert (result.classification == PERMANENT).all()
    assert_allclose(result.beta * result.S_final**0.9 * result.I_final**-0.3, 0.11, rtol=2e-5)
    assert sweep.run(model({"I": "-I^0.5 - 0.1"}, {"I": 1})).classification == FAILED


def test_the_edge_of_oscillation_is_where_the_roots_cross():
    result = sweep.run("sirs-immunity", {"R0": np.linspace(0.5, 5, 17), "h": np.linspace(0, 200, 17)}, stability=True)
    assert_array_equal(result.classification == OSCILLATING, result.growth_rate > 0)
    assert_array_equal(result.classification == EXTINCT, result.I_equilibrium == 0)
    settled = result.where(result.classification == PERMANENT)
    assert abs(settled.I_final / settled.I_equilibrium - 1).max() < 1e-5


@pytest.mark.parametrize(
    ("contact", "expected"),
    [
        ("10*(1 - cos(2*pi*t/365))", OSCILLATING),
        ("10*(1 - exp(-t/2000))", PERMANENT),
        ("10*t^4/(1e12 + t^4)", PERMANENT),
    ],
)
def test_a_long_low_phase_of_the_forcing_is_not_extinction(contact, expected):
    slow = model({"I": f"{contact}*I*(1 - I) - 5*I"}, {"I": 0.01})
    assert sweep.run(slow).classification == expected
    assert sweep.run(slow, t_end=40).classification == UNDECIDED


@pytest.mark.slow
def test_extinction_among_hosts_that_cycle():
    equations = {"S": "S*(1 - S/4) - 2*S*P/(1 + S) - 0.1*S*I", "P": "S*P/(1 + S) - 0.4*P", "I": "0.1*S*I - I"}
    assert sweep.run(model(equations, {"S": 1, "P": 0.5, "I": 0.01})).classification == EXTINCT


def test_a_fitter_strain_wins_only_if_it_is_there():
    equations = {"S": "0.01 - 0.33*S*I - 0.44*S*J - 0.01*S", "I": "0.33*S*I - 0.11*I", "J": "0.44*S*J - 0.11*J"}
    result = sweep.run(model(equations, {"S": 1, "I": 0.01, "J": "seed"}, {"seed": 0}), {"seed": [0, 1e-60]})
    assert_array_equal(result.classification, [PERMANENT, EXTINCT])
