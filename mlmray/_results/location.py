"""A store's folder, on this machine or behind a URL, and the few things done to its files.

A name is always one file's, never a pattern or a tree.
"""

from __future__ import annotations

import asyncio
import copy
import os
import re
import uuid
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, Self, TypeVar

from mlmray._errors import InputError
from mlmray._results.outage import Attempts, reason

T = TypeVar("T")

# Our own files lie in an empty Zarr group, so that readers pass over them.
STATE = "_mlmray"
TEMPORARY = re.compile(r"mlmray-[0-9a-f]{32}\.partial$")


class Location:
    """A folder on this machine. Names are relative to it, with forward slashes."""

    def __init__(self, path: str) -> None:
        self.url, self.attempts = path, Attempts()

    def __str__(self) -> str:
        return self.url

    def using(self, attempts: Attempts) -> Self:
        twin = copy.copy(self)
        twin.attempts = attempts
        return twin

    def each(self, action: Callable[[str], T], names: Iterable[str]) -> list[T]:
        """Do something to many files."""
        return [action(name) for name in names]

    def read(self, name: str) -> bytes | None:
        """None if there is no such file."""
        try:
            return Path(self.url, name).read_bytes()
        except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
            return None

    def _to_change(self, name: str) -> Path:
        if self.attempts.permit:
            self.attempts.permit.confirm()
        return Path(self.url, name)

    def write(self, name: str, data: bytes, durable: bool = True) -> None:
        """Replace the file whole, or not at all; if `durable`, even when the power fails."""
        path = self._to_change(name)
        path.parent.mkdir(parents=True, exist_ok=True)
        temporary = path.with_name(f"mlmray-{uuid.uuid4().hex}.partial")
        try:
            with temporary.open("wb") as file:
                file.write(data)
                if durable:
                    file.flush()
                    os.fsync(file.fileno())
            temporary.replace(path)
        finally:
            temporary.unlink(missing_ok=True)

    def create(self, name: str, data: bytes) -> bool:
        """Write a file unless it exists."""
        if free := not os.path.lexists(Path(self.url, name)):
            self.write(name, data)
        return free

    def names(self, folder: str = "") -> list[str]:
        """What the folder holds. Empty if it does not exist."""
        try:
            return sorted(os.listdir(Path(self.url, folder)))
        except FileNotFoundError:
            return []

    def tree(self) -> set[str]:
        """All files and links, however deep, and the empty folders, whose names end in a slash."""
        found = set()
        for folder, folders, files in os.walk(self.url):
            links = [name for name in folders if Path(folder, name).is_symlink()]
            prefix = f"{Path(folder).relative_to(self.url).as_posix()}/".removeprefix("./")
            found |= {prefix + name for name in files + links} if files or folders else {prefix}
        return found - {""}

    def remove(self, name: str) -> None:
        """A file or an empty folder, and the folders that this leaves empty."""
        path = self._to_change(name)
        if not name.endswith("/"):
            path.unlink(missing_ok=True)
        with suppress(OSError):
            while name := name.rpartition("/")[0]:
                Path(self.url, name).rmdir()

    def is_file(self) -> bool:
        return os.path.lexists(self.url) and not Path(self.url).is_dir()


class RemoteLocation(Location):
    """A prefix in object storage, through fsspec. Listings are never cached, as others write there too."""

    def __init__(self, url: str) -> None:
        import fsspec

        super().__init__(url.rstrip("/"))
        options: dict[str, Any] = {"use_listings_cache": False, "skip_instance_cache": True}
        if is_s3 := url.startswith(("s3://", "s3a://")):
            once = {"connect_timeout": 5, "read_timeout": 15, "retries": {"total_max_attempts": 1}}
            # With any concurrency, each read would first ask for the file's size.
            options |= {"config_kwargs": once, "max_concurrency": 1}
        try:
            self._files, self._root = fsspec.url_to_fs(self.url, **options)
        except ImportError as error:
            remedy = "install mlmray's s3 extra: pip install '.[s3]'" if is_s3 else str(error)
            raise InputError(f"output {url}: this kind of URL needs another package; {remedy}") from None
        except ValueError:
            raise InputError(f"output {url}: unknown kind of URL; use a path or s3://bucket/name") from None
        if not self._files.async_impl or "/" not in self._root or url.startswith("http"):
            raise InputError(f"output {url}: cannot hold a store; use a path or s3://bucket/name")
        if is_s3:
            self._files.retries = 1

    def _call(self, method: str, name: str, *arguments: Any, **options: Any) -> Any:
        """Through fsspec's coroutines, which unlike its plain methods can be cancelled."""
        call, path = getattr(self._files, f"_{method}"), f"{self._root}/{name}".rstrip("/")
        return self.attempts.run(
            lambda: asyncio.run_coroutine_threadsafe(call(path, *arguments, **options), self._files.loop),
            writes=method in ("pipe_file", "rm_file"),
        )

    def each(self, action: Callable[[str], T], names: Iterable[str]) -> list[T]:
        """Side by side, since each costs a round trip."""
        threads = ThreadPoolExecutor(8)
        try:
            return list(threads.map(action, names))
        finally:
            threads.shutdown(wait=False, cancel_futures=True)

    def read(self, name: str) -> bytes | None:
        with suppress(FileNotFoundError):
            return self._call("cat_file", name)
        return None

    def write(self, name: str, data: bytes, durable: bool = True) -> None:
        self._call("pipe_file", name, data)

    def create(self, name: str, data: bytes) -> bool:
        """Of several who try at once, one succeeds."""
        try:
            self._call("pipe_file", name, data, mode="create")
        except FileExistsError:
            return self.read(name) == data  # An attempt whose answer was lost may have made it.
        return True

    def names(self, folder: str = "") -> list[str]:
        prefix = f"{self._root}/{folder}".rstrip("/")
        with suppress(FileNotFoundError):
            paths = (path.rstrip("/") for path in self._call("ls", folder, detail=False))
            return sorted(path.rsplit("/", 1)[-1] for path in paths if path != prefix)
        return []

    def tree(self) -> set[str]:
        return {path.removeprefix(f"{self._root}/") for path in self._call("find", "")} - {""}

    def remove(self, name: str) -> None:
        # Not `rm`, which would read brackets and stars in the user's path as a pattern.
        if not name.endswith("/"):
            with suppress(FileNotFoundError):
                self._call("rm_file", name)

    def is_file(self) -> bool:
        return self._call("isfile", "")


def is_url(store: str) -> bool:
    return "://" in store and not store.startswith("file://")


def locate(store: str | os.PathLike[str]) -> Location:
    """Paths are made absolute at once, so that a later change of folder cannot move the store."""
    text = os.fspath(store)
    if not text or "\0" in text:
        raise InputError(f"output {text!r} is no path; give one such as results/run.zarr")
    if is_url(text):
        return RemoteLocation(text)
    return Location(os.path.abspath(os.path.expanduser(text.removeprefix("file://"))))


@contextmanager
def opening(location: Location) -> Iterator[None]:
    """Report a place that cannot be reached as bad input."""
    try:
        yield
    except OSError as error:
        remedy = "check the bucket and your credentials" if "://" in location.url else "check the path"
        raise InputError(f"cannot use {location}: {reason(error)}; {remedy}") from None
