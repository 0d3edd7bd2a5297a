"""Stores whose log axes and samples were rounded by another processor."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import sweep
from sweep.study.spacing import spaced

RANGES = {"R0": (0.5, 5), "h": (0.1, 100, "log")}


def elsewhere(values):
    """All but the ends are a bit too high or too low."""
    return np.array([values[0], *np.nextafter(values, np.resize([0, np.inf], len(values)))[1:-1], values[-1]])


def old_grid():
    return sweep.run("sir-delay", {"h": elsewhere(spaced(0.1, 100, 7, log=True))}, t_end=1, store="old.zarr", tile=2)


def old_sample():
    points = sweep.sample(RANGES, 8)
    return sweep.run("sir-delay", points=points | {"h": elsewhere(points["h"])}, t_end=1, store="old.zarr", tile=2)


@pytest.mark.parametrize(
    ("make", "typed"),
    [(old_grid, ["h=0.1:100:7:log"]), (old_sample, ["--sample=sobol:8", "R0=0.5:5", "h=0.1:100:log"])],
)
def test_a_store_resumes_with_its_own_values(make, typed, cli):
    old = make()
    Path("old.zarr/classification/c/1").unlink()
    code, _, errors = cli("run", "sir-delay", *typed, "--t-end", 1, "-o", "old.zarr")
    assert code == 0, errors
    assert f"Resumed: {old.h.size - 2} of" in errors
    xr.testing.assert_identical(sweep.open("old.zarr").load(), old)


def test_a_finer_axis_reuses_it_and_then_resumes_alone(cli):
    old, command = old_grid(), ["run", "sir-delay", "h=0.1:100:13:log", "--t-end", 1, "-o", "new.zarr"]
    assert "Copied 7 of 13" in cli(*command, "--reuse", "old.zarr")[2]
    xr.testing.assert_equal(sweep.open("new.zarr").isel(h=slice(None, None, 2)).load(), old)
    assert "Resumed: 13 of 13" in cli(*command)[2]


def test_a_larger_sample_reuses_it(capsys):
    old = old_sample()
    new = sweep.run("sir-delay", points=sweep.sample(RANGES, 16), t_end=1, reuse="old.zarr", progress=True)
    assert "Copied 8 of 16" in capsys.readouterr().err
    xr.testing.assert_equal(new.isel(point=slice(8)), old)


def test_ages_give_way_too():
    ages = spaced(0.1, 10, 5, log=True)
    old = sweep.run("sir-age", ages=elsewhere(ages), t_end=1, store="old.zarr")
    for where in ({"store": "old.zarr"}, {"reuse": "old.zarr"}):
        xr.testing.assert_identical(sweep.run("sir-age", ages=ages, t_end=1, **where), old)


def test_overwriting_takes_nothing_from_the_old_store():
    old_grid()
    axis = spaced(0.1, 100, 7, log=True)
    assert (sweep.run("sir-delay", {"h": axis}, t_end=1, store="old.zarr", overwrite=True).h == axis).all()


@pytest.mark.parametrize(
    ("key", "stored", "asked"),
    [
        ("axes", [1, 2, 4], [1, 2 + 1e-12, 4]),
        ("axes", [1, 2, 3], [1, np.nextafter(2, 3), 3]),
        ("points", [1, 2, 3], [1, np.nextafter(2, 3), 3]),
        ("points", [1, np.nextafter(2, 3), 3], [1, 2, 3]),
        ("points", [np.pi, np.pi], [np.pi, np.nextafter(np.pi, 4)]),
    ],
)
def test_values_that_were_meant_to_differ_are_another_study(key, stored, asked):
    sweep.run("sir-delay", **{key: {"h": stored}}, t_end=1, store="old.zarr")
    with pytest.raises(sweep.SweepError, match="value 2 of h"):
        sweep.run("sir-delay", **{key: {"h": asked}}, t_end=1, store="old.zarr")
