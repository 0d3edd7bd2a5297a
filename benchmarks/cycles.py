"""Solving for cycles against waiting for them, at random points: `python -m benchmarks.cycles [COUNT]`."""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

from sweep.engine.solve.policy import solve
from sweep.study.study import make_study

MODELS = Path(__file__).parents[1] / "tests" / "reference" / "models"
OSCILLATING, UNDECIDED = 3, 4
# Each has a model, its ranges, and its share of the points.
REGIONS = {
    "sirs-immunity": ("sirs-immunity", {"R0": (1, 5), "h": (0, 200)}, 1),
    "beside the Hopf curve": ("sirs-immunity", {"R0": (2.99, 3.01), "h": (56.5, 58)}, 0.1),
    "distributed immunity": (
        {
            "infected": "I",
            "parameters": {"beta": 0.3, "h": 100},
            "equations": {
                "S": "0.1*integral(gamma_pdf(s, 8, h/8)*I(t - s), s, 0, inf) - beta*S*I",
                "I": "beta*S*I - 0.1*I",
            },
            "history": {"S": "0.999 - 1e-4*h", "I": 0.001},
        },
        {"beta": (0.15, 0.35), "h": (150, 400)},
        0.05,
    ),
    "period doublings": (MODELS / "mackey-glass.toml", {"tau": (12.5, 16.2)}, 0.1),
    "measles, with several attractors": (
        MODELS / "measles.toml",
        {"beta0": (500, 2000), "b1": (0, 0.2), "s0": (0.03, 0.12), "i0": (2e-5, 4e-4)},
        0.2,
    ),
}


def compare(region, count, seed=0):
    """Counts of the points at which the two ways differ, among those where both meet their accuracy."""
    model, ranges, _ = REGIONS[region]
    random = np.random.default_rng(seed)
    points = {name: random.uniform(*limits, count) for name, limits in ranges.items()}
    settings = make_study(model, points=points).settings
    values = settings.values(points, count)
    ours, plain = (
        solve(settings.system, values, replace(settings.request(), solve_cycles=way)) for way in (True, False)
    )
    a, b = ours.run.points, plain.run.points
    exact = (ours.error < 1e-5) & (plain.error < 1e-5)

    def apart(*names):
        gaps = [np.abs(a[name] - b[name]) / (1 if "log" in name else np.abs(b[name])) for name in names]
        return np.nan_to_num(gaps).max(axis=0)

    decided = (a["classification"] < UNDECIDED) & (b["classification"] < UNDECIDED)
    cycles = (a["classification"] == OSCILLATING) & exact
    return {
        "points": count,
        "solved": int(np.isfinite(a["t_departure"]).sum()),
        "newly undecided": int(((a["classification"] == UNDECIDED) & (b["classification"] != UNDECIDED)).sum()),
        "class": int((decided & (a["classification"] != b["classification"])).sum()),
        "period": int((cycles & (apart("period") > 1e-4)).sum()),
        "range": int((cycles & (apart("tail_high", "tail_log_low") > 1e-4)).sum()),
        "extremes": int((cycles & (apart("high", "log_low") > 1e-4)).sum()),
        "inexact": int((~exact).sum()),
        "steps saved": round(float(plain.steps.sum() / ours.steps.sum()), 1),
    }


def main(count=4000):
    for region, (_, _, share) in REGIONS.items():
        print(region, compare(region, int(count * share)), flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
