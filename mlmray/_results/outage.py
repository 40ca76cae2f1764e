"""Going on while object storage does not answer: requests are retried, and checkpoints wait their turn."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable, Mapping
from concurrent.futures import Future, wait
from typing import Protocol, TypeVar

from mlmray._text import duration

T = TypeVar("T")

# How long a run retries one request. Anything else gives up after a blip.
PATIENCE_SECONDS = 900.0
BLIP_SECONDS = 2.0
_POLL_SECONDS = 0.05


class Permit(Protocol):
    """The right to write."""

    def confirm(self) -> None:
        """Raises OSError if that cannot be told now, and RunError if the right is lost."""

    def is_fresh(self) -> bool:
        """Whether a write that is under way may go on."""


def reason(error: OSError) -> str:
    return error.strerror or str(error) or type(error).__name__


class Attempts:
    """The only retries, since a library's own would go on after the permit had lapsed."""

    def __init__(self, patience: float = BLIP_SECONDS, notify: Callable[[str], None] | None = None) -> None:
        self.patience, self.notify = patience, notify
        self.permit: Permit | None = None
        self.stopped = False
        self.deadline = float("inf")  # On the monotonic clock.
        self.unanswered_writes: set[object] = set()
        self._failing: dict[object, float] = {}
        self._announced = False

    def is_failing(self) -> bool:
        return any(time.monotonic() - since > BLIP_SECONDS for since in self._failing.copy().values())

    def run(self, start: Callable[[], Future[T]], writes: bool) -> T:
        request, began, pause = object(), time.monotonic(), 0.1
        try:
            while True:
                try:
                    return self._attempt(request, start, writes)
                except (FileNotFoundError, FileExistsError, PermissionError):
                    self.unanswered_writes.discard(request)
                    raise
                except OSError as error:
                    if self.stopped or time.monotonic() - began >= self.patience:
                        raise
                    self._failing[request] = began
                    self._announce(error)
                resume, pause = time.monotonic() + pause, min(2 * pause, 3.0)
                while time.monotonic() < resume and not self.stopped:
                    time.sleep(_POLL_SECONDS)
        finally:
            self._failing.pop(request, None)

    def _attempt(self, request: object, start: Callable[[], Future[T]], writes: bool) -> T:
        permit = self.permit if writes else None
        if permit:
            permit.confirm()
        if writes:
            self.unanswered_writes.add(request)
        future = None
        try:
            while future is None or not wait([future], _POLL_SECONDS).done:
                if self.stopped or time.monotonic() > self.deadline or (permit and not permit.is_fresh()):
                    raise TimeoutError("no answer")
                future = future or start()
        finally:
            if future:
                future.cancel()  # Which closes its connection.
        result = _result(future)
        self.unanswered_writes.discard(request)
        if self._announced and self.notify and self._failing.keys() == {request}:
            self._announced = False
            self.notify("The storage answers again.")
        return result

    def _announce(self, error: OSError) -> None:
        if self.notify and not self._announced and self.is_failing():
            self._announced = True
            self.notify(
                f"The storage does not answer ({reason(error)}). "
                f"The run goes on, and retries for up to {duration(self.patience)}."
            )


def _result(future: Future[T]) -> T:
    """S3's libraries have exceptions of their own, for credentials and connections among others."""
    try:
        return future.result()
    except Exception as error:
        if type(error).__module__.partition(".")[0] in ("botocore", "aiobotocore", "aiohttp"):
            raise OSError(str(error)) from error
        raise


class Backlog:
    """Writes checkpoints in a thread that nobody has to wait for. Those that pile up are merged."""

    def __init__(self, write: Callable[[dict[str, bytes]], None]) -> None:
        self._write, self._mutex = write, threading.Lock()
        self._waiting: dict[str, bytes] = {}
        self._idle = threading.Event()
        self._idle.set()
        self._error: Exception | None = None

    def add(self, records: Mapping[str, bytes]) -> None:
        with self._mutex:
            self._waiting.update(records)
            if self._idle.is_set() and not self._error:
                self._idle.clear()
                threading.Thread(target=self._drain, daemon=True).start()

    def _drain(self) -> None:
        while True:
            with self._mutex:
                records, self._waiting = self._waiting, {}
                if self._error or not records:
                    self._idle.set()
                    return
            try:
                self._write(records)
            except Exception as error:
                self._error = error

    def wait(self, give_up: Callable[[], bool] = lambda: False) -> bool:
        """Whether all is written. Raises what a write raised."""
        while not self._idle.wait(_POLL_SECONDS):
            if give_up():
                return False
        if self._error:
            raise self._error
        return True
