"""Compiled functions of the lag, against numpy's evaluation of the same expressions."""

import numpy as np
import pytest

from sweep.language.nodes import LAG, apply, parameter
from sweep.numerics import panels
from sweep.numerics.interpret import Curves, Values

RATE = parameter("rate")
RATES = np.linspace(0.5, 3, 11)
FUNCTIONS = {
    "a gamma density": apply("pow", LAG, RATE) * apply("exp", -RATE * LAG),
    "a change of sign": apply("sin", RATE * LAG) / (LAG + 1),
    "a jump": apply("step", LAG - RATE) * LAG,
    "a constant": RATE * 2,
    "one that is never compiled": apply("lgamma", LAG * RATE + 3),
}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_samples_are_the_functions_values(name):
    x = np.tile(np.linspace(0, 9, 150), (len(RATES), 1))
    curves = Curves([FUNCTIONS[name]], Values({RATE: RATES}, len(RATES)))
    expected = Values({RATE: np.repeat(RATES, 150), LAG: x.ravel()}, x.size)[FUNCTIONS[name]].reshape(x.shape)
    np.testing.assert_allclose(curves(curves.owners, x)[0], expected, rtol=1e-13)
    signs, logs = curves.logs(curves.owners, x)
    np.testing.assert_allclose(signs[0] * np.exp(logs[0]), expected, rtol=1e-13)


def test_a_fit_is_the_same_alone_as_among_others():
    def fit(rates):
        curves = Curves([FUNCTIONS["a gamma density"]], Values({RATE: rates}, len(rates)))
        ends = np.zeros(len(rates)), np.full(len(rates), 20.0)
        table = panels.tabulate(curves, *ends, curves.marks, panels.QUADRATURE)
        return table.select(table.owner == curves.owners[-1]).values

    np.testing.assert_array_equal(fit(RATES[-1:]), fit(RATES))
