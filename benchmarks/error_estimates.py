"""True errors against `rtol` and `error_estimate`: `python -m benchmarks.error_estimates [COUNT] [MODEL...]`.

The truth is a run ten thousand times finer. Points are random, within the ranges below.
Run as a script with another checkout on PYTHONPATH, it measures that one.
"""

import sys

import numpy as np

import sweep

RTOL = 1e-6
OSCILLATING = 3
RANGES = {"R0": (0.5, 5), "h": (0.5, 20)}
STUDIES = {
    "sir-delay": (RANGES, 1000),
    "sir-distributed": (RANGES, 1000),
    "sir-logistic": (RANGES, 1000),
    "sir-density-birth": (RANGES, 1000),
    "siri": (RANGES, 1000),
    "sir-age": (RANGES | {"h": (0.5, 10)}, 300),
    "sirs-immunity": (RANGES | {"h": (1, 200)}, 1000),
    "seir-seasonal": ({"beta": (500, 2000), "amplitude": (0, 0.1)}, 30),
}


def errors(model, count, until_decided):
    """Each point's true error and its estimate, where it claims to have met `rtol`."""
    ranges, t_end = STUDIES[model]
    random = np.random.default_rng(0)
    points = {name: random.uniform(*ends, count) for name, ends in ranges.items()}
    ours, fine = (
        sweep.run(model, points=points, t_end=None if until_decided else t_end, rtol=rtol)
        for rtol in (RTOL, 1e-4 * RTOL)
    )
    lasts = (ours.I_tail_max > 0) & ((ours.classification != OSCILLATING) | (ours.period > 0))
    compared = {"I_max": True, "I_min": lasts, "I_tail_min": lasts, "I_tail_max": lasts, "period": True}
    if not until_decided:
        compared = dict.fromkeys(("S_final", "I_final", "I_max", "I_min"), True)
    gaps = [abs(ours[name] / fine[name] - 1).where(wanted & (fine[name] > 1e-300)) for name, wanted in compared.items()]
    claims = (ours.error_estimate <= RTOL).values
    return np.nanmax(gaps, axis=0)[claims], ours.error_estimate.values[claims]


def main(count=500, *models):
    print(
        "| model | run | points that claim rtol | worst error over rtol | within 10 times the estimate",
        "| 99th percentile of error over estimate |",
    )
    for model in models or STUDIES:
        for until_decided in (False, True):
            true, estimate = errors(model, int(count), until_decided)
            covered = np.mean(true <= np.maximum(10 * estimate, 0.1 * RTOL))
            cells = [model, "until decided" if until_decided else "to t_end", len(true), f"{true.max() / RTOL:.2g}"]
            print(
                "|",
                " | ".join(map(str, cells)),
                f"| {covered:.1%} | {np.nanpercentile(true / np.fmax(estimate, 1e-300), 99):.2g} |",
                flush=True,
            )


if __name__ == "__main__":
    main(*sys.argv[1:])
