"""Song, Ma and Takeuchi: both bounds, and the equilibrium with -P inside the fraction."""

import numpy as np
from claims import Claims

import sweep

claims = Claims("song-ma-takeuchi", __doc__)
ranges = {"R0": (0.3, 10, "log"), "b": (0.005, 0.5, "log"), "beta1": (0, 0.99), "h": (0, 30), "lam": (0.02, 0.5)}
ranges |= {"mu1": (0.002, 0.01), "mu2": (0.01, 0.05), "mu3": (0.01, 0.05), "I_start": (1e-4, 0.9, "log")}
p = sweep.run("sir-density-birth", points=sweep.sample(ranges, claims.size(2**14, 2**7)))
claims.threshold("extinct for R0 <= 1, permanent above", p)

c = p.b * (1 - p.beta1) - p.mu1
free = (c + np.sqrt(c**2 + 4 * p.mu1 * p.b)) / (2 * p.mu1)
least = p.b * (1 - p.beta1) / (p.beta * free + p.mu1)
claims.at_least("limsup N <= S0", free / (p.S_final + p.I_final + p.R_final))
claims.at_least("liminf S >= b (1 - beta1)/(beta S0 + mu1)", p.S_final / least)

star = (p.mu2 + p.lam) / p.beta
excess, W = p.mu1 * star - p.b * (1 - p.beta1), 1 + p.lam / p.mu3
P, Q = excess * W + p.beta * star * (1 + star), excess * (1 + star) - p.b * p.beta1
endemic = p.R0 > 1
level = ((-P + np.sqrt((P**2 - 4 * p.beta * star * W * Q).where(endemic))) / (2 * p.beta * star * W))[endemic]
claims.equal("I* = (-P + sqrt(P^2 - 4 beta S* W Q))/(2 beta S* W)", p.I_final[endemic], level)

left, right = claims.panels(2)
for ax, x, y, labels in (
    (left, least, p.S_final, ("lower bound on $S$", "long-run $S$")),
    (right, level, p.I_final[endemic], ("corrected $I^*$", "long-run $I$")),
):
    ax.loglog(x, y, ".", markersize=2)
    ax.plot(*[[x.min(), x.max()]] * 2, color="black", linewidth=0.8, label="equality")
    ax.set(xlabel=labels[0], ylabel=labels[1])
    ax.legend()
claims.finish()
