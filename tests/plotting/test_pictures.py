import dask.array
import numpy as np
import pytest
import xarray as xr
from helpers import OSCILLATING, PENDING, PERMANENT
from matplotlib import pyplot
from matplotlib.backend_bases import MouseEvent
from matplotlib.colors import LogNorm, to_rgba

import sweep
from sweep.plotting.explore import explore
from sweep.plotting.style import CLASS_COLOURS


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


@pytest.fixture(scope="module")
def result():
    return sweep.run("sirs-immunity", {"R0": [3, 0.5, 1.2], "h": np.geomspace(1, 100, 5)}, stability=True)


def colour_at(ax, x, y):
    ax.figure.canvas.draw()
    pixels = np.asarray(ax.figure.canvas.buffer_rgba())
    column, row = ax.transData.transform((x, y))
    return tuple(pixels[len(pixels) - 1 - int(row), int(column)] / 255)


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_each_cell_has_its_classs_colour_on_uneven_and_log_axes(result):
    ax = sweep.plot(result)
    assert (ax.get_xlabel(), ax.get_yscale()) == (r"$R_{\mathrm{0}}$", "log")
    assert legend(ax) == ["extinct", "permanent", "oscillating"]
    for r0, h in [(0.5, 1), (1.2, 100), (3, 100), (3, 10)]:
        assert colour_at(ax, r0, h) == to_rgba(CLASS_COLOURS[int(result.classification.sel(R0=r0, h=h))])


def test_a_huge_map_is_read_in_chunks_and_keeps_thin_regions():
    size, read = 6000, []

    def chunk(block, block_id=None):
        read.append(block_id)
        classes = np.full(block.shape, PERMANENT if block_id != (0, 0) else PENDING, np.int8)
        classes[123] = OSCILLATING if block_id[0] == 3 else classes[123]
        return classes

    data = dask.array.empty((size, size), chunks=1000, dtype=np.int8).map_blocks(chunk, meta=np.empty((0, 0), np.int8))
    ax = sweep.plot(xr.Dataset({"classification": (("x", "y"), data)}, {"x": np.arange(size), "y": np.arange(size)}))
    image = ax.collections[0].get_array()
    assert max(image.shape) <= 400
    assert (image == OSCILLATING).any(axis=1).all()
    assert "pending" in legend(ax)
    assert len(read) == 36


def test_heat_maps_choose_a_scale(result):
    assert isinstance(sweep.plot(result, "I_min").collections[0].norm, LogNorm)
    assert not isinstance(sweep.plot(result, "S_final").collections[0].norm, LogNorm)
    assert sweep.plot(result, "growth_rate").collections[0].norm.vcenter == 0
    with pytest.raises(sweep.SweepError, match="mean 'period'"):
        sweep.plot(result, "perod")


def test_one_axis_is_a_bifurcation_diagram(result):
    _, given = pyplot.subplots()
    assert sweep.plot(result, sel={"R0": 2.9}, ax=given) is given
    np.testing.assert_allclose(given.lines[1].get_ydata(), result.I_tail_max.sel(R0=3))
    assert "unstable equilibrium" in legend(given)


def test_boundaries_are_drawn_over_the_map(result):
    assert legend(sweep.plot(result, boundaries=True))[-2:] == ["epidemic threshold", "Hopf curve"]


def test_more_axes_become_panels():
    cube = sweep.run("sir-delay", {"R0": [0.5, 2], "h": [1, 2], "lam": [0.1, 0.2, 0.3], "mu3": [0.1, 0.2]})
    assert len(sweep.plot(cube).figure.axes) == 6
    assert len(sweep.plot(cube, sel={"mu3": 0.1}).figure.axes) == 3


def test_points_trajectories_and_densities():
    scatter = sweep.plot(sweep.run("sir-delay", points={"R0": [0.5, 2, 3], "h": [1, 2, 3]}))
    assert sum(len(dots.get_offsets()) for dots in scatter.collections) == 3
    ax = sweep.plot(sweep.simulate("sir-age", np.linspace(0, 30, 20)))
    assert legend(ax) == ["$S$", "$I$"]
    assert ax.figure.axes[1].collections[0].get_array().shape[1] == 20


def test_a_click_replays_that_point_from_the_store_alone():
    settings = {"params": {"lam": 0.2}, "history": {"I": "0.02*exp(t/50)"}}
    sweep.run("sirs-immunity", {"R0": [0.5, 2, 3], "h": [20, 100]}, **settings, t_end=200, store="s.zarr")
    figure = explore(sweep.open("s.zarr"), None, None)
    figure.canvas.draw()
    map_ax, path_ax = figure.axes
    click = MouseEvent("button_press_event", figure.canvas, *map_ax.transData.transform((2.1, 90)), button=1)
    figure.canvas.callbacks.process(click.name, click)
    times, infected = path_ax.lines[1].get_data()
    expected = sweep.simulate(
        "sirs-immunity", times, params={"lam": 0.2, "R0": 2, "h": 100}, history=settings["history"]
    )
    np.testing.assert_array_equal(infected, expected.I)
    assert infected[-1] == pytest.approx(float(sweep.open("s.zarr").I_final.sel(R0=2, h=100)), rel=2e-6)
