"""Memory must be linear in a table's rows, however many points there are."""

import tracemalloc

import numpy as np
import pytest
from helpers import model
from numpy.testing import assert_allclose, assert_array_equal

import sweep
from sweep import limits
from sweep.engine.prepare.setup import Setup
from sweep.numerics import panels
from sweep.study.study import make_study


def with_table(term):
    equations = {"S": f"0.01 - 0.01*S - 0.3*S*{term}", "I": f"0.3*S*{term} - 0.11*I"}
    return model(equations, {"S": 0.99, "I": 0.01}, {"h": 20, "c": 1}, functions={"f(x)": "1"})


def line(rows, first=0):
    return np.column_stack([np.linspace(first, first + 20, rows), np.linspace(0.1, 0, rows)])


@pytest.mark.parametrize(("argument", "first"), [("s", 0), ("s/c", 0), ("t - s", -19)])
def test_memory_for_each_row(argument, first):
    source, rows = with_table(f"integral(f({argument})*I(t - s), s, 0, h)"), 1000
    settings = make_study(source, functions={"f": line(rows, first)}).settings
    tracemalloc.start()
    try:
        Setup(settings.system, settings.values({}, 1), 1e-7, 1.0)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 4000 * rows


def test_the_longest_table_of_a_line_is_that_line():
    long, short = (
        sweep.simulate("sir-distributed", [30], params={"h": 20}, functions={"kernel": line(rows)}, rtol=1e-8)
        for rows in (limits.FUNCTION_TABLE_ROWS, 2)
    )
    assert_allclose(long.I, short.I, rtol=1e-8)


@pytest.mark.parametrize("term", ["integral(f(s)*I(t - s), s, 0, h)", "I*integral(f(s), s, 0, h)"])
def test_points_that_do_not_fit_together_go_in_parts(term, monkeypatch):
    def results():
        return sweep.run(with_table(term), {"h": np.linspace(20, 21, 9)}, functions={"f": line(50)}, t_end=5).I_final

    together, sizes, tabulate = results(), [], panels.tabulate
    monkeypatch.setattr(panels.check_room, "__defaults__", (200,))
    monkeypatch.setattr(panels, "tabulate", lambda f, low, *rest: sizes.append(len(low)) or tabulate(f, low, *rest))
    assert_array_equal(results(), together)
    assert max(sizes) <= 4
