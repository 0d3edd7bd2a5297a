"""Checks a file that is to be written, before the work that fills it."""

import os
from pathlib import Path

from ..errors import SweepError
from .paths import user_path

PICTURES = (".png", ".svg", ".pdf")


def check_output(name: str | os.PathLike[str], suffixes: tuple[str, ...]) -> Path:
    path = user_path(name)
    if path.suffix.lower() not in suffixes:
        raise SweepError(f"cannot tell what to write as {name}; expected a name ending in {', '.join(suffixes)}.")
    if os.path.isdir(path):
        raise SweepError(f"cannot write {name}: it is a folder.")
    if not os.path.isdir(path.parent):
        raise SweepError(f"cannot write {name}: there is no folder {path.parent}.")
    if not os.access(path.parent, os.W_OK):
        raise SweepError(f"cannot write {name}: the folder {path.parent} is read-only.")
    return path
