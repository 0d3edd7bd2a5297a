"""Boxes that hold the parts of the page."""

from typing import Any

from bokeh.models import Row

WIDE: dict[str, Any] = {"sizing_mode": "stretch_width"}


def wrapping(*children: tuple[Any, str]) -> Any:
    """A row that breaks on a narrow screen. Each child comes with its CSS `flex`."""
    for child, flex in children:
        child.styles = {**child.styles, "flex": flex, "min-width": "0"}
    return Row(*(child for child, _ in children), styles={"flex-wrap": "wrap"}, **WIDE)


def refill(box: Any, *children: Any) -> None:
    """The browser keeps what is replaced for a while, so that gives up its name."""
    for model in box.references():
        if model is not box:
            model.name = None
    box.children = list(children)
