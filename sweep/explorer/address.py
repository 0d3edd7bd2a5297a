"""The view is kept in the page's address. So a reload returns to it, and so does a lost connection, by reloading."""

import contextlib
import json
from dataclasses import dataclass
from typing import Any

from bokeh.models import CustomJS, Div

from ..errors import SweepError
from .views import Axis, Source, View

# The page may load nothing from elsewhere, and its address, which holds the token, is passed to no one.
TEMPLATE = """
{% block preamble %}
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="referrer" content="same-origin">
<meta http-equiv="Content-Security-Policy" content="default-src 'self' 'unsafe-inline' 'unsafe-eval' data: blob:">
<script>
function reconnect() {
    if (document.getElementById("lost")) return
    const cover = document.body.appendChild(document.createElement("div"))
    cover.id = "lost"
    cover.textContent = "The connection to `sweep explore` is lost. This view will return when it answers again."
    cover.style = "position:fixed;inset:0;z-index:9999;padding:30vh 10vw;background:#fffd;font:20px sans-serif"
    const ask = () => fetch("favicon.ico", {cache: "no-store", signal: AbortSignal.timeout(5000)})
        .then((answer) => answer.ok ? location.reload() : Promise.reject())
        .catch(() => setTimeout(ask, 1000))
    ask()
}
// It may also be lost between this page's arrival and its first picture's.
addEventListener("load", () => setTimeout(() => window.Bokeh?.documents.length || reconnect(), 30000))
</script>
{% endblock %}
"""
_REMEMBER = """
const address = new URL(location)
address.searchParams.set("view", cb_obj.tags[0])
// Browsers limit how often an address may change, and a slider changes it at every move.
clearTimeout(window.remembering)
const remember = () => { history.replaceState(null, "", address); window.remembered = performance.now() }
if (cb_obj.tags[1]) location.replace(address)
else if (performance.now() - (window.remembered ?? -1e9) > 400) remember()
else window.remembering = setTimeout(remember, 400)
"""


@dataclass(frozen=True)
class Bookmark:
    view: View
    boundaries: bool = True
    clicked: tuple[float, float] | None = None


def _parse(text: bytes, source: Source) -> Bookmark:
    kept = json.loads(text)
    axes = tuple(Axis(str(name), float(low), float(high), bool(log)) for name, low, high, log in kept["axes"])
    names = [axis.name for axis in axes]
    if len({*names} & {*source.parameters}) != len(source.first.axes) or len(axes) != len(source.first.axes):
        raise ValueError(names)
    for axis in axes:
        axis.check()
    values = {name: float(kept["values"].get(name, source.parameters[name].value)) for name in source.held(names)}
    view = View(axes, values, str(kept["colour"]), bool(kept["stability"]))
    clicked = kept["clicked"] and (float(kept["clicked"][0]), float(kept["clicked"][1]))
    return Bookmark(view, bool(kept["boundaries"]), clicked or None)


class Address:
    def __init__(self, source: Source, document: Any) -> None:
        self._source, self.opened = source, Bookmark(source.first)
        # One that was edited, or that belongs to another model or store, gives the usual first view.
        with contextlib.suppress(SweepError, AttributeError, LookupError, RecursionError, TypeError, ValueError):
            self.opened = _parse(document.session_context.request.arguments["view"][0], source)
        self._text = ""
        self.model = Div(visible=False)
        self.model.js_on_change("tags", CustomJS(code=_REMEMBER))
        document.template = TEMPLATE
        # Bokeh's own reconnection needs the server to have kept the page, which it does only for seconds.
        document.config.update(reconnect_session=False, notify_connection_status=False)
        document.js_on_event("connection_lost", CustomJS(code="reconnect()"))

    def remember(self, bookmark: Bookmark) -> None:
        view, usual = bookmark.view, self._source.parameters
        kept = {
            "axes": [[axis.name, float(axis.low), float(axis.high), bool(axis.log)] for axis in view.axes],
            "values": {name: value for name, value in view.values.items() if value != usual[name].value},
            "colour": view.variable,
            "stability": view.stability,
            "boundaries": bookmark.boundaries,
            "clicked": bookmark.clicked,
        }
        self._text = json.dumps(kept, separators=(",", ":"))
        self.model.tags = [self._text, False]

    def reload(self, keeps_view: bool) -> None:
        self.model.tags = [self._text if keeps_view else "", True]
