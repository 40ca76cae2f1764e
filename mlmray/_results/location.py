"""A store's folder, on this machine or behind a URL, and the few things done to its files."""

from __future__ import annotations

import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from mlmray._errors import InputError

PARTIAL = ".partial"
# Our own files lie in an empty Zarr group, so that readers pass over them.
STATE = "_mlmray"


class Location:
    """A folder on this machine. Names are relative to it, with forward slashes."""

    def __init__(self, path: str) -> None:
        self.url = path

    def __str__(self) -> str:
        return self.url

    def read(self, name: str) -> bytes | None:
        """None if there is no such file."""
        try:
            return Path(self.url, name).read_bytes()
        except (FileNotFoundError, NotADirectoryError):
            return None

    def write(self, name: str, data: bytes) -> None:
        """Replace the file whole, or not at all, even if the power fails."""
        path = Path(self.url, name)
        path.parent.mkdir(parents=True, exist_ok=True)
        temporary = path.with_name(f"{uuid.uuid4().hex}{PARTIAL}")
        try:
            with temporary.open("wb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            temporary.replace(path)
        finally:
            temporary.unlink(missing_ok=True)

    def names(self, folder: str = "") -> list[str]:
        """What the folder holds. Empty if it does not exist."""
        try:
            return sorted(os.listdir(Path(self.url, folder)))
        except FileNotFoundError:
            return []

    def sizes(self) -> dict[str, int]:
        """Of all files, however deep."""
        sizes = {}
        for folder, _, names in os.walk(self.url):
            for path in (Path(folder, name) for name in names):
                with suppress(FileNotFoundError):
                    sizes[path.relative_to(self.url).as_posix()] = path.stat().st_size
        return sizes

    def remove(self, name: str) -> None:
        path = Path(self.url, name)
        if path.is_dir():
            shutil.rmtree(path)
        else:
            path.unlink(missing_ok=True)

    def is_file(self) -> bool:
        return os.path.lexists(self.url) and not Path(self.url).is_dir()

    def for_zarr(self, read_only: bool) -> Any:
        from zarr.storage import LocalStore

        return LocalStore(self.url, read_only=read_only)


class RemoteLocation(Location):
    """A prefix in object storage, through fsspec. Listings are never cached, as others write there too."""

    def __init__(self, url: str) -> None:
        import fsspec

        super().__init__(url.rstrip("/"))
        options: dict[str, Any] = {"use_listings_cache": False, "skip_instance_cache": True}
        if url.startswith("s3://"):
            # A lease must lapse before a stalled write could land after it.
            options["config_kwargs"] = {"connect_timeout": 5, "read_timeout": 15}
        try:
            self._files, self._root = fsspec.url_to_fs(self.url, **options)
        except ImportError as error:
            remedy = "install mlmray's s3 extra: pip install '.[s3]'" if url.startswith("s3") else str(error)
            raise InputError(f"output {url}: this kind of URL needs another package; {remedy}") from None
        except ValueError:
            raise InputError(f"output {url}: unknown kind of URL; use a path or s3://bucket/name") from None
        if not self._files.async_impl or "/" not in self._root or url.startswith("http"):
            raise InputError(f"output {url}: cannot hold a store; use a path or s3://bucket/name")

    def read(self, name: str) -> bytes | None:
        with suppress(FileNotFoundError):
            return self._files.cat_file(f"{self._root}/{name}")
        return None

    def write(self, name: str, data: bytes) -> None:
        self._files.pipe_file(f"{self._root}/{name}", data)

    def create(self, name: str, data: bytes) -> bool:
        """Write a file unless it exists. Of several who try at once, one succeeds."""
        with suppress(FileExistsError):
            self._files.pipe_file(f"{self._root}/{name}", data, mode="create")
            return True
        return False

    def names(self, folder: str = "") -> list[str]:
        prefix = f"{self._root}/{folder}".rstrip("/")
        with suppress(FileNotFoundError):
            paths = (path.rstrip("/") for path in self._files.ls(prefix, detail=False))
            return sorted(path.rsplit("/", 1)[-1] for path in paths if path != prefix)
        return []

    def sizes(self) -> dict[str, int]:
        found = self._files.find(self._root, detail=True)
        return {path.removeprefix(f"{self._root}/"): info["size"] for path, info in found.items()}

    def remove(self, name: str) -> None:
        # Not `rm(recursive=True)`, which would read brackets and stars in the user's path as a pattern.
        with suppress(FileNotFoundError):
            for path in self._files.find(f"{self._root}/{name}"):
                self._files.rm_file(path)

    def is_file(self) -> bool:
        return self._files.isfile(self._root)

    def for_zarr(self, read_only: bool) -> Any:
        from fsspec.implementations.asyn_wrapper import AsyncFileSystemWrapper
        from zarr.storage import FsspecStore

        # Our own connection, since one that Zarr opened would never be closed, and would say so at exit.
        files = AsyncFileSystemWrapper(self._files, asynchronous=True)
        return FsspecStore(files, read_only=read_only, path=self._root)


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


def reason(error: OSError) -> str:
    return error.strerror or str(error) or type(error).__name__


@contextmanager
def as_os_errors() -> Iterator[None]:
    """S3's libraries have exceptions of their own, for credentials and connections among others."""
    try:
        yield
    except Exception as error:
        if type(error).__module__.partition(".")[0] in ("botocore", "aiobotocore", "aiohttp"):
            raise OSError(str(error)) from error
        raise


@contextmanager
def opening(location: Location) -> Iterator[None]:
    """Report a place that cannot be reached as bad input."""
    try:
        with as_os_errors():
            yield
    except OSError as error:
        remedy = "check the bucket and your credentials" if "://" in location.url else "check the path"
        raise InputError(f"cannot use {location}: {reason(error)}; {remedy}") from None
