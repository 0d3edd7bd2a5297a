"""Long runs at scale: `python -m benchmarks.scale [workers] [memory] [scheduler] [huge] [maps]`."""

import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np

import sweep
from sweep.running.cluster import local_cluster

from .processes import peak_megabytes, run_quietly, sweep_command
from .workloads import fastest, readme_axes, timed


def workers(store):
    commands = [sweep_command("sirs-immunity", 416, store, "--workers", n) for n in "12"]
    one, two = fastest([partial(run_quietly, command) for command in commands], 3)
    print(f"one worker {one:.0f} s, two {two:.0f} s: {one / two:.2f} times as fast")


def memory(store):
    small, large = (peak_megabytes(sweep_command("sir-delay", n, store, "--t-end", "1")) for n in (1000, 3163))
    print(f"peak memory {small:.0f} MB at 1e6 points, {large:.0f} MB at 1e7: {large / small:.2f} times")


def huge(store):
    seconds, megabytes = timed(partial(peak_megabytes, sweep_command("sir-delay", 10_000, store, "--t-end", "1")))
    afresh = partial(run_quietly, [sys.executable, "-c", f"import sweep; sweep.open({str(store)!r})"])
    cold, warm = fastest([afresh, partial(sweep.open, store)], 3)
    print(f"1e8 points in {seconds:.0f} s and {megabytes:.0f} MB; opened in {warm:.2f} s, or {cold:.1f} s with imports")


def scheduler(store):
    """The client and the scheduler share this process, so its processor time bounds the cost of both."""
    axes = {"R0": np.linspace(2, 3, 400)}
    with local_cluster(1, 1) as client:
        sweep.run("sir-delay", t_end=1, client=client)
        began = time.process_time()
        sweep.run("sir-delay", axes, t_end=1, tile=1, client=client, store=store, overwrite=True)
        cost = (time.process_time() - began) / 400
    print(f"{1e3 * cost:.1f} ms a tile in client and scheduler: {1 / cost:.0f} threads for each second a tile lasts")


def maps(store):
    sweep.run("sirs-immunity", stability=True)
    runs = [partial(sweep.run, "sirs-immunity", readme_axes(256), stability=wanted) for wanted in (False, True)]
    (plain, seconds), result = fastest(runs, 2), runs[1]()
    classes = result.classification.values
    against = int(((classes == 3) != (result.growth_rate.values > 0))[classes < 4].sum())
    print(f"README map {plain:.1f} s; with stability {seconds / plain:.2f} times that")
    print(f"  {(classes > 3).sum()} undecided or failed; {against} cells on the wrong side of the Hopf curve")
    params = dict.fromkeys(["b", "mu1", "mu2", "mu3"], 1 / 25550) | {"lam": 0.2}
    axes = {"R0": np.linspace(0.5, 5, 64), "h": np.linspace(0, 14, 64)}
    seconds, result = timed(lambda: sweep.run("sir-delay", axes, params=params))
    classes, expected = result.classification.values, np.where(result.R0 > 1, 2, 1)[:, None]
    print(f"70-year map {seconds:.1f} s: {((classes != expected) & (classes != 4)).sum()} wrong")
    print(f"  undecided at R0 = {np.unique(result.R0.values[np.nonzero(classes == 4)[0]])}")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (workers, memory, scheduler, huge, maps)}
    for name in sys.argv[1:] or parts:
        with tempfile.TemporaryDirectory() as folder:
            parts[name](Path(folder, "scale.zarr"))
