"""Cycles that are solved for must be those that the true path reaches."""

import numpy as np
import pytest
from helpers import OSCILLATING, PERMANENT, REFERENCE, meanings, model, script
from numpy.testing import assert_allclose, assert_array_equal

import sweep

cycles = script("benchmarks/cycles.py")


@pytest.mark.parametrize(
    ("region", "count"),
    [
        ("sirs-immunity", 200),
        ("beside the Hopf curve", 8),
        ("distributed immunity", 6),
        ("period doublings", 12),
        ("measles, with several attractors", 16),
    ],
)
def test_solving_agrees_with_waiting(region, count):
    found = cycles.compare(region, count, seed=1)
    assert found["solved"] > 0
    assert not any(found[name] for name in ("newly undecided", "class", "period", "range", "extremes"))


def rings(radial, start):
    """The radius r follows r' = r * radial, in q = r^2, and I is 2 plus one coordinate."""
    equations = {"I": f"({radial})*(I - 2) - y", "y": f"({radial})*y + I - 2"}
    return model(equations, {"I": 2 + start, "y": 0}, definitions={"q": "(I - 2)^2 + y^2"}, signed=["y"])


@pytest.mark.parametrize(("start", "radius"), [(0.6, 0.5), (0.74, 0.5), (0.76, 1), (1.3, 1)])
def test_an_unstable_cycle_between_two_stable_ones_is_never_reported(start, radius):
    result = sweep.run(rings("-0.05*(q - 0.25)*(q - 0.5625)*(q - 1)", start))
    assert_allclose([result.I_tail_max, result.period], [2 + radius, 2 * np.pi], rtol=2e-6)
    assert_allclose(result.I_max, 2 + max(start, radius), rtol=2e-6)


def test_an_overshoot_that_is_still_to_come_is_in_the_extremes():
    """The radius spirals in to 1 by way of a slow swing, whose first crest comes after many loops."""
    source = rings("z", 0.9)
    source["equations"]["z"], source["history"]["z"], source["signed"] = "2e-4*(1 - q) - 0.01*z", 0, ["y", "z"]
    result = sweep.run(source)
    assert result.I_max > result.I_tail_max + 0.01
    assert_allclose(result.I_max, sweep.run(source, t_end=2000).I_max, rtol=2e-6)


def test_a_forced_period_is_a_whole_number_of_forcing_periods():
    result = sweep.run(REFERENCE / "models/measles.toml", {"b1": [0, 1e-7, 0.02, 0.08]})
    assert_array_equal(result.classification, [PERMANENT, *[OSCILLATING] * 3])
    assert_array_equal(result.period[1:], [1, 1, 2])


def test_two_seasons_share_the_period_in_which_both_repeat():
    result = sweep.run(REFERENCE / "models/two-seasons.toml", {"ratio": [1.5, 7 / 3]})
    assert_allclose(result.period, [2, 3], rtol=1e-14)


def test_seasons_that_never_reach_the_infection_leave_it_at_rest():
    source = model({"I": "I*(1 - I)", "x": "I*(1 + cos(t)) - x"}, {"I": 0.1, "x": 0})
    assert meanings(sweep.run(source).attractor) == "equilibrium"


def test_a_closed_population_keeps_its_total():
    new = "0.3*(1 + 0.02*cos(2*pi*t/365))*S*I"
    source = model(
        {"S": f"R/2000 - {new}", "I": f"{new} - 0.1*I", "R": "0.1*I - R/2000"}, {"S": 0.35, "I": 0.003, "R": 0.647}
    )
    result, waited = sweep.run(source, stability=True), sweep.run(source, t_end=3e5)
    assert_allclose(result.S_final + result.I_final + result.R_final, 1, rtol=1e-9)
    assert_allclose(result.I_tail_max, waited.I_tail_max, rtol=3e-6)
    assert result.lyapunov_exponent < -1e-4


def test_a_path_that_passes_close_to_an_unstable_cycle():
    params = {"beta0": 1041.457, "b1": 0.1366137, "s0": 0.07236609, "i0": 0.000197284}
    assert sweep.run(REFERENCE / "models/measles.toml", params=params).period == 2


def test_a_slowly_attracting_cycle_is_not_taken_as_solved_too_soon():
    params = {"R0": 1.8487035074182314, "h": 100.68665344070887}
    result, fine = (sweep.run("sirs-immunity", params=params, rtol=rtol) for rtol in (1e-6, 1e-10))
    assert_allclose([result.I_tail_min, result.I_tail_max], [fine.I_tail_min, fine.I_tail_max], rtol=5e-6)


@pytest.mark.parametrize("rtol", [2e-6, 1e-6, 5e-7, 1e-7])
def test_two_runs_that_parted_do_not_settle_which_cycle_is_reached(rtol):
    """Cycles of 1 and 16 years coexist. Every run finer than 1e-8 a step takes one path, which reaches the first."""
    result = sweep.run("seir-seasonal", params={"beta": 500, "amplitude": 0.16}, rtol=rtol)
    assert result.period == 1
    assert result.I_tail_max == pytest.approx(4.3993005e-4, rel=1e-5)
