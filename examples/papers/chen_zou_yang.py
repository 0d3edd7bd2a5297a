"""Chen, Zou and Yang (2016): the threshold, and the endemic age profile."""

import numpy as np
from claims import Claims
from scipy.optimize import brentq

import sweep

claims = Claims("chen-zou-yang", __doc__)
map_ax, profile_ax = claims.panels(2)
size = claims.size(64, 6)
result = sweep.run("sir-age", {"R0": np.linspace(0.45, 5, size), "h": np.linspace(0, 10, size)})
claims.threshold("extinct for R0 < 1, and the endemic state attracts above", result)
sweep.plot(result, ax=map_ax)


def endemic_incidence(beta):
    """At the defaults the integral of the saturated density has a closed form."""

    def balance(births):
        return (0.01 - births) / 0.01 * beta * np.log1p(40 * births * np.exp(-0.15 * 3)) / (40 * 0.15) - births

    return brentq(balance, 1e-12, 0.01, xtol=1e-18)


ages = np.linspace(0, 30, 16)
profiles = sweep.run("sir-age", {"R0": [1.2, 2, 5]}, ages=ages)
for r0 in profiles.R0.values:
    point = profiles.sel(R0=r0)
    expected = endemic_incidence(float(point.beta)) * np.exp(-0.15 * ages)
    claims.equal(f"R0 = {r0}: the profile is i*(0) exp(-mu2 a)", point.i_final, expected)
    (line,) = profile_ax.semilogy(ages, expected, label=f"$R_0$ = {r0}")
    profile_ax.plot(ages, point.i_final, "o", color=line.get_color(), markersize=4)
profile_ax.set(title="theory (lines) and computed (dots)", xlabel="age of infection $a$", ylabel="$i$")
profile_ax.legend()
claims.finish()
