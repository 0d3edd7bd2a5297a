"""A file for HDF5, which crashes the process when it closes one that it has failed to write."""

import io
from collections.abc import Callable
from pathlib import Path
from typing import Any


class PatientFile(io.FileIO):
    """Keeps a failure to itself until `check` is called. What is written after one is held in memory."""

    def __init__(self, path: Path) -> None:
        super().__init__(path, "w+")
        self.failure: BaseException | None = None
        self.held: list[tuple[int, bytes]] = []

    def check(self) -> None:
        if self.failure:
            raise self.failure

    def _attempt(self, action: Callable[[], object]) -> None:
        try:
            if not self.failure:
                action()
        except (OSError, KeyboardInterrupt) as failure:
            self.failure = failure.with_traceback(None)  # whose frames see HDF5's own buffers

    def _write_all(self, data: memoryview) -> None:
        while data:
            data = data[super().write(data) :]

    def write(self, data: Any, /) -> int:
        start, view = self.tell(), memoryview(data).cast("B")
        self._attempt(lambda: self._write_all(view))
        if self.failure:
            self.held.append((start, bytes(view)))
            self.seek(start + len(view))
        return len(view)

    def truncate(self, size: int | None = None, /) -> int:
        self._attempt(lambda: io.FileIO.truncate(self, size))
        return self.tell() if size is None else size

    def readinto(self, buffer: Any, /) -> int:
        start, view = self.tell(), memoryview(buffer).cast("B")
        found, end = super().readinto(view) or 0, start + len(view)
        view[found:] = bytes(len(view) - found)
        for at, data in self.held:
            if (low := max(start, at)) < (high := min(end, at + len(data))):
                view[low - start : high - start] = data[low - at : high - at]
        self.seek(end)
        return len(view)
