"""What the papers' scripts share: their options, and a table of claims beside measurements."""

import argparse
import sys

from matplotlib import pyplot

EXTINCT, PERMANENT, OSCILLATING, UNDECIDED, FAILED = range(1, 6)


class Claims:
    def __init__(self, name, description):
        parser = argparse.ArgumentParser(description=description)
        parser.add_argument("--small", action="store_true", help="few points, to finish in seconds")
        parser.add_argument("-o", "--output", default=f"{name}.png", help="the figure")
        options = parser.parse_args()
        self.small, self.output, self.failures = options.small, options.output, 0

    def size(self, full, small):
        return small if self.small else full

    def check(self, claim, measured, holds):
        self.failures += not holds
        print(f"{'holds' if holds else 'FAILS'}  {claim:<72} {measured}", flush=True)

    def threshold(self, claim, result):
        """Extinct up to R0 = 1 and settled above it. An undecided point is no evidence either way."""
        classes = result.classification
        agree = int((classes == (result.R0 > 1) + EXTINCT).sum())
        undecided = int((classes == UNDECIDED).sum())
        holds = agree + undecided == classes.size and undecided <= 0.05 * classes.size
        self.check(claim, f"{agree} of {classes.size} agree, {undecided} undecided", holds)

    def at_least(self, claim, ratios):
        """Each ratio is of the side that should be larger to the other. Results are good to 1e-5."""
        self.check(claim, f"least ratio {float(ratios.min()):.6f}", ratios.min() >= 1 - 2e-5)

    def equal(self, claim, measured, expected):
        error = float(abs(measured / expected - 1).max())
        self.check(claim, f"worst relative difference {error:.1e}", error <= 2e-5)

    def panels(self, count):
        return pyplot.subplots(1, count, figsize=(5.2 * count, 3.9), layout="constrained")[1]

    def finish(self):
        pyplot.savefig(self.output, dpi=130)
        sys.exit(1 if self.failures else 0)
