"""A disk cache for compiled code, safe to share between processes, versions and processors."""

import contextlib
import hashlib
import os
import tempfile
import uuid
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path

import platformdirs

_DIGEST_BYTES = 32
_LOCK_SECONDS = 300  # after which a process stops waiting for another, and builds for itself


def folders() -> Iterator[Path]:
    """Where code is looked for. It is written to the first that allows it."""
    if chosen := os.environ.get("SWEEP_CACHE_DIR"):
        yield Path(chosen)
    elif chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen) / "sir-sweep"
    else:
        yield platformdirs.user_cache_path("sir-sweep")
    user = os.getuid() if hasattr(os, "getuid") else None
    with contextlib.suppress(OSError):
        fallback = Path(tempfile.gettempdir()) / f"sir-sweep-{user}"
        fallback.mkdir(mode=0o700, exist_ok=True)
        # This code gets run, so a folder that someone else could write to is no use.
        status = fallback.lstat()
        if user is None or (status.st_uid == user and not status.st_mode & 0o077):
            yield fallback


def _read(path: Path) -> bytes | None:
    try:
        data = path.read_bytes()
    except OSError:
        return None
    digest, code = data[:_DIGEST_BYTES], data[_DIGEST_BYTES:]
    return code if hashlib.sha256(code).digest() == digest else None


def _write(path: Path, code: bytes) -> None:
    partial = path.with_name(f"{path.name}.{uuid.uuid4().hex}.partial")
    try:
        partial.write_bytes(hashlib.sha256(code).digest() + code)
        partial.replace(path)
    except OSError:
        with contextlib.suppress(OSError):
            partial.unlink()


def _writable(folder: Path) -> bool:
    # Where Windows denies writing, `tempfile` would try two billion names.
    probe = folder / f"{uuid.uuid4().hex}.partial"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        probe.touch(exist_ok=False)
        probe.unlink()
    except OSError:
        return False
    return True


def cached(keys: Mapping[str, str], build: Callable[[list[str]], Mapping[str, bytes]]) -> dict[str, bytes]:
    """The code for each label, from disk if anyone has built it under that key before. `build` makes the rest."""
    names = {label: f"{label}-{hashlib.sha256(key.encode()).hexdigest()[:32]}" for label, key in keys.items()}
    found: dict[str, bytes] = {}

    def still_missing(folder: Path) -> list[str]:
        for label in names.keys() - found.keys():
            if (code := _read(folder / names[label])) is not None:
                found[label] = code
        return [label for label in names if label not in found]

    missing = list(names)
    for folder in folders():
        if not (missing := still_missing(folder)):
            return found
        if not _writable(folder):
            continue
        import filelock

        with contextlib.ExitStack() as stack:
            # The lock only saves work, so a file system without locks does no harm.
            with contextlib.suppress(OSError, NotImplementedError):
                stack.enter_context(filelock.FileLock(folder / f"{names[missing[0]]}.lock", timeout=_LOCK_SECONDS))
            if missing := still_missing(folder):
                found |= build(missing)
            for label in missing:
                _write(folder / names[label], found[label])
            return found
    return found | dict(build(missing))
