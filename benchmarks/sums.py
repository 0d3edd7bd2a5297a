"""The cost of a sum over the past, against a bare loop: `python -m benchmarks.sums`.

Each cost is the extra time of a longer window, in the same steps, over its extra quadrature nodes.
"""

import numba
import numpy as np

from .inner_loop import OnePass
from .workloads import fastest

STEP = 0.05
NODES_PER_CELL = 5 * 8  # stages, and Gauss nodes
BARE_SUMS, BARE_CELLS = 2000, 1000
BARE_TERMS = BARE_SUMS * BARE_CELLS
BODIES = {
    "plain": "x(t - s)",
    "saturated": "x(t - s)/(1 + 40*x(t - s))",
    "saturated, by age": "i(s)/(1 + 40*i(s))",
}
# A weight, two window lengths, the time run, and the number of points.
SHAPES = {
    "many panels in a step": ("2 + sin(s)", (20, 420), 0.5, 256),
    "many steps in a panel, constant weight": ("1", (5, 25), 100.0, 8),
    "many steps in a panel, curved weight": ("1 + (s/100)^7", (5, 25), 100.0, 8),
    "panels as long as steps": ("2 + sin(20*s)", (2, 7), 40.0, 8),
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


def probe(weight, body, length, t_end, points):
    """A pass whose steps are all `STEP` long, and the number of nodes in all its sums."""
    model = {
        "infected": "x",
        "parameters": {"h": length, "copy": 0},
        "equations": {"x": f"1e-12*integral(step(s - 1)*({weight})*{body}, s, 0, h)"},
        "history": {"x": 1},
    }
    if "i(s)" in body:
        model["age"] = {"state": "i", "removal": "0.01", "boundary": "x"}
        model["history"]["i"] = "exp(-0.01*a)"
    one = OnePass(model, {"copy": np.arange(points)}, t_end)
    one.setup.max_step[:] = STEP
    (table,) = one.setup.weights
    table.gamma_form[:] = -1  # no recurrence
    steps = one().points["steps"]
    # Each edge of a panel or of a past step starts a cell. The history is one piece.
    past_steps = np.clip(np.linspace(0, t_end, steps[0]) - 1, 0, length - 1) * steps[0] / t_end
    return one, NODES_PER_CELL * steps.sum() * (table.ranges[0, 1] + past_steps.mean())


def nanoseconds_per_node(shape, body):
    """Ours, and the bare loop's."""
    weight, lengths, t_end, points = SHAPES[shape]
    (short, few), (long, many) = (probe(weight, BODIES[body], length, t_end, points) for length in lengths)
    times = fastest([short, long, bare_loop(body != "plain")], 15)
    return 1e9 * (times[1] - times[0]) / (many - few), 1e9 * times[2] / BARE_TERMS


def main():
    for shape in SHAPES:
        for body in BODIES:
            ours, bare = nanoseconds_per_node(shape, body)
            print(f"{shape}, {body}: {ours:.2f} ns a node, {ours / bare:.2f} times the bare loop's {bare:.2f}")


if __name__ == "__main__":
    main()
