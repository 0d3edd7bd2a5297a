"""Swings that are skipped must be ones that die away."""

import numpy as np
import pytest
from helpers import OSCILLATING, PERMANENT, model
from numpy.testing import assert_allclose

import sweep


def test_skipping_changes_nothing_but_the_steps():
    params = {"R0": 3, "h": 55}
    skipped = sweep.run("sirs-immunity", params=params)
    waited = sweep.run("sirs-immunity", params=params, t_end=float(skipped.t_final))
    assert skipped.classification == PERMANENT
    assert skipped.steps < 0.5 * waited.steps
    for name in ("I_final", "S_final", "R_final", "I_max", "log10_I_min"):
        assert_allclose(skipped[name], waited[name], rtol=1e-5)


@pytest.mark.parametrize(("start", "kind", "radius"), [(0.02, PERMANENT, 0), (0.2, OSCILLATING, 0.06)])
def test_a_small_stable_cycle_round_a_stable_centre_is_not_skipped(start, kind, radius):
    radial = "-100*(q - 0.03^2)*(q - 0.06^2)"
    equations = {"I": f"{radial}*(I - 2) - y", "y": f"{radial}*y + I - 2"}
    result = sweep.run(model(equations, {"I": 2 + start, "y": 0}, definitions={"q": "(I - 2)^2 + y^2"}, signed=["y"]))
    assert result.classification == kind
    assert_allclose([result.I_tail_min, result.I_tail_max], 2 + radius * np.array([-1, 1]), rtol=1e-5)
