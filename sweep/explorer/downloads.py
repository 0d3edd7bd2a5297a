"""Files for the user to keep. They go straight to the browser, and never touch the server's disk."""

import base64
import io

import xarray
from bokeh.models import ColumnDataSource, CustomJS

from ..plotting.plot import plot
from .picture import Picture

_SAVE = """
const link = document.createElement("a")
const bytes = Uint8Array.from(atob(cb_obj.data.content[0]), (letter) => letter.charCodeAt(0))
link.href = URL.createObjectURL(new Blob([bytes]))
link.download = cb_obj.data.name[0]
link.click()
setTimeout(() => URL.revokeObjectURL(link.href), 60000)
"""


def figure_file(picture: Picture, curves: xarray.Dataset | None) -> tuple[str, bytes]:
    from matplotlib.figure import Figure  # pyplot would want the main thread

    figure = Figure(figsize=(7.2, 4.6), layout="constrained")
    (name, at), (x, y) = picture.part, picture.labels
    dataset = picture.whole.isel(at)
    if not picture.is_grid and picture.data.dims == (x,):  # one axis is drawn as points, as on the page
        dataset = dataset.drop_indexes(x).rename_dims({x: "point"})
    ax = plot(dataset, name, ax=figure.subplots(), x=x, y=y, boundaries=curves or False)
    for which, axis in zip("xy", picture.view.axes, strict=False):
        ax.set(**{f"{which}lim": (axis.low, axis.high)})
        if axis.log != (getattr(ax, f"get_{which}scale")() == "log"):
            ax.set(**{f"{which}scale": "log" if axis.log else "linear"})
    figure.savefig(content := io.BytesIO(), format="png", dpi=300)
    return "map.png", content.getvalue()


class Outbox:
    def __init__(self) -> None:
        self.model, self._sent = ColumnDataSource({"name": [], "content": [], "number": []}), 0
        self.model.js_on_change("data", CustomJS(code=_SAVE))

    def send(self, file: tuple[str, bytes]) -> None:
        self._sent += 1  # so that the same file twice is still a change
        self.model.data = {"name": [file[0]], "content": [base64.b64encode(file[1]).decode()], "number": [self._sent]}
