"""What a user sees. Starting a server and a browser is dear, so each test is a whole visit."""

import contextlib
import io
import re
import sys
import tomllib
from http.client import HTTPConnection
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np
import pytest
from browsing import Tunnel, explorer, plotted_colours, visit
from helpers import OSCILLATING, ROOT
from matplotlib import colormaps, image
from matplotlib.colors import to_rgb
from numpy.testing import assert_allclose, assert_array_equal

import sweep
from sweep.plotting.style import CLASS_COLOURS, STATE_COLOURS

NAME = "<img src=x onerror=alert(1)> $$x$$"
FINISHED = "128 \N{MULTIPLICATION SIGN} 128 points"
PLANE = {"R0": np.linspace(0.5, 5, 10), "h": np.linspace(0, 200, 9)}
# An explorer whose first picture waits until the test lets it go.
HELD_BACK = """
import os, time
from sweep.cli import main
from sweep.explorer.stored import Stored
def pictures(*arguments, usual=Stored.pictures):
    while not os.path.exists("go"):
        time.sleep(0.02)
    yield from usual(*arguments)
Stored.pictures = pictures
main()
"""

pytestmark = pytest.mark.slow


def answer(address, path, method="GET", **headers):
    with contextlib.closing(HTTPConnection(urlsplit(address).netloc, timeout=60)) as connection:
        connection.request(method, path, headers={key.replace("_", "-"): value for key, value in headers.items()})
        response = connection.getresponse()
        return response.status, response.read().decode()


def check_refusals(address):
    page = f"/?{urlsplit(address).query}"
    for path in ("/", "/?token=%C3%A9", "/autoload.js", "/metadata", "/ws"):
        assert answer(address, path)[0] == 403 and "token" in answer(address, path)[1]
    assert answer(address, "/ws", Sec_WebSocket_Protocol="bokeh, e30.forged")[0] == 403
    assert answer(address, page, Origin="http://localhost:1")[0] == 403
    status, text = answer(address, page, Host="elsewhere.invalid")
    assert status == 403 and "proxy" in text and "token" not in text
    assert answer(address, page, "POST", Content_Length=str(2**20))[0] == 400
    assert answer(address, page + "&view=[1,")[0] == 200


def count(pixels, colour):
    return (np.abs(pixels - 255 * np.array(to_rgb(colour))).max(axis=-1) <= 2).sum()


def hide_curves(tab):
    tab.box("boundaries").uncheck()


def test_a_live_map(cli):
    text = (ROOT / "sweep/models/sirs-immunity.toml").read_text()
    Path("model.toml").write_text(text.replace('"sirs-immunity"', f'"{NAME}"'))

    def computed(**axes):
        return sweep.run("model.toml", axes, rtol=1e-4)

    # Mostly extinct and permanent points, which are quick.
    with explorer("model.toml", "R0=0.2:1.8", "h=0:40") as address, visit(address) as tab:
        check_refusals(address)
        page = tab.page
        tab.says("title", NAME)
        tab.says("key", "epidemic threshold")
        assert page.locator("img").count() == 0
        hide_curves(tab)
        tab.shows(plane := computed(R0=np.linspace(0.2, 1.8, 128), h=np.linspace(0, 40, 128)), "R0", "h")
        tab.choose("colour", "I_max")
        tab.shows(plane, "R0", "h", "I_max")

        for bad, complaint in (("<b>much</b>", "lam is '<b>much</b>'"), ("-1", ">= 0")):
            tab.enter("lam", bad)
            tab.says("message", complaint)
            tab.shows(plane, "R0", "h", "I_max")
        page.mouse.move(*tab.place(0.5, 20))
        tab.says("readout", "extinct")
        page.mouse.click(*tab.place(1.5, 20))
        tab.says("caption", "permanent")
        page.locator(".slider-lam .noUi-base").click(position={"x": 130, "y": 4})
        tab.says("caption", "Click on the map")
        tab.says("readout", "Point at the map")
        tab.says("message", re.compile("^$"))
        assert not page.get_by_text("The start").is_visible()
        assert 0.1 < float(tab.box("lam").input_value()) < 0.2

        # Saved before any picture of it can have come.
        tab.box("lam").fill("0.11")
        Path("study.toml").write_bytes(tab.save("study file"))
        study = tomllib.loads(Path("study.toml").read_text())
        assert study["params"]["lam"] == 0.11 and study["axes"] == {"R0": "0.2:1.8:128", "h": "0.0:40.0:128"}
        assert cli("run", "study.toml", "R0=3", "h=100,101", "-o", "again.zarr")[0] == 0
        assert (sweep.open("again.zarr").classification == OSCILLATING).all()

        tab.enter("lam", 0.1)
        tab.box("up-log").check()
        tab.shows(computed(R0=plane.R0.values, h=np.geomspace(0.04, 40, 128)), "R0", "h", "I_max")
        tab.says("status", FINISHED)


