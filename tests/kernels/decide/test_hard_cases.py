"""Models that invite a confident wrong answer."""

import numpy as np
import pytest
from helpers import EXTINCT, FAILED, OSCILLATING, PERMANENT, REFERENCE, meanings, model
from numpy.testing import assert_allclose, assert_array_equal

import sweep


def sis(extra="", contact="0.3", start=0):
    return model({"I": f"{contact}*I*(1 - I/1000) - 0.1*I {extra}"}, {"I": start})


@pytest.mark.parametrize(
    "source", ["5*exp(-(t - 400)^2)", "2*step(t - 400)*step(402 - t)", "0.01", "9*step(sin(t/50) - 0.9999)"]
)
def test_the_extinction_floor_waits_for_imported_cases(source):
    result = sweep.run(sis(f"+ {source}"), extinction_floor=1)
    assert result.classification in (PERMANENT, OSCILLATING)
    assert result.I_tail_max > 600


def test_imports_that_never_reach_the_floor_are_no_infection():
    assert sweep.run(sis("+ 0.001", "0.05"), extinction_floor=1).classification == EXTINCT


def test_with_no_source_the_floor_is_final_even_before_a_switch():
    lockdown = sis(contact="0.3*step(t - 200)", start=10)
    assert sweep.run(lockdown).classification == PERMANENT
    assert sweep.run(lockdown, extinction_floor=1).classification == EXTINCT


def test_a_state_can_run_out_under_a_fractional_power():
    assert_allclose(sweep.simulate(model({"I": "-sqrt(I)"}, {"I": 1}), [1, 1.9, 3]).I, [0.25, 0.0025, 0], rtol=1e-6)
    outbreak = model({"S": "-S^p*I", "I": "S^p*I - 0.1*I"}, {"S": 0.99, "I": 0.01}, {"p": 0.5})
    result = sweep.run(outbreak, {"p": [0.2, 0.5, 0.9]})
    assert (result.classification == EXTINCT).all()
    assert (result.S_final == 0).all()


def test_treatment_under_a_fractional_power_beats_delayed_infection():
    equations = {"S": "0.01 - S*I/2 - 0.01*S", "I": "S*I(t - 1)/2 - 0.1*I - c*I^0.5"}
    result = sweep.run(model(equations, {"S": 0.99, "I": 0.01}, {"c": 0}), {"c": [0.001, 0.03, 0.5]})
    assert_array_equal(result.classification, [PERMANENT, EXTINCT, EXTINCT])


def test_a_deep_trough_beside_a_large_past():
    periods = [
        sweep.run(model({"I": f"7*I*(1 - {past})"}, {"I": 0.001})).period
        for past in ("I(t - 1)", "integral(I(t - s), s, 0.9999, 1.0001)/0.0002")
    ]
    assert_allclose(periods[0], periods[1], rtol=1e-5)
    assert_allclose(periods[0], (1 + np.exp(7)) / 7, rtol=0.01)  # the known asymptote


@pytest.mark.parametrize(
    ("integrand", "history"),
    [("1/(x(t - s) - 1)^2", "0"), ("1/abs(x(t - s) - 1)", "1.1 + t/10"), ("1/(s - 0.5 - x(t - s))^2", "0")],
)
def test_a_pole_in_an_integrand_fails(integrand, history):
    probe = model({"I": f"integral({integrand}, s, 0, 2) - I", "x": "0.1"}, {"I": 0, "x": history})
    assert sweep.run(probe, t_end=20, max_steps=3000).classification == FAILED


def test_a_pole_in_a_kernel_is_refused():
    with pytest.raises(sweep.SweepError, match="diverges"):
        sweep.run(model({"I": "integral(I(t - s)/(s - 1.1)^2, s, 0, 2) - I"}, {"I": 1}))


def test_a_growing_population_is_named_as_the_reason():
    assert meanings(sweep.run(REFERENCE / "models/growing.toml", max_steps=100_000).reason) == "unbounded_growth"
