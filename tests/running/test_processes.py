"""Clusters, signals and deaths, on real processes."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import psutil
import pytest
import xarray as xr
from helpers import COMMAND, finished_tiles, wait_until

import sweep
from sweep.running import cluster

pytestmark = pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning")
AXES = {"R0": np.linspace(2.5, 5, 48), "h": np.linspace(90, 200, 32)}
ARGUMENTS = ["run", "sirs-immunity", "R0=2.5:5:48", "h=90:200:32", "--tile", "8,8", "-o", "s.zarr"]
NEVER_FINISHES = """
import threading
from sweep.running import tasks
compute = tasks.compute_tile

def all_but_one(settings, design, *rest):
    if 5 in design.values["R0"] and 200 in design.values["h"]:
        threading.Event().wait()
    return compute(settings, design, *rest)

tasks.compute_tile = all_but_one
"""
ANNOUNCES_THE_KERNEL = """
from pathlib import Path
from sweep.engine.solve import integration
call = integration._call
integration._call = lambda kernel, *rest: call(lambda address: Path("running").touch() or kernel(address), *rest)
"""


@pytest.fixture(scope="module")
def undisturbed():
    return sweep.run("sirs-immunity", AXES)


@pytest.fixture(scope="module")
def client():
    with cluster.local_cluster(2, 1) as made:
        yield made


def run(**keywords):
    return sweep.run("sirs-immunity", AXES, tile=8, **keywords).load()


def command_that(change):
    """In a file, which local workers import too."""
    Path("changed.py").write_text(f"{change}\nif __name__ == '__main__':\n    from sweep.cli import main\n    main()")
    return [sys.executable, "changed.py"]


def test_a_cluster_gives_the_same_bits(client, undisturbed, monkeypatch):
    alive, original = [], client.submit
    monkeypatch.setattr(client, "submit", lambda *a, **k: alive.append(len(client.futures)) or original(*a, **k))
    xr.testing.assert_identical(run(client=client), undisturbed)
    assert len(alive) == 24
    assert max(alive) <= 12  # the window, and as many again on their way out


def test_a_local_cluster_listens_on_loopback_only(client):
    processes = [psutil.Process(pid) for pid in (os.getpid(), *client.run(os.getpid).values())]
    listening = {c.laddr.ip for process in processes for c in process.net_connections() if c.status == "LISTEN"}
    assert listening == {"127.0.0.1"}


def test_a_worker_of_another_version_is_found_first(client, monkeypatch):
    monkeypatch.setattr(cluster, "package_identity", lambda: "0.0.0")
    with pytest.raises(sweep.SweepError, match=r"worker .* another version"):
        run(client=client, store="s.zarr")
    assert not Path("s.zarr").exists()


def test_a_worker_that_cannot_see_the_store_is_found_first(client):
    with pytest.raises(sweep.SweepError, match="cannot see the store"):
        run(client=client, store="memory://only-here.zarr")


def test_a_worker_killed_mid_run(client, undisturbed, monkeypatch):
    victim, run_on_cluster = next(iter(client.run(os.getpid).values())), cluster.run_on_cluster

    def with_a_death(tasks):
        for index, task in enumerate(tasks):
            if index == 10:  # beyond the first window, so some tiles are finished and some are under way
                os.kill(victim, signal.SIGKILL)
            yield task

    monkeypatch.setattr(cluster, "run_on_cluster", lambda tasks, *rest: run_on_cluster(with_a_death(tasks), *rest))
    result = run(client=client.scheduler.address, store="s.zarr")
    client.wait_for_workers(2)
    assert victim not in client.run(os.getpid).values()
    xr.testing.assert_identical(result, undisturbed)


def test_the_client_killed_at_several_moments(undisturbed):
    moments = [Path("s.zarr").exists, Path("s.zarr/I_min").exists, Path("s.zarr/t_final/c").exists]
    moments += [lambda: len(finished_tiles("s.zarr")) >= 3, lambda: len(finished_tiles("s.zarr")) >= 9]
    command = [*command_that(NEVER_FINISHES), *ARGUMENTS, "--threads", "2"]  # the stuck tile holds one of them
    for moment in moments:
        with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
            try:
                wait_until(moment)
            finally:
                process.kill()
    written = {path: path.stat().st_mtime_ns for path in finished_tiles("s.zarr")}
    assert len(written) < 24
    subprocess.run([*COMMAND, *ARGUMENTS, "--workers", "1"], check=True, capture_output=True)
    xr.testing.assert_identical(sweep.open("s.zarr").load(), undisturbed)
    assert written == {path: path.stat().st_mtime_ns for path in written}


@pytest.mark.parametrize("how", [[], ["--workers", "1"]])
def test_ctrl_c_stops_endless_work_and_says_how_to_resume(how):
    endless = ["run", "sirs-immunity", "R0=2:5:64", "--t-end", "1e9", "--max-steps", "1e9", "-o", "s.zarr", *how]
    command = [*command_that(ANNOUNCES_THE_KERNEL), *endless]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, start_new_session=True) as process:
        try:
            wait_until(Path("running").exists)
            os.killpg(process.pid, signal.SIGINT)
            errors = process.communicate(timeout=60)[1]
        finally:
            process.kill()
    assert process.returncode == 130
    assert "same command again" in errors
    assert "Traceback" not in errors
