import importlib.util
import json
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

ROOT = Path(__file__).parents[1]
REFERENCE = ROOT / "tests" / "reference"
PENDING, EXTINCT, PERMANENT, OSCILLATING, UNDECIDED, FAILED = range(6)
SEVENTY_YEARS = dict.fromkeys(["b", "mu1", "mu2", "mu3"], 1 / 25550)
COMMAND = [sys.executable, "-m", "sweep"]


def cases(name):
    return json.loads((REFERENCE / f"{name}.json").read_text())


def model(equations, history, parameters=None, **keys):
    return {"infected": "I", "parameters": parameters or {}, "equations": equations, "history": history, **keys}


def meanings(flags):
    return np.array(flags.attrs["flag_meanings"].split())[flags.values].tolist()


def script(path):
    """A module of the repository that is not part of the package."""
    specification = importlib.util.spec_from_file_location(Path(path).stem, ROOT / path)
    module = importlib.util.module_from_spec(specification)
    specification.loader.exec_module(module)
    return module


def python(*arguments, **options):
    return subprocess.run([sys.executable, *map(str, arguments)], capture_output=True, text=True, **options)


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.01)


def finished_tiles(store):
    return [path for path in Path(store, "classification", "c").rglob("*") if path.is_file() and path.name.isdigit()]
