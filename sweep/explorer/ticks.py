"""Ticks that stay readable, where Bokeh's own do not."""

from typing import Any

from bokeh.models import CustomJSTicker, CustomJSTickFormatter

_SHORT_NUMBER = """
const value = Number(tick.toPrecision(12)), plain = String(value), short = value.toExponential().replace("+", "")
return short.length + 1 < plain.length ? short : plain
"""
_LOG_TICKS = """
const {start, end} = cb_data, decades = Math.log10(end / start), ticks = []
if (!(decades > 0 && decades < 700)) return ticks
if (decades < 0.7) {
    const unit = 10 ** Math.floor(Math.log10((end - start) / 3))
    const gap = unit * [1, 2, 5].find((times) => (end - start) / (unit * times) < 7.6)
    for (let k = 0; k < 9; k++) ticks.push((Math.ceil(start / gap) + k) * gap)
} else {
    for (let power = Math.floor(Math.log10(start)); power <= Math.log10(end); power += Math.ceil(decades / 8))
        ticks.push(...(decades < 3 ? [1, 2, 5] : [1]).map((times) => times * 10 ** power))
}
return ticks.filter((tick) => tick >= start * (1 - 1e-12) && tick <= end * (1 + 1e-12))
"""


def short_numbers() -> Any:
    return CustomJSTickFormatter(code=_SHORT_NUMBER)


def spread_over_decades(axis: Any) -> None:
    """Under two decades, Bokeh spaces a log axis's ticks evenly in value, and so leaves its lower half bare."""
    axis.update(ticker=CustomJSTicker(major_code=_LOG_TICKS, minor_code="return []"), formatter=short_numbers())
