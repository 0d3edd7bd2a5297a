"""The error that a run to a fixed time carries along its linearisation, against the true one."""

import numpy as np
import pytest

import sweep
from sweep.engine import accuracy

RATES = np.linspace(0.5, 3, 24)
STATES = ("S_final", "I_final", "I_min", "I_max")


def model(history, **equations):
    return {"infected": "I", "parameters": {"a": 1}, "equations": equations, "history": history}


PREY = {"S": "a*S - S*I", "I": "S*I - I"}
CARRIED = {
    "a neutral cycle": (model({"S": 1.5, "I": 0.5}, **PREY), 150),
    "a stiff one": (model({"S": 1.5, "I": 0.5, "Z": 0.5}, **PREY, Z="1000*(I - Z)"), 150),
    "a long delay": (model({"S": 1, "I": 0.5}, S="I - S", I="a*I*(1 - I(t - 0.8))"), 40),
    "a delay within the step": (model({"S": 0.9, "I": 0.1}, S="0.1 - 0.1*S - a*S*I", I="a*S*I(t - 0.05) - 0.4*I"), 200),
    "seasons": (model({"S": 0.3, "I": 0.01}, S="0.1 - 4*a*S*I", I="4*a*(1 + 0.1*cos(t))*S*I - I"), 100),
}


@pytest.fixture
def checked(monkeypatch):
    """How many points each second run was asked for."""
    counts, check = [], accuracy._check

    def counting(setup, values, run, wanted, request, earlier):
        counts.append(wanted.sum() * (earlier is None))
        return check(setup, values, run, wanted, request, earlier)

    monkeypatch.setattr(accuracy, "_check", counting)
    return counts


def true_error(result, chosen, t_end):
    fine = sweep.run(chosen, axes={"a": RATES}, t_end=t_end, rtol=2e-11)
    return np.nanmax([abs(result[name] / fine[name] - 1).where(fine[name] > 1e-290) for name in STATES], axis=0)


@pytest.mark.parametrize("name", CARRIED)
def test_one_run_knows_its_error(name, checked):
    chosen, t_end = CARRIED[name]
    result = sweep.run(chosen, axes={"a": RATES}, t_end=t_end)
    assert sum(checked) == 0
    assert (result.error_estimate <= 1e-6).all()
    assert (true_error(result, chosen, t_end) < 5 * result.error_estimate).all()


def test_a_decay_beyond_float64_keeps_the_error_of_its_logarithm(checked):
    chosen = model({"S": 1, "I": 0.1}, S="1 - S - I", I="0.2*a*S*I(t - 1) - I")
    result = sweep.run(chosen, axes={"a": RATES}, t_end=4000)
    assert sum(checked) < len(RATES) / 2  # where iteration cannot find the error, a second run does
    fine = sweep.run(chosen, axes={"a": RATES}, t_end=4000, rtol=2e-11)
    assert (abs(result.log10_I_min / fine.log10_I_min - 1) < 10 * result.error_estimate).all()


def test_the_estimate_is_the_same_alone_as_among_others():
    chosen, t_end = CARRIED["a delay within the step"]
    together = sweep.run(chosen, axes={"a": RATES}, t_end=t_end)
    alone = [sweep.run(chosen, axes={"a": [a]}, t_end=t_end).error_estimate.values[0] for a in RATES[::6]]
    np.testing.assert_array_equal(together.error_estimate[::6], alone)


@pytest.mark.parametrize(
    ("chosen", "t_end"),
    [
        (model({"S": 1.5, "I": 0.5}, **PREY), 1500),
        (model({"S": 1, "I": 0.1}, S="1 - S - a*S*I", I="a*S*I - min(I, 0.3) - 0.1*I"), 30),
    ],
    ids=["hundreds of swings", "a kink"],
)
def test_a_second_run_takes_over_where_the_linearisation_would_mislead(chosen, t_end, checked):
    sweep.run(chosen, axes={"a": RATES}, t_end=t_end)
    assert sum(checked) == len(RATES)


def test_a_start_on_the_edge_of_a_basin_is_not_trusted():
    """The true path runs into the saddle along the line S = I, which rounding alone would leave."""
    saddle = model({"S": 2, "I": 2}, S="S*(3 - S - 2*I)", I="I*(3.0000000000001 - I - 2*S)")
    result = sweep.run(saddle, axes={"a": [1]}, t_end=200)
    assert result.error_estimate.values[0] > 1e-6 or result.I_final.values[0] == pytest.approx(3)
