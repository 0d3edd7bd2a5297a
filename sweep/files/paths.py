"""Paths as people give them."""

import os
from pathlib import Path


def user_path(name: str | os.PathLike[str]) -> Path:
    """With ~ expanded, as not every shell does it. Unlike pathlib, this leaves a name such as ~old.csv alone."""
    return Path(os.path.expanduser(name))


def _identity(path: Path) -> tuple[int, int] | str:
    try:
        status = os.stat(path)
    except OSError:
        return str(path)
    # Some network drives number no file.
    return (status.st_dev, status.st_ino) if status.st_ino else str(path).casefold()


def is_within(path: str, folder: str) -> bool:
    """Or the same. The disk is asked, since it may ignore case, or be mounted in two places."""
    inner, outer = (Path(os.path.realpath(name)) for name in (path, folder))
    return _identity(outer) in map(_identity, [inner, *inner.parents])