def test_each_change_to_a_store_is_painted():
    whole = sweep.run("sirs-immunity", PLANE | {"lam": [0.05, 0.1]}, store="s.zarr")
    plane = whole.isel(lam=1)
    with explorer("s.zarr", command=[sys.executable, "-c", HELD_BACK]) as address, visit(address) as tab:
        tab.says("status", "Working")
        hide_curves(tab)
        Path("go").touch()
        tab.shows(plane, "R0", "h")
        for variable in ("I_max", "log10_I_min", "attractor", "I_tail_min", "period"):
            tab.choose("colour", variable)
            tab.shows(plane, "R0", "h", variable)

        tab.says("key", "period (day)")
        tab.says("key", "no value")
        ticks = [float(text) for text in tab.tick.all_inner_texts()]
        assert_allclose([ticks[0], ticks[-1]], [plane.period.min(), plane.period.max()], rtol=5e-3)
        bar = tab.bar.bounding_box()
        shares = np.array([0.1, 0.5, 0.9])
        painted = tab.pixels()[int(bar["y"]) + 6, (bar["x"] + shares * bar["width"]).astype(int)]
        assert_allclose(painted, 255 * colormaps["viridis"](shares)[:, :3], atol=8)
        saved = 255 * image.imread(io.BytesIO(tab.save("figure")))[..., :3]
        for colour in plotted_colours(plane, "period", "R0", "h", {})[-2, -4:]:
            assert count(saved, colour / 255) > 5000

        tab.choose("across", "h")
        tab.shows(plane, "h", "R0", "period")
        tab.box("across-log").check()
        tab.shows(plane.isel(h=slice(1, None)), "h", "R0", "period")
        tab.enter("lam", 0.05)
        tab.shows(other := whole.isel(h=slice(1, None), lam=0), "h", "R0", "period")
        tab.enter("up-to", 9)
        tab.enter("up-from", 6)
        tab.says("message", "its R0 goes from 0.5 to 5")
        tab.says("status", "the last map")
        tab.enter("up-from", 0.5)
        tab.shows(other, "h", "R0", "period")
        assert_array_equal(tab.painted([100], [7]), [[255, 255, 255]])


def test_zooming_and_reset():
    plane = sweep.run("sirs-immunity", {"R0": PLANE["R0"], "h": np.geomspace(1, 200, 12)}, store="s.zarr")

    def is_at(ranges):
        tab.eventually(lambda: assert_allclose([tab.ranges(), tab.ends()], [ranges] * 2, rtol=2e-3))

    def widths():
        (left, right), (bottom, top) = tab.ranges()
        return right - left, np.log(top / bottom)

    with explorer("s.zarr") as address, visit(address) as tab:
        page, reset = tab.page, tab.page.get_by_role("button", name="Reset view")
        hide_curves(tab)
        tab.shows(plane, "R0", "h")
        tab.enter("across-to", 4)
        is_at(typed := [[0.5, 4], [1, 200]])
        page.mouse.move(*tab.place(3, 30))
        page.mouse.wheel(0, -120)
        tab.eventually(lambda: np.testing.assert_array_less(widths()[0], 3.4))
        is_at(zoomed := tab.ranges())

        # The picture of one turn arrives after the next turn has begun.
        page.evaluate("Bokeh.documents[0].get_model_by_name('map').x_range.setv({start: 2, end: 3})")
        tab.choose("colour", "I_max")
        tab.says("key", "I_max")
        assert tab.ranges() == [[2, 3], zoomed[1]]

        before = widths()
        page.mouse.move(*tab.place(2.9, 1.2 * zoomed[1][0]))
        page.mouse.down()
        page.mouse.move(*tab.place(2.1, 0.9 * zoomed[1][1]), steps=8)
        page.mouse.up()
        tab.eventually(lambda: assert_allclose(tab.ends()[1][0], 1))
        assert_allclose(widths(), before, rtol=1e-6)
        reset.click()
        is_at(typed)
        reset.click()
        is_at([[0.5, 5], [1, 200]])
        page.mouse.move(*tab.place(3, 30))
        for _ in range(40):
            page.mouse.wheel(0, -600)
        tab.eventually(lambda: np.testing.assert_array_less(np.ptp(tab.ends()[0]), 1e-6))
        assert 0 < min(widths()) < 1e-6
        reset.click()
        is_at([[0.5, 5], [1, 200]])
        tab.shows(plane, "R0", "h", "I_max")


