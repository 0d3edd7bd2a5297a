"""Generated values are the same on every machine."""

import mpmath
import numpy as np
import pytest

import sweep
from sweep.study.axis_text import read_axes
from sweep.study.spacing import spaced


def nearest_doubles(first, last, shares):
    with mpmath.workdps(60):
        first, last = mpmath.mpf(str(first)), mpmath.mpf(str(last))
        return [float(first * (last / first) ** (mpmath.mpf(above) / below)) for above, below in shares]


@pytest.mark.parametrize(
    ("first", "last", "count"), [(0.1, 100, 64), (7, 0.003, 2049), (-2, -30, 5000), (1e-300, 1e300, 12), (3, 3, 4)]
)
def test_a_log_axis_is_correctly_rounded(first, last, count):
    axis = read_axes({"h": f"{first}:{last}:{count}:log"})["h"]
    assert axis.tolist() == nearest_doubles(first, last, [(step, count - 1) for step in range(count)])
    assert spaced(first, last, 2 * count - 1, log=True)[::2].tolist() == axis.tolist()


def test_round_values_are_exact():
    assert spaced(1e-30, 1e30, 61, log=True).tolist() == [float(f"1e{power}") for power in range(-30, 31)]
    assert spaced(1, 64, 7, log=True).tolist() == [1, 2, 4, 8, 16, 32, 64]
    assert spaced(3, 9, 1, log=True).tolist() == [3]


def test_an_even_axis_is_plain_arithmetic():
    assert spaced(0.1, 7, 50).tolist() == [*(step * ((7 - 0.1) / 49) + 0.1 for step in range(49)), 7]


@pytest.mark.parametrize("axis", [(0, 1, 3, True), (-1, 1, 3, True), (1, np.inf, 3), (1, 2, 0), (-1e308, 1e308, 3)])
def test_an_impossible_axis_is_refused(axis):
    with pytest.raises(sweep.SweepError, match="axis"):
        spaced(*axis)


@pytest.mark.parametrize("method", ["sobol", "lhs"])
def test_a_log_range_is_correctly_rounded(method):
    shares, values = (sweep.sample({"h": ends}, 200, method=method)["h"] for ends in [(0, 1), (0.1, 100, "log")])
    assert values.tolist() == nearest_doubles(0.1, 100, [(int(share * 2**53), 2**53) for share in shares])


@pytest.mark.parametrize(
    ("method", "expected"),
    [
        ("sobol", [1.7877612290903926, 3.1180250691249967, 16.263530403375626, 93.7964191660285]),
        ("lhs", [3.42717226826712, 1.2984833025560876, 41.28322393134521, 83.98988067001314]),
    ],
)
def test_a_seed_keeps_its_points_from_one_scipy_to_the_next(method, expected):
    points = sweep.sample({"R0": (0.5, 5), "h": (0, 100)}, 2, method=method, seed=1)
    assert [*points["R0"], *points["h"]] == expected
