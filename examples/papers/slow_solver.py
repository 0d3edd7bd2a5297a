"""A slow, obvious solver for equations with discrete delays. It shares nothing with the package."""

import bisect

import numpy as np
from scipy.integrate import solve_ivp


def solve(rates, history, shortest_delay, t_end):
    """The method of steps: `rates(t, y, past)` may read `past` at least `shortest_delay` back."""
    ends, pieces = [0.0], [history]

    def past(t):
        return np.asarray(pieces[min(bisect.bisect_left(ends, t), len(pieces) - 1)](t), dtype=float)

    while ends[-1] < t_end:
        span = ends[-1], min(ends[-1] + shortest_delay, t_end)
        piece = solve_ivp(rates, span, past(span[0]), "DOP853", dense_output=True, args=(past,), rtol=1e-12, atol=1e-25)
        ends.append(span[1])
        pieces.append(piece.sol)
    return past
