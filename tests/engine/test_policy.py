"""When a point is run again, and what that may cost."""

import numpy as np
import pytest
from helpers import OSCILLATING, ROOT, UNDECIDED, meanings
from numpy.testing import assert_allclose

import sweep

CHAOTIC_STARTS = {"beta": np.linspace(500, 1800, 6), "amplitude": [0.16, 0.28]}


@pytest.mark.parametrize("most", [300, 5_000, 40_000])
@pytest.mark.parametrize("keywords", [{}, {"stability": True, "track": "S"}, {"t_end": 300}])
def test_max_steps_bounds_all_of_a_points_runs(most, keywords):
    result = sweep.run("seir-seasonal", CHAOTIC_STARTS, max_steps=most, **keywords)
    assert result.steps.max() == most
    out_of_steps = np.array(meanings(result.reason)) == "step_limit"
    assert (result.steps.values[out_of_steps] == most).all()
    assert (result.classification.values[out_of_steps] == UNDECIDED).all()


def test_a_point_with_no_steps_left_for_its_check_claims_no_accuracy():
    whole = sweep.run("sirs-immunity")
    short = sweep.run("sirs-immunity", max_steps=int(whole.steps) - 5)
    assert (short.classification, short.period) == (OSCILLATING, whole.period)
    assert np.isnan(short.error_estimate)


def test_a_cycles_exponent_needs_no_second_run():
    """The values are of the monodromy matrix, by SciPy."""
    points = {"beta": [395.1305851340294, 400.14166235923767], "amplitude": [0.003093921579, 0.026806052029]}
    plain, result = (sweep.run("seir-seasonal", points=points, stability=wanted) for wanted in (False, True))
    assert_allclose(result.lyapunov_exponent, [-0.04364741, -0.04416791], rtol=1e-5)
    assert (result.steps < 1.5 * plain.steps).all()


def test_differences_across_a_switch_give_no_exponent():
    result = sweep.run(ROOT / "examples/threshold-policy.toml", params={"h": 10, "cut": 0.6}, stability=True)
    assert meanings(result.evidence) == "solved_cycle"
    assert np.isnan(result.lyapunov_exponent)
