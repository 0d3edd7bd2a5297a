import io
import shutil
import threading
import tomllib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import zarr
from helpers import EXTINCT, OSCILLATING, ROOT, model
from matplotlib import image
from matplotlib.colors import to_rgb
from numpy.testing import assert_array_equal

import sweep
from sweep.explorer import downloads
from sweep.explorer.live import Live
from sweep.explorer.stored import Stored
from sweep.explorer.views import Axis
from sweep.plotting.style import CLASS_COLOURS

GOING = threading.Event()


def test_cancelling_stops_a_live_map():
    live, cancel = Live("sir-delay"), threading.Event()
    assert live.first.names == ["R0", "h"] and "beta" not in live.first.values
    pictures = live.pictures(live.first, cancel)
    assert next(pictures).data.shape == (12, 12)
    cancel.set()
    with pytest.raises(sweep.SweepError, match="cancelled"):
        next(pictures)


def test_the_study_file_gives_the_part_of_a_store_in_view(cli):
    sweep.run("sir-delay", {"R0": [3, 0.5, 2, 4], "h": [1, 2, 9], "lam": [0.1, 0.2]}, store="s.zarr")
    stored = Stored("s.zarr")
    (picture,) = stored.pictures(replace(stored.first, axes=(Axis("h", 1, 9), Axis("R0", 0.5, 3))), GOING)
    assert_array_equal(picture.places[1], [0.5, 2, 3])
    assert downloads.figure_file(picture, None)[1].startswith(b"\x89PNG")
    Path("study.toml").write_text(stored.study(picture.view))
    assert cli("run", "study.toml", "-o", "again.zarr")[0] == 0
    assert_array_equal(sweep.open("again.zarr").I_max, picture.dataset.I_max)


def test_a_thin_region_of_a_large_store_is_kept_and_its_study_is_whole():
    sweep.run("sir-delay", {"R0": np.linspace(0.1, 0.5, 1000), "h": np.geomspace(1, 9, 6)}, t_end=1, store="s.zarr")
    classes = zarr.open_array("s.zarr/classification")
    classes[:] = np.where(np.arange(1000)[:, None] == 501, OSCILLATING, np.full((1000, 6), EXTINCT))
    stored = Stored("s.zarr")
    *_, picture = stored.pictures(stored.first, GOING)
    assert list(picture.paint.key) == ["extinct", "oscillating"]
    thin = picture.places[0][501]
    assert thin == picture.cell(thin - 3e-4, 2).R0
    saved = image.imread(io.BytesIO(downloads.figure_file(picture, None)[1]))
    row = saved[3 * len(saved) // 4, :, :3]
    assert np.isclose(row, to_rgb(CLASS_COLOURS[OSCILLATING]), atol=0.01).all(axis=1).any()
    assert tomllib.loads(stored.study(stored.first))["axes"] == {"R0": "0.1:0.5:1000", "h": "1.0:9.0:6:log"}
    part = tomllib.loads(stored.study(replace(stored.first, axes=(Axis("R0", 0.2, 0.3), Axis("h", 2, 9, True)))))
    assert part["axes"]["R0"].endswith(":252") and part["axes"]["h"].endswith(":9.0:5:log")


def test_the_saved_figure_names_its_group(monkeypatch):
    sweep.run(ROOT / "examples/age-groups.toml", {"beta": [0.02, 0.04], "h": [1, 2]}, t_end=9, store="s.zarr")
    stored, titles = Stored("s.zarr"), []
    (picture,) = stored.pictures(replace(stored.first, variable="I_final[65+]"), GOING)
    monkeypatch.setattr(
        "matplotlib.figure.Figure.savefig", lambda self, *_, **__: titles.append(self.axes[0].get_title())
    )
    downloads.figure_file(picture, None)
    assert titles == ["age-groups, 65+"]


@pytest.mark.parametrize(
    ("name", "axes"),
    [
        (ROOT / "examples/pulse-vaccination.toml", ["p", "T"]),
        ("seir-seasonal", ["R0", "amplitude"]),
        ("sirs-immunity", ["R0", "h"]),
    ],
)
def test_a_live_map_opens_on_what_the_model_describes(name, axes):
    live = Live(name)
    assert live.first.names == axes
    assert all(parameter.span.low > 0 for parameter in live.parameters.values())


def test_a_range_stops_short_of_where_the_model_fails():
    live = Live(model({"I": "(sqrt(2 - a) - b - I)*I"}, {"I": 0.1}, {"a": 1.5, "b": 0.1}))
    assert 1.5 < live.parameters["a"].span.high <= 2
    assert "failed" not in next(live.pictures(live.first, GOING)).paint.key


def test_a_store_is_followed_until_it_is_finished():
    sweep.run("sir-delay", {"R0": [0.5, 2], "h": [1, 2]}, store="s.zarr", tile=1)
    shutil.move("s.zarr/classification/c/1", "later")
    stored = Stored("s.zarr")
    pictures = stored.pictures(stored.first, GOING)
    assert "50% are pending" in next(pictures).note
    shutil.move("later", "s.zarr/classification/c/1")
    assert [np.count_nonzero(picture.data) for picture in pictures] == [4]


@pytest.mark.parametrize("design", [{"axes": {"R0": [0.5, 2, 3]}}, {"points": {"R0": [0.5, 2, 3], "h": [1, 2, 3]}}])
def test_one_axis_and_lists_are_drawn_as_points(design):
    from sweep.explorer.map_panel import MapPanel

    sweep.run("sir-delay", **design, store="s.zarr")
    stored = Stored("s.zarr")
    (picture,) = stored.pictures(stored.first, GOING)
    (panel := MapPanel(print, print, print)).show(picture)
    assert "extinct" in panel.key.text
    assert picture.cell(2.1, 2).R0 == 2
    (picture,) = stored.pictures(replace(stored.first, variable="I_max"), GOING)
    saved = 255 * image.imread(io.BytesIO(downloads.figure_file(picture, None)[1]))
    plotted = saved[:, : 3 * saved.shape[1] // 4]  # without the colour bar
    assert (np.abs(plotted - picture.paint.colours[1]).max(axis=-1) <= 1).sum() > 100


def test_without_the_extra_it_says_how_to_install_it(cli, monkeypatch):
    monkeypatch.setattr("sweep.cli.explore.find_spec", lambda name: None)
    code, _, errors = cli("explore", "sir-delay")
    assert code == 2 and "pip install '.[explore]'" in errors
