"""The cost of a sum over the past, against a bare loop: `python -m benchmarks.sums`.

Each cost is the extra time of a longer window, in the same steps, over the extra work in it. The past
oscillates, and error control chooses the steps, so there are no more of them than the past needs.
"""

from dataclasses import dataclass
from unittest import mock

import numba
import numpy as np

from sweep.engine import integration
from sweep.kernels.window_records import Lattice
from sweep.native.records import record_type

from .inner_loop import OnePass
from .workloads import fastest

NODES_PER_CELL = 5 * 8  # stages, and Gauss nodes
BARE_SUMS, BARE_CELLS = 2000, 1000
BARE_TERMS = BARE_SUMS * BARE_CELLS
BODIES = {
    "plain": "x(t - s)",
    "saturated": "x(t - s)/(1 + 40*x(t - s))",
    "saturated, by age": "i(s)/(1 + 40*i(s))",
}
ROWS = np.arange(0, 26, 0.04)  # about one for each step


@dataclass(frozen=True)
class Shape:
    weight: str | list
    removal: str | list = "0.01"
    lengths: tuple[float, float] = (5, 25)
    t_end: float = 150.0
    points: int = 8


SHAPES = {
    "many panels in a step": Shape("2 + sin(s)", lengths=(20, 420), t_end=0.5, points=256),
    "many steps in a panel, constant weight": Shape("1"),
    "many steps in a panel, curved weight": Shape("1 + (s/100)^7"),
    "panels as long as steps": Shape("2 + sin(20*s)"),
    "a table with a row for each step": Shape(np.c_[ROWS, 2 + np.sin(20 * ROWS)].tolist()),
    "smooth removal in such a table": Shape("1", np.c_[ROWS, 0.2 + 0.1 * np.sin(ROWS)].tolist()),
    "ragged removal in such a table": Shape("1", np.c_[ROWS, 0.2 + 0.1 * np.sin(1e3 * ROWS**2)].tolist()),
}


@numba.njit(fastmath=True, error_model="numpy")
def bare_sums(weights, values, saturated):
    total = 0.0
    for shift in range(BARE_SUMS):
        window = values[shift % 8 :]
        if saturated:
            for cell in range(len(weights)):
                total += weights[cell] * window[cell] / (1.0 + 40.0 * window[cell])
        else:
            for cell in range(len(weights)):
                total += weights[cell] * window[cell]
    return total


def bare_loop(saturated):
    """A compiled call that adds up `BARE_TERMS` terms."""
    arrays = np.ones(BARE_CELLS), np.ones(BARE_CELLS + 8), saturated
    bare_sums(*arrays)
    return lambda: bare_sums(*arrays)


def with_lattice_terms(one):
    """A pass's result, and the number of terms that it summed on lattices."""
    with mock.patch.object(integration, "_drive", wraps=integration._drive) as drive:
        run = one()
    windows = [window for call in drive.call_args_list for window in call.args[1]["system"].members[0]]
    return run, sum(window["lattices"].view(record_type(Lattice))["terms"].sum() for window in windows)


def probe(shape, body, length):
    """A pass, the number of nodes in all its sums' cells, and the number of its terms on lattices."""
    model = {
        "infected": "x",
        "signed": ["y"],
        "parameters": {"h": length, "copy": 0},
        "functions": {"weight(s)": "1", "removal(s)": "1"},
        "equations": {"x": f"15*y + 1e-12*integral(step(s - 1)*weight(s)*{body}, s, 0, h)", "y": "15*(0.025 - x)"},
        "history": {"x": 0.035, "y": 0},
    }
    if "i(s)" in body:
        model["age"] = {"state": "i", "removal": "removal(a)", "boundary": "x"}
        model["history"]["i"] = "0.035*exp(-integral(removal(u), u, 0, a))"
    functions = {"weight(s)": shape.weight, "removal(s)": shape.removal}
    one = OnePass(model, {"copy": np.arange(shape.points)}, shape.t_end, functions=functions)
    (table,) = one.setup.weights
    table.gamma_form[:] = -1  # no recurrence
    run, terms = with_lattice_terms(one)
    steps = run.points["steps"]
    # Each edge of a panel or of a past step starts a cell. The history is one piece.
    past_steps = np.clip(np.linspace(0, shape.t_end, steps[0]) - 1, 0, length - 1) * steps[0] / shape.t_end
    return one, NODES_PER_CELL * steps.sum() * (table.ranges[0, 1] + past_steps.mean()), terms


def costs(shape, body):
    """Nanoseconds for a cell's node, for a lattice's term (NaN if it has none), and for the bare loop's term."""
    passes, nodes, terms = zip(*(probe(SHAPES[shape], BODIES[body], h) for h in SHAPES[shape].lengths), strict=True)
    short, long, bare = 1e9 * fastest([*passes, bare_loop(body != "plain")], 15)
    return (long - short) / np.diff(nodes)[0], (long - short) / (np.diff(terms)[0] or np.nan), bare / BARE_TERMS


def main():
    for shape in SHAPES:
        for body in BODIES if SHAPES[shape].removal == Shape.removal else ["saturated, by age"]:
            node, term, bare = costs(shape, body)
            on_lattice = "" if np.isnan(term) else f"; {term / bare:.2f} for each term on a lattice"
            print(f"{shape}, {body}: {node / bare:.2f} times the bare loop's {bare:.2f} ns{on_lattice}", flush=True)


if __name__ == "__main__":
    main()