def test_the_view_outlasts_a_reload_a_cut_and_a_new_store():
    whole = sweep.run("sirs-immunity", PLANE | {"lam": [0.05, 0.1]}, store="s.zarr")
    with explorer("s.zarr") as address, contextlib.closing(Tunnel(address)) as tunnel, visit(tunnel.address) as tab:

        def shows_the_view(dataset):
            tab.shows(dataset.isel(lam=0).sel(R0=slice(2, None)), "R0", "h", "I_max")
            tab.says("caption", "Trajectory at R0 = 3, h = 200, lam = 0.05: oscillating")
            assert tab.ends() == [[2, 5], [0, 200]]

        tab.says("status", "points")
        hide_curves(tab)
        tab.enter("lam", 0.05)
        tab.enter("across-from", 2)
        tab.choose("colour", "I_max")
        tab.shows(whole.isel(lam=0).sel(R0=slice(2, None)), "R0", "h", "I_max")
        tab.page.mouse.click(*tab.place(3, 195))
        tab.page.wait_for_url(re.compile("clicked%22%3A%5B"))
        tab.page.reload()
        shows_the_view(whole)

        tunnel.cut()
        tab.page.locator("#lost").wait_for()
        tunnel.is_open = True
        tab.page.locator("#lost").wait_for(state="detached")
        shows_the_view(whole)

        options = {"params": {"I_start": 0.2}, "store": "s.zarr", "overwrite": True}
        shows_the_view(sweep.run("sirs-immunity", PLANE | {"lam": [0.05, 0.1]}, **options))

        next(Path("s.zarr/I_min/c").rglob("0/0/0")).write_bytes(b"damaged")
        tab.choose("colour", "I_min")
        tab.says("message", "a chunk of the store is damaged; run its command again")
        sweep.run("sirs-immunity", t_end=1, store="s.zarr", overwrite=True)
        tab.says("message", "this map is out of date: s.zarr holds one point")


def test_the_trajectory_shows_what_gave_the_class():
    plane = sweep.run("seir-seasonal", {"R0": [3.5, 3.91, 4.3], "amplitude": [0.02, 0.03, 0.04]}, store="s.zarr")
    cell = plane.isel(R0=1, amplitude=1)
    with explorer("s.zarr") as address, visit(address) as tab:
        tab.says("status", "points")
        tab.page.mouse.click(*tab.place(3.91, 0.03))
        tab.says("caption", "Trajectory at R0 = 3.91, amplitude = 0.03: oscillating")

        def check():
            (start, end), _ = tab.ranges("long run")
            assert 4 <= end - start < 5
            times = np.linspace(start + 0.3, end - 0.3, 400)
            swing = float(cell.I_tail_max - cell.I_tail_min)
            levels = np.linspace(float(cell.I_tail_min), float(cell.I_tail_max), 21) + np.array([[-0.05], [0]]) * swing
            seen = tab.painted(*np.meshgrid(times, levels[1]), "long run")
            assert (np.ptp(seen, axis=-1) > 15).any(axis=1).all()
            below = tab.painted(times, np.full(400, levels[0, 0]), "long run")
            assert not (np.ptp(below, axis=-1) > 15).any()

        tab.eventually(check)
        assert count(tab.pixels(), STATE_COLOURS[0]) > 100


def test_a_sample_with_groups_and_a_failed_point_on_a_narrow_screen():
    text = (ROOT / "examples/age-groups.toml").read_text().replace('{ table = "', f'{{ table = "{ROOT}/examples/')
    long_words = "the number of people in this age group who can pass the infection on to others"
    Path("model.toml").write_text(f'{text}\n[descriptions]\nI = "{long_words}"\n[units]\nI = "people"\n')
    points = sweep.sample({"beta": (0.01, 0.05), "w": (0.002, 0.01)}, 16)
    points = {"beta": [*points["beta"], 0.0071234567890123], "w": [*points["w"], -0.001]}
    dataset = sweep.run("model.toml", points=points, store="s.zarr")
    with explorer("s.zarr") as address, visit(address, width=420) as tab:
        tab.says("status", "17 points in view")
        wanted = [255 * np.array(to_rgb(CLASS_COLOURS[code])) for code in dataset.classification.values]
        tab.eventually(lambda: assert_allclose(tab.painted(dataset.beta, dataset.w), wanted, atol=2))
        tab.page.mouse.click(*tab.place(points["beta"][-1], points["w"][-1]))
        tab.says("caption", "failed, for the reason")
        tab.page.mouse.click(*tab.place(points["beta"][3], points["w"][3]))
        tab.says("caption", "Trajectory at")
        tab.says("states", "Not drawn here: I[18-64], I[65+]")
        tab.choose("colour", "I_final[65+]")
        tab.says("key", f"{long_words} I_final[65+] (people)")
        for part in tab.page.locator("span, .bk-clearfix, pre, button, canvas").all():
            assert (box := part.bounding_box()) is None or box["x"] + box["width"] <= 420
        assert tab.page.evaluate("document.documentElement.scrollWidth") <= 420
