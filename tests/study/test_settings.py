from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import sweep


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"model": "sir-dealy"}, "sir-dealy.*mean 'sir-delay'"),
        ({"axes": {"lamda": [1]}}, "lamda.*mean 'lam'"),
        ({"params": {"r0": 2}}, "mean 'R0'"),
        ({"params": {"S": 2}}, "history"),
        ({"axes": {"h": [1, -2]}}, "h is -2; expected h >= 0"),
        ({"axes": {"R0": [1, -2]}}, "R0 is -2"),
        ({"axes": {"h": [1, np.nan]}}, "nan.*finite"),
        ({"params": {"h": np.inf}}, "inf.*finite"),
        ({"axes": {"h": []}}, "empty"),
        ({"axes": {"h": 3}}, "params"),
        ({"axes": {"h": ["1"]}}, "list of numbers"),
        ({"axes": {"R0": [2]}, "params": {"beta": 1}}, "R0 and beta"),
        ({"axes": {"h": [2]}, "params": {"h": 1}}, "swept and fixed"),
        ({"axes": {"h": [2]}, "points": {"R0": [1]}}, "axes and points"),
        ({"axes": {name: np.ones(1000) for name in ("b", "beta", "mu1", "mu2", "mu3", "lam", "h")}}, r"1e\+21 points"),
        ({"points": {"R0": [1, 2], "h": [1]}}, "differ in length"),
        ({"points": {"R0": [1], "period": ["x"]}}, "rename"),
        ({"points": {"R0": [1], "../up": ["x"]}}, "cannot name an array"),
        ({"history": {"i": 1}}, "mean 'I'"),
        ({"history": {"I": np.nan}}, "finite"),
        ({"history": {"I": "log(t)"}}, "finite"),
        ({"history": {"I": lambda t: 1}}, "as text"),
        ({"functions": {"kernel(s)": "1"}}, "no function"),
        ({"rtol": 0}, "rtol is 0"),
        ({"t_end": -1}, "t_end is -1"),
        ({"threads": 0}, "threads is 0"),
        ({"ages": [1]}, "no age"),
        ({"tile": [2, 2]}, "one length for each"),
        ({"client": 7}, "distributed.Client"),
    ],
)
def test_misuse_is_refused_before_any_file_is_written(arguments, words):
    with pytest.raises(sweep.SweepError, match=words):
        sweep.run(**{"model": "sir-delay", **arguments}, store="out.zarr")
    assert not list(Path().iterdir())


def test_nesting_at_its_limit():
    def nested(depth):
        return sweep.run("sir-delay", history={"I": "(" * depth + "0.01" + ")" * depth}, t_end=1).I_final

    assert nested(100) == nested(0)
    with pytest.raises(sweep.SweepError, match="limit of 100"):
        nested(101)


def test_the_result_has_the_promised_shape():
    result = sweep.run("sir-delay", {"h": [1, 2], "R0": [0.5, 2, 3]}, stability=True)
    names = "S_final I_final R_final t_final I_min log10_I_min I_max I_tail_min I_tail_max period error_estimate"
    assert set(result) == {
        *names.split(),
        *("steps", "attractor", "evidence", "invasion_rate", "lyapunov_exponent"),
        "beta",
        "I_equilibrium",
        "growth_rate",
        "frequency",
        "reason",
        "classification",
    }
    assert {variable.dims for variable in result.values()} == {("h", "R0")}
    assert result.classification.dtype == np.int8
    assert result.classification.attrs["flag_meanings"] == "pending extinct permanent oscillating undecided failed"
    assert_allclose(result.beta[0], 0.11 * result.R0)
    assert pytest.approx(2) == sweep.run("sir-delay").R0


def test_listed_points_keep_their_labels():
    frame = pd.DataFrame({"scenario": ["low", "high"], "R0": [0.5, 2], "year": [2020, 2021]})
    for store in (None, "points.zarr"):
        result = sweep.run("sir-delay", points=frame, store=store)
        assert result.classification.dims == ("point",)
        assert result.scenario.values.tolist() == ["low", "high"]
        assert_array_equal(result.year, frame.year)
        assert_array_equal(result.I_final, sweep.run("sir-delay", {"R0": [0.5, 2]}).I_final)


@pytest.mark.parametrize("method", ["sobol", "lhs"])
def test_samples_are_seeded_and_even(method):
    ranges = {"R0": (1, 5), "h": (0.01, 100, "log")}
    first, again, other = (sweep.sample(ranges, 64, method=method, seed=seed) for seed in (1, 1, 2))
    assert_array_equal(first["h"], again["h"])
    assert not np.array_equal(first["h"], other["h"])
    assert_array_equal(np.histogram(np.log10(first["h"]), 4, (-2, 2))[0], 16)
