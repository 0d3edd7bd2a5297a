"""Colours, and the typesetting of names."""

import re

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.ticker import LogLocator, NullFormatter

from ..kernels.layout.codes import Classification
from ..language.operations import Array

# From Okabe and Ito's palette, which stays distinct under the common kinds of colour blindness.
CLASS_COLOURS = {
    Classification.PENDING: "#FFFFFF",
    Classification.EXTINCT: "#56B4E9",
    Classification.PERMANENT: "#F0E442",
    Classification.OSCILLATING: "#D55E00",
    Classification.UNDECIDED: "#4D4D4D",
    Classification.FAILED: "#000000",
}
STATE_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
# Lines differ in their dashes too, so that they can be told apart in grey.
DASHES = ("-", (0, (4, 1.5)), (0, (1, 1.2)), (0, (5, 1.2, 1, 1.2)), (0, (2, 1)), (0, (4, 1, 1, 1, 1, 1)))
# Lightness rises all the way, as grey print needs, and the hue changes at zero.
SIGNED_MAP = LinearSegmentedColormap.from_list(
    "signed", [(0, "#0B1F4B"), (0.5, "#3F83C0"), (0.5, "#F0964B"), (1, "#FFF8DC")]
)
PENDING_HATCH = "///"
NO_VALUE = "no value"
FAINT = "#B0B0B0"

_GREEK = [
    "alpha",
    "beta",
    "gamma",
    "delta",
    "epsilon",
    "zeta",
    "eta",
    "theta",
    "kappa",
    "lambda",
    "mu",
    "nu",
    "xi",
    "rho",
    "sigma",
    "tau",
    "phi",
    "chi",
    "psi",
    "omega",
    "Gamma",
    "Delta",
    "Theta",
    "Lambda",
    "Sigma",
    "Phi",
    "Psi",
    "Omega",
]
_SYMBOLS = {name: f"\\{name}" for name in _GREEK} | {"lam": "\\lambda", "eps": "\\epsilon"}


def plain(text: object) -> str:
    """Text that matplotlib will not read as mathematics."""
    return str(text).replace("$", r"\$")


def typeset(name: str) -> str:
    if name.startswith("log10_"):
        return r"$\log_{10}$ " + typeset(name.removeprefix("log10_"))
    match = re.fullmatch(r"([A-Za-z]+)(\d*)(?:_([A-Za-z0-9_]+))?", name)
    if match is None or not (len(match[1]) == 1 or match[1] in _SYMBOLS):
        return plain(name.replace("_", " "))
    subscript = ",".join(filter(None, [match[2], (match[3] or "").replace("_", r"\ ")]))
    return f"${_SYMBOLS.get(match[1], match[1])}" + (rf"_{{\mathrm{{{subscript}}}}}$" if subscript else "$")


def is_logarithmic(values: Array) -> bool:
    """Whether an axis's values are spread more evenly on a log scale, over a wide range."""
    ordered = np.unique(values[:: max(1, len(values) // 10_000)])
    if len(ordered) < 3 or ordered[0] <= 0 or ordered[-1] < 5 * ordered[0]:
        return False
    even = np.linspace(0, 1, len(ordered))

    def unevenness(x: Array) -> float:
        return float(np.abs((x - x[0]) / (x[-1] - x[0]) - even).max())

    return unevenness(np.log(ordered)) < 0.3 * unevenness(ordered)


def label_axis(ax: Axes, which: str, text: str, values: Array, log: bool) -> None:
    """Name and scale "x" or "y". Over a short log range, plain numbers keep the ticks from colliding."""
    ax.set(**{f"{which}label": text, f"{which}scale": "log" if log else "linear"})
    if log and np.nanmax(values) < 300 * np.nanmin(values):
        axis = getattr(ax, f"{which}axis")
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axis.set_major_formatter("{x:g}")
        axis.set_minor_formatter(NullFormatter())
