"""A real browser on a running explorer, which reads what is painted."""

import contextlib
import io
import os
import shutil
import signal
import socket
import subprocess
import threading
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np
import pytest
from helpers import COMMAND, wait_until
from matplotlib import image
from matplotlib.figure import Figure

import sweep

CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
    "--disable-gpu",
    "--no-first-run",
]
PATIENCE = 120  # seconds; nothing is timed, and a test fails only if it never happens
_FIGURE = "Bokeh.index.find_one(Bokeh.documents[0].get_model_by_name(name))"
_PLACES = f"""([name, xs, ys]) => {{
    const view = {_FIGURE}, box = view.el.getBoundingClientRect()
    const {{x_scale, y_scale}} = view.frame
    return [xs.map((x) => box.left + x_scale.compute(x)), ys.map((y) => box.top + y_scale.compute(y))]
}}"""
_RANGES = (
    f"(name) => {{ const plot = {_FIGURE}.model; return [plot.x_range, plot.y_range].map((r) => [r.start, r.end]) }}"
)


@contextlib.contextmanager
def explorer(*arguments, command=COMMAND):
    """Yields its address, and checks that it stops cleanly."""
    with open("explorer.log", "w+") as log:
        server = subprocess.Popen(
            [*command, "explore", *map(str, arguments), "--no-browser"], stdout=subprocess.PIPE, stderr=log, text=True
        )
        with server:
            try:
                line = server.stdout.readline()
                assert line.startswith("Open http://127.0.0.1:"), Path(log.name).read_text()
                yield line.split()[1]
                server.send_signal(signal.SIGINT)
                assert server.wait(PATIENCE) == 130
                assert "Traceback" not in Path(log.name).read_text(), Path(log.name).read_text()
            finally:
                server.kill()


@contextlib.contextmanager
def visit(address, width=1366):
    from playwright.sync_api import expect, sync_playwright

    if CHROMIUM is None:
        assert not os.environ.get("SWEEP_NEEDS_BROWSER"), "chromium is not on the PATH"
        pytest.skip("the explorer's browser tests need chromium on the PATH")
    expect.set_options(timeout=1000 * PATIENCE)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=QUIET)
        page = browser.new_page(viewport={"width": width, "height": 1100})
        page.set_default_timeout(1000 * PATIENCE)
        requests, errors = [], []
        page.on("request", lambda request: requests.append(request.url))
        page.on("pageerror", lambda error: errors.append(error))
        page.goto(address)
        yield Tab(page)
        browser.close()
    assert not errors
    assert {urlsplit(url).netloc for url in requests if url.startswith("http")} == {urlsplit(address).netloc}


def plotted_colours(dataset, variable, x, y, at):
    """Those that `sweep.plot` gives the cells, over (x, y). NaN where it hatches."""
    ax = sweep.plot(dataset.isel(at), variable, x=x, y=y, ax=Figure().subplots())
    mesh = ax.collections[0]
    colours = mesh.to_rgba(mesh.get_array()).transpose(1, 0, 2)
    return np.where(colours[..., 3:] > 0, 255 * colours[..., :3], np.nan)


class Tab:
    def __init__(self, page):
        self.page = page

    def __getattr__(self, name):
        return self.page.locator(f".{name}")

    def says(self, name, text):
        from playwright.sync_api import expect

        expect(self.page.locator(f".{name}")).to_contain_text(text)

    def box(self, name):
        has_class = name.startswith(("across-", "up-", "boundaries"))
        return self.page.locator(f".{name} input") if has_class else self.page.get_by_label(name, exact=True)

    def enter(self, name, text):
        self.box(name).fill(str(text))
        self.box(name).press("Enter")

    def choose(self, name, option):
        self.page.get_by_role("combobox", name=name, exact=True).select_option(option)

    def ends(self):
        return [[float(self.box(f"{way}-{end}").input_value()) for end in ("from", "to")] for way in ("across", "up")]

    def ranges(self, name="map"):
        return self.page.evaluate(_RANGES, name)

    def place(self, x, y, name="map"):
        return [at[0] for at in self.page.evaluate(_PLACES, [name, [x], [y]])]

    def save(self, what):
        with self.page.expect_download() as download:
            self.page.get_by_role("button", name=f"Save {what}").click()
        return Path(download.value.path()).read_bytes()

    def pixels(self):
        return 255 * image.imread(io.BytesIO(self.page.screenshot()))[..., :3]

    def painted(self, xs, ys, name="map"):
        """The colour on the screen at each of these places."""
        places = self.page.evaluate(_PLACES, [name, np.ravel(xs).tolist(), np.ravel(ys).tolist()])
        columns, rows = np.floor(places).astype(int)
        return self.pixels()[rows, columns].reshape(*np.shape(xs), 3)

    def eventually(self, check):
        """Until the page has caught up. If it never does, the check's own failure is shown."""
        from playwright.sync_api import Error

        def passes():
            try:
                check()
            except (AssertionError, Error, IndexError, ValueError):  # as while a figure is being replaced
                return False
            return True

        try:
            wait_until(passes, PATIENCE)
        except AssertionError:
            check()

    def shows(self, dataset, x, y, variable="classification", **at):
        """Every cell but the outermost, which the frame cuts, has the colour that `sweep.plot` gives it."""
        wanted = plotted_colours(dataset, variable, x, y, at)[1:-1, 1:-1]
        places = np.meshgrid(*(np.sort(dataset[name].values)[1:-1] for name in (x, y)), indexing="ij")
        assert wanted.size

        def check():
            seen = self.painted(*places)
            is_hatch = (np.ptp(seen, axis=-1) <= 1) & (seen.min(axis=-1) > 150)
            right = np.where(np.isnan(wanted[..., 0]), is_hatch, np.abs(seen - wanted).max(axis=-1) <= 2)
            assert right.all(), f"{(~right).sum()} of {right.size} cells are wrong: {np.argwhere(~right)[:9].tolist()}"

        self.eventually(check)


class Tunnel:
    """Forwards a port on loopback, as ssh does, and can be cut."""

    def __init__(self, address):
        self._target, self.is_open, self._links = urlsplit(address).port, True, []
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.address = address.replace(f":{self._target}/", f":{self._listener.getsockname()[1]}/")
        threading.Thread(target=self._accept, daemon=True).start()

    def _accept(self):
        with contextlib.suppress(OSError):
            while True:
                near = self._listener.accept()[0]
                if not self.is_open:
                    near.close()
                    continue
                far = socket.create_connection(("127.0.0.1", self._target))
                self._links += [near, far]
                for pair in ((near, far), (far, near)):
                    threading.Thread(target=self._copy, args=pair, daemon=True).start()

    @staticmethod
    def _copy(source, target):
        with contextlib.suppress(OSError):
            while data := source.recv(2**16):
                target.sendall(data)
            target.shutdown(socket.SHUT_WR)

    def cut(self, *others):
        self.is_open = False
        for link in [*self._links, *others]:
            with contextlib.suppress(OSError):
                link.shutdown(socket.SHUT_RDWR)
            link.close()

    def close(self):
        self.cut(self._listener)
