"""Where a store is: a folder, or an fsspec URL."""

import contextlib
import glob
import os
import uuid
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ..errors import SweepError, shown
from ..files.paths import is_within, user_path
from .names import ROOT

StoreInput = str | os.PathLike[str]


def _local_path(name: str) -> str:
    if not name.startswith("file://"):
        return name
    from urllib.request import url2pathname

    literal = name.removeprefix("file://")
    decoded = url2pathname(literal.removeprefix("localhost") if literal.startswith("localhost/") else literal)
    # Earlier releases took the rest of the URL as it stood, and their stores must still be found.
    is_store = [os.path.isfile(os.path.join(os.path.expanduser(path), ROOT)) for path in (literal, decoded)]
    return literal if is_store == [True, False] or "\0" in decoded else decoded


@dataclass(frozen=True)
class Location:
    name: str  # as the user wrote it
    url: str  # an absolute path, so that a worker's own directory does not matter; or a URL
    options: dict[str, Any] = field(default_factory=dict, repr=False)

    @classmethod
    def of(cls, store: StoreInput, options: Mapping[str, Any] | None = None) -> "Location":
        if not isinstance(store, str | os.PathLike) or not os.fspath(store) or "\0" in os.fspath(store):
            raise SweepError(f"the store is {shown(store)}; expected a path or a URL.")
        name = os.fspath(store)
        path = _local_path(name)
        return cls(name, name.rstrip("/") if "://" in path else str(user_path(path).resolve()), dict(options or {}))

    @property
    def is_local(self) -> bool:
        return "://" not in self.url

    def file_system(self) -> tuple[Any, str]:
        """An fsspec file system that caches no listing, and the store's path within it."""
        import fsspec

        if self.is_local:
            return fsspec.filesystem("file"), self.url
        try:
            system, root = fsspec.url_to_fs(self.url, **self.options)
        except (ImportError, ValueError, TypeError) as error:
            raise SweepError(f"cannot use the store {self.name}: {error}") from None
        system.invalidate_cache()
        return system, root

    def is_within(self, other: "Location") -> bool:
        """Or the same, however each is spelt."""
        from fsspec.implementations.local import LocalFileSystem

        (system, root), (other_system, other_root) = self.file_system(), other.file_system()
        if all(isinstance(each, LocalFileSystem) for each in (system, other_system)):
            return is_within(root, other_root)
        return system == other_system and f"{root}/".startswith(f"{other_root.rstrip('/')}/")

    def read(self, key: str) -> bytes | None:
        try:
            if self.is_local:
                return Path(self.url, key).read_bytes()
            system, root = self.file_system()
            return bytes(system.cat_file(f"{root}/{key}"))
        except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
            return None

    def entries(self) -> list[str]:
        system, root = self.file_system()
        try:
            paths = system.ls(root, detail=False)
        except FileNotFoundError:
            return []
        # An object store's console marks a new folder with an empty object of the folder's own name.
        return [path.rstrip("/").rpartition("/")[2] for path in paths if path != f"{root}/"]

    def check_removable(self, key: str) -> None:
        """Raise `OSError` if we lack the right to remove this folder. Nothing is changed."""
        if not self.is_local:
            system, root = self.file_system()
            # Rights are checked before existence.
            with contextlib.suppress(FileNotFoundError):
                system.rm_file(f"{root}/{key}/probe-{uuid.uuid4().hex}")
        elif not os.path.islink(path := Path(self.url, key)):
            for folder, _, _ in os.walk(path):
                if not os.access(folder, os.W_OK):
                    raise PermissionError(f"{folder} is read-only")

    def remove(self, key: str) -> None:
        """A file, or a folder with all that it holds. No character of its path is special."""
        if self.is_local:
            import shutil

            path = Path(self.url, key)
            shutil.rmtree(path) if path.is_dir() and not path.is_symlink() else path.unlink(missing_ok=True)
            return
        system, root = self.file_system()
        target = f"{root}/{key}"
        # `rm` deletes in bulk, but takes []*? for a pattern, and on S3 says nothing of what it was refused.
        if glob.escape(target) == target:
            with contextlib.suppress(FileNotFoundError):
                system.rm(target, recursive=True)
            system.invalidate_cache()
        with contextlib.suppress(FileNotFoundError):
            for file in system.find(target):
                system.rm_file(file)

    def zarr_store(self, read_only: bool) -> Any:
        from zarr.storage import FsspecStore, LocalStore

        if self.is_local:
            return LocalStore(self.url, read_only=read_only)
        self.file_system()
        return FsspecStore.from_url(self.url, storage_options=self.options, read_only=read_only)

    @contextlib.contextmanager
    def explained(self, action: str) -> Iterator[None]:
        """Report a failure of the disk or the network as a `SweepError`."""
        try:
            yield
        except Exception as error:
            from_client = type(error).__module__.startswith(("botocore", "aiohttp", "gcsfs", "azure"))
            if not (isinstance(error, OSError) or from_client):
                raise
            raise SweepError(f"cannot {action} {self.name}: {getattr(error, 'strerror', None) or error}.") from error

    @contextlib.contextmanager
    def sole_writer(self) -> Iterator[None]:
        """Refuse a second writer where the file system can tell. The lock dies with its process."""
        if not self.is_local or os.name != "posix":
            yield
            return
        import fcntl

        with self.explained("create"):
            if os.path.isfile(self.url):
                raise SweepError(f"{self.name} is a file; expected a store, or a name that is free.")
            os.makedirs(self.url, exist_ok=True)
            folder = os.open(self.url, os.O_RDONLY)
        try:
            try:
                fcntl.flock(folder, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise SweepError(f"another run is writing to {self.name}; wait for it, or stop it first.") from None
            except OSError:
                pass  # no locks here; two writers of one study write the same bytes
            yield
        finally:
            os.close(folder)
