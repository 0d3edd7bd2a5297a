from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import sweep
from sweep.running import tasks

MODEL = "sirs-immunity"
OLD = {"R0": [0.5, 2, 3], "h": [10, 100]}


@pytest.fixture
def solved(monkeypatch):
    """Makes the earlier store, then counts the points that are computed."""
    sweep.run(MODEL, OLD, store="old.zarr", tile=2)
    counts, answer = [], tasks.answer
    monkeypatch.setattr(tasks, "answer", lambda *args: counts.append(args[1].count) or answer(*args))
    return counts


def contents(folder):
    return {path: (path.read_bytes(), path.stat().st_mtime_ns) for path in Path(folder).rglob("*") if path.is_file()}


@pytest.mark.parametrize(
    ("study", "new"),
    [
        ({"axes": {"R0": [0.5, 1.5, 2, 3, 4], "h": [100, 50, 10]}, "tile": 3, "store": "new.zarr"}, 9),
        ({"axes": {"h": [10, 100], "lam": [0.1, 0.2], "R0": [3, 2]}}, 4),
        ({"axes": {"R0": [2, 5]}, "params": {"h": 100}}, 1),
        ({"axes": {"R0": [2, 5]}, "params": {"h": 7}}, 2),
        ({"points": {"R0": [3, 3, 0.5, 2], "h": [100, 100, 10, 11]}}, 1),
        ({"params": {"R0": 2, "h": 10}}, 0),
    ],
)
def test_only_new_points_are_computed_and_the_bits_are_the_same(solved, study, new):
    before = contents("old.zarr")
    result = sweep.run(MODEL, **study, reuse="old.zarr")
    assert sum(solved) == new
    xr.testing.assert_identical(result, sweep.run(MODEL, **study | {"store": None}))
    assert contents("old.zarr") == before


@pytest.mark.parametrize("old", [{"points": {"h": [5, 10, 7], "R0": [2, 3, 2]}}, {"params": {"R0": 3, "h": 10}}])
def test_a_list_or_a_single_point_can_be_reused(solved, old):
    sweep.run(MODEL, **old, store="few.zarr")
    solved.clear()
    result = sweep.run(MODEL, OLD, reuse="few.zarr")
    assert sum(solved) == 5
    xr.testing.assert_identical(result, sweep.open("old.zarr").load())


def test_unfinished_and_damaged_tiles_are_computed(solved):
    whole = sweep.open("old.zarr").load()
    Path("old.zarr/I_max/c/1/0").write_bytes(b"damaged")
    xr.testing.assert_identical(sweep.run(MODEL, OLD, reuse="old.zarr"), whole)
    Path("old.zarr/classification/c/0/0").unlink()
    xr.testing.assert_identical(sweep.run(MODEL, OLD, reuse="old.zarr"), whole)
    assert solved == [2, 6]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"rtol": 1e-4}, "rtol is 1e-06 there"),
        ({"params": {"lam": 0.2}}, "lam is 0.1 there"),
        ({"history": {"I": 0.2}}, "history"),
        ({"model": "sir-delay"}, "the model is sirs-immunity"),
        ({"axes": {"beta": [2]}}, "R0 is given there"),
        ({"store": "./old.zarr", "overwrite": True}, "left as it is"),
        ({"store": "old.zarr/inner"}, "left as it is"),
        ({"reuse": "missing.zarr"}, "no store"),
    ],
)
def test_a_refusal_writes_nothing(solved, change, message):
    before = contents(".")
    with pytest.raises(sweep.SweepError, match=message):
        sweep.run(**{"model": MODEL, "axes": OLD, "store": "new.zarr", "reuse": "old.zarr"} | change)
    assert contents(".") == before


def test_values_that_miss_by_rounding_are_pointed_out(solved):
    with pytest.warns(sweep.SweepWarning, match="only by rounding"):
        sweep.run(MODEL, OLD | {"R0": [np.nextafter(2, 3), 3]}, reuse="old.zarr")
    assert sum(solved) == 2


def test_the_command_says_how_many_were_copied(solved, cli):
    assert "Copied 2 of 4 points from old.zarr" in cli("run", MODEL, "R0=2,4", "h=10,100", "--reuse", "old.zarr")[2]
