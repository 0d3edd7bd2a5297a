"""McCluskey (2010): both models converge for every delay, and his Lyapunov functionals never increase."""

import numpy as np
from claims import Claims
from scipy.integrate import simpson

import sweep

claims = Claims("mccluskey", __doc__)
axes = claims.panels(3)
BETA, S_STAR, I_STAR = 0.33, 1 / 3, 0.01 * (2 / 3) / 0.11
CELLS = 200  # samples in one delay


def g(y):
    return y - 1 - np.log(y)


def functional(model, h):
    """Equation 4.4 for a uniform kernel, or its counterpart in section 5."""
    t = np.arange(int(600 / h * CELLS)) * h / CELLS
    path = sweep.simulate(model, t, params={"beta": BETA, "h": h}, rtol=1e-10)
    past = np.lib.stride_tricks.sliding_window_view(np.append(np.full(CELLS, 0.01), path.I), CELLS + 1)[:: CELLS // 10]
    weight = np.linspace(0, 1, CELLS + 1) if model == "sir-distributed" else 1
    now = path.isel(t=slice(None, None, CELLS // 10))
    return (
        g(now.S / S_STAR) / (BETA * I_STAR)
        + g(now.I / I_STAR) / (BETA * S_STAR)
        + simpson(weight * g(past / I_STAR), dx=h / CELLS)
    )


for model, ax in zip(("sir-delay", "sir-distributed"), axes[1:], strict=True):
    size = claims.size(64, 6)
    result = sweep.run(model, {"R0": np.linspace(0.45, 5, size), "h": np.append(0, np.geomspace(0.1, 500, size))})
    claims.threshold(f"{model}: extinct for R0 <= 1, and convergent above, for every h", result)
    endemic = result.sel(R0=result.R0 > 1)
    claims.equal(
        f"{model}: the limit is I* = (b - mu1 S*)/(beta S*)", endemic.I_final, (0.01 - 0.01 / endemic.R0) / 0.11
    )
    for h in (2, 10, 50):
        value = functional(model, h)
        rise = float(value.diff("t").max() / value[0])
        claims.check(
            f"{model}, h = {h}: the functional never increases", f"largest relative change {rise:.1e}", rise < 1e-9
        )
        ax.semilogy(value.t, value, label=f"$h$ = {h}")
    ax.set(title=model, xlabel="$t$ (day)", ylabel="Lyapunov functional")
    ax.legend()
sweep.plot(result.isel(h=slice(1, None)), ax=axes[0])
claims.finish()
