"""Measurements of whole processes."""

import os
import subprocess
import sys

SWEEP = [sys.executable, "-m", "sweep"]
IMPORT_LINE = [sys.executable, "-c", "import numba, xarray, zarr, dask"]


# A child's peak counts its parent's memory at the fork, so a small process stands between.
_REPORT_PEAK = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def run_quietly(command, **environment):
    subprocess.run(command, capture_output=True, env=os.environ | environment, check=True)


def peak_megabytes(command):
    return int(subprocess.check_output([sys.executable, "-c", _REPORT_PEAK, *command])) / 1024


def sweep_command(model, size, store, *more):
    return [*SWEEP, "run", model, f"R0=0.5:5:{size}", f"h=0:200:{size}", "-o", str(store), "--overwrite", *more]
