"""Files that are to be written: checked before the work that fills them, and put in place only when whole."""

import contextlib
import os
import uuid
from collections.abc import Iterator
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


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A file to write in place of this one. An earlier file survives until it is whole."""
    target = path.resolve() if os.path.isfile(path) else path  # a link stays a link
    partial = target.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        yield partial
        partial.replace(target)
    except OSError as error:
        raise SweepError(f"cannot write {path}: {error.strerror or error}.") from None
    finally:
        with contextlib.suppress(OSError):
            partial.unlink()
