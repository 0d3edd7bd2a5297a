"""These run only with SWEEP_DEBUG set, as in `make test-debug`."""

import os

import pytest
from helpers import COMMAND, python

import sweep
from sweep.engine.memory import workspace
from sweep.kernels.compiler.fields import DEBUG

pytestmark = pytest.mark.skipif(not DEBUG, reason="needs the debug build")


def test_an_index_out_of_bounds_names_its_array(monkeypatch):
    whole = workspace._radau_record

    def too_small(system, structure):
        radau = whole(system, structure)
        radau["inverse_size"] = len(system.variables) - 1
        return radau

    monkeypatch.setattr(workspace, "_radau_record", too_small)
    with pytest.raises(IndexError, match=r"index 2 is outside Radau\.inverse_size, which has 2 items"):
        sweep.run("sir-delay", t_end=1)


def test_a_trace_follows_a_point_to_its_class():
    traced = python(*COMMAND[1:], "run", "sir-delay", env=os.environ | {"SWEEP_DEBUG": "trace"}, check=True)
    first_run = traced.stderr.split("point 0")[1].splitlines()
    assert first_run[1].split() == ["step", "t", "length", "error", "iterations", "solver", "infected", "evidence"]
    rows = [line.split() for line in first_run[2:]]
    assert [int(row[0]) for row in rows] == list(range(1, len(rows) + 1))
    assert float(rows[-1][1]) == pytest.approx(float(sweep.run("sir-delay").t_final))
    assert (rows[0][7], rows[-1][7]) == ("pending", "permanent")
