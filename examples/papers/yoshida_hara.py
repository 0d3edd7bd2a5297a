"""Yoshida and Hara: their example, their three bounds, and numerical evidence on their conjecture."""

import numpy as np
import slow_solver
from claims import PERMANENT, UNDECIDED, Claims

import sweep

claims = Claims("yoshida-hara", __doc__)
example_ax, roots_ax = claims.panels(2)

example = {
    "params": {"beta": 50, "b": 50, "d": 0.1, "lam": 20, "K": 10, "a": 0.8, "h": 1},
    "history": {"S": "0.5*t + 8", "I": "7 + sin(10*t)", "R": 1},
}
result = sweep.run("sir-logistic", **example)
claims.equal("their example, from N = 16 > K, reaches I*", result.I_final, 10.08 * 10 * (result.R0 - 1) / 50)
sweep.plot(sweep.simulate("sir-logistic", np.linspace(0, 10, 2001), **example), ax=example_ax)

# Every parameter varies, and so do the history's size, its mix of classes and its shape. N stays below K.
RANGES = {"R0": (0.5, 30, "log"), "d": (0.01, 1, "log"), "r": (0.01, 1, "log"), "lam": (0.01, 3, "log")}
RANGES |= {"h": (0.01, 30, "log"), "K": (0.1, 100, "log"), "a": (0, 1)}
RANGES |= {"full": (0.05, 1), "ill": (1e-5, 0.3, "log"), "immune": (0, 0.4), "wave": (0, 0.99)}
HISTORY = {"S": "K*full*(1 - 2*ill - immune)", "I": "K*full*ill*(1 + wave*sin(9*t/h))", "R": "K*full*immune"}
points = sweep.sample(RANGES, claims.size(2**20, 2**9), seed=0)
points["b"] = points["d"] + points.pop("r")
sample = sweep.run("sir-logistic", points=points, history=HISTORY, stability=True)
claims.threshold("extinct for R0 <= 1, permanent above", sample)

above = sample.isel(point=sample.R0 > 1)
settled = above.isel(point=above.classification == PERMANENT)
death = settled.b - settled.a * (settled.b - settled.d)
level = death * settled.K * (settled.R0 - 1) / settled.beta
floor = level * np.exp(-(death + settled.lam) * settled.h)
claims.at_least(
    "liminf S >= (b - a r) K/(beta + b - a r)", settled.S_final * (settled.beta + death) / (death * settled.K)
)
claims.at_least("liminf I >= m = I* exp(-(b - a r + lam) h)", settled.I_tail_min / floor)
claims.at_least("liminf R >= lam m/(b - a r)", settled.R_final * death / (settled.lam * floor))
claims.equal("the limit is I* = (b - a r) K (R0 - 1)/beta", settled.I_final, level)


def slow_solver_converges(p):
    """Whether the distance from I* is still shrinking, late in an independent solution."""

    def rates(t, y, past):
        crowding, then = (p["b"] - p["d"]) * y.sum() / p["K"], past(t - p["h"])
        deaths, new = p["d"] + (1 - p["a"]) * crowding, p["beta"] * y[0] * then[1] / then.sum()
        births = (p["b"] - p["a"] * crowding) * y.sum()
        return np.array([births - new, new - p["lam"] * y[1], p["lam"] * y[1]]) - deaths * y

    def history(t):
        shares = [1 - 2 * p["ill"] - p["immune"], p["ill"] * (1 + p["wave"] * np.sin(9 * t / p["h"])), p["immune"]]
        return p["K"] * p["full"] * np.array(shares)

    t_end = min(p["t_final"], 1000 * p["h"])
    solution = slow_solver.solve(rates, history, p["h"], t_end)
    distance = np.abs([solution(t)[1] / p["I_equilibrium"] - 1 for t in np.linspace(t_end / 2, t_end, 4000)])
    return distance[2000:].max() < max(distance[:2000].max(), 1e-9)


suspects = np.flatnonzero(~above.classification.isin([PERMANENT, UNDECIDED]) | (above.growth_rate >= 0))
# With no suspect to examine, the least stable point stands in, so that the check is always exercised.
examined = (
    suspects if len(suspects) else [int((above.growth_rate * above.h).where(above.frequency > 0).argmax("point"))]
)
confirmed = sum(not slow_solver_converges({k: float(v[i]) for k, v in above.variables.items()}) for i in examined)
unstable, unknown = int((above.growth_rate >= 0).sum()), int(above.growth_rate.isnull().sum())
claims.check("conjecture, by roots: E* is stable for every h", f"{unstable} unstable, {unknown} unknown", not unstable)
found = f"{len(suspects)} suspects in {above.sizes['point']} points, {confirmed} confirmed by the slow solver"
claims.check("conjecture, by simulation: E* attracts every solution", found, not confirmed)
print("The last two lines are numerical evidence over the ranges sampled, not a proof.")

roots_ax.loglog(above.h[:20000], -above.growth_rate[:20000], ".", markersize=1.5, rasterized=True)
roots_ax.set(
    title="every sampled $E^*$ is stable" if not unstable else "",
    xlabel="$h$",
    ylabel="decay rate of the rightmost root",
)
claims.finish()
