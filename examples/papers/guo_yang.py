"""Guo and Yang (2011): the threshold and local stability, for three choices of phi."""

import numpy as np
from claims import Claims

import sweep

claims = Claims("guo-yang", __doc__)
size = claims.size(64, 6)
grid = {"R0": np.linspace(0.45, 5, size), "h": np.linspace(0, 100, size)}
for phi, ax in zip(("beta*S", "beta*S/(1 + k*S)", "beta*(1 - exp(-3*S))"), claims.panels(3), strict=True):
    result = sweep.run("siri", grid, functions={"phi(S)": phi}, stability=True)
    claims.threshold(f"phi = {phi}: extinct for R0 <= 1, permanent above", result)
    rate = result.growth_rate.sel(R0=result.R0 > 1)
    claims.check(
        f"phi = {phi}: locally stable for every h", f"rightmost root {float(rate.max()):.2e}", (rate < 0).all()
    )
    starts = sweep.run(
        "siri", {"I_start": np.geomspace(1e-9, 1, size)}, params={"R0": 3, "h": 0}, functions={"phi(S)": phi}
    )
    claims.equal(f"phi = {phi}: at h = 0 every start has one limit", starts.I_final, starts.I_final[0])
    sweep.plot(result, "growth_rate", ax=ax).set_title(f"phi = {phi}")
claims.finish()
