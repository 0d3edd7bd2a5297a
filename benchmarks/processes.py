"""Measurements of whole processes."""

import os
import subprocess
import sys
import time

SWEEP = [sys.executable, "-m", "sweep"]
IMPORT_LINE = [sys.executable, "-c", "import numba, xarray, zarr, dask"]


def measure(command, **environment):
    """Seconds, and peak resident megabytes."""
    began = time.perf_counter()
    with subprocess.Popen(
        command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, env=os.environ | environment
    ) as process:
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = status
    assert status == 0, command
    return time.perf_counter() - began, usage.ru_maxrss / 1024


def sweep_command(model, size, store, *more):
    return [*SWEEP, "run", model, f"R0=0.5:5:{size}", f"h=0:200:{size}", "-o", str(store), "--overwrite", *more]
