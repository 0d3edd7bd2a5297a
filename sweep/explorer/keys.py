"""Legends and colour bars. They are HTML, which wraps on a narrow screen as a canvas cannot."""

import html
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from bokeh.models import Div
from matplotlib.colors import LogNorm, to_hex
from matplotlib.ticker import MaxNLocator

from ..plotting.style import FAINT
from .layout import WIDE
from .picture import Paint

BAR_STOPS = 64
TICK_ROOM = 0.17  # of the bar's length
HATCH = f"repeating-linear-gradient(135deg, white 0 3px, {FAINT} 3px 4px)"


def key_box(name: str) -> Any:
    inside = ".bk-clearfix { width: 100%; overflow-wrap: anywhere }"
    return Div(disable_math=True, name=name, css_classes=[name], stylesheets=[inside], min_height=20, **WIDE)


def patch(colour: str | None) -> str:
    return f"height:11px;border:1px solid #888;background:{colour or HATCH}"


def line(colour: str, dashes: str = "solid") -> str:
    return f"height:4px;border-top:2px {dashes} {colour}"


def legend(samples: Mapping[str, str]) -> str:
    """From each entry's name, and the style of its sample."""
    return " ".join(
        f'<span style="display:inline-block;margin-right:12px">'
        f'<span style="display:inline-block;width:18px;{style}"></span> {html.escape(name)}</span>'
        for name, style in samples.items()
    )


def _ticks(norm: Any) -> list[float]:
    """Both ends, and round values between them that have room."""
    low, high = float(norm.vmin), float(norm.vmax)
    if isinstance(norm, LogNorm):
        rounds: Any = 10.0 ** np.arange(math.floor(math.log10(low)), math.ceil(math.log10(high)))
    else:
        rounds = [0.0] if hasattr(norm, "vcenter") else MaxNLocator(5).tick_values(low, high)
    ticks = [low]
    for value in rounds:
        if norm(ticks[-1]) + 1.3 * TICK_ROOM < norm(value) < 1 - 1.3 * TICK_ROOM:
            ticks.append(float(value))
    return [*ticks, high]


def colour_bar(paint: Paint) -> str:
    if paint.scale is None:
        return ""
    norm: Any = paint.scale.norm
    shares = (np.arange(BAR_STOPS) + 0.5) / BAR_STOPS
    stops = ", ".join(f"{to_hex(paint.scale.cmap(s))} 0 {100 * (k + 1) / BAR_STOPS}%" for k, s in enumerate(shares))
    ticks = _ticks(norm)
    digits = 3 + max(0, int(math.log10(max(abs(ticks[0]), abs(ticks[-1])) / (ticks[-1] - ticks[0]))))
    labels = []
    for value in ticks if digits < 7 else (ticks[0], ticks[-1]):
        place, less = float(norm(value)), "\N{LESS-THAN OR EQUAL TO} " * paint.lowest_stands_for_less
        back = 0 if value == ticks[0] else 100 if value == ticks[-1] else 50
        labels.append(
            f'<span style="position:absolute;left:{100 * place:.2f}%;height:4px;border-left:1px solid black"></span>'
            f'<span class="tick" style="position:absolute;left:{100 * place:.2f}%;top:3px;white-space:nowrap;'
            f'transform:translateX(-{back}%)">{less * (value == ticks[0])}{value:.{digits}g}</span>'
        )
    return (
        '<div style="max-width:480px;margin:3px 2px 0 0">'
        f'<div class="bar" style="height:12px;background:linear-gradient(to right, {stops})"></div>'
        f'<div style="position:relative;height:22px;font-size:12px">{"".join(labels)}</div></div>'
    )


def note(text: str) -> str:
    return f'<div style="color:#555">{html.escape(text)}</div>'
