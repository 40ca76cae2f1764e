"""One writer for each store. A run that crashed never leaves it locked."""

from __future__ import annotations

import threading
import time
import uuid
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import filelock

from mlmray._errors import InputError, RunError
from mlmray._results.location import Location, RemoteLocation, as_os_errors

LEASE_SECONDS = 20.0
_RELEASED = b"released"


def _in_use(location: Location) -> InputError:
    return InputError(f"another run is writing {location}; wait for it, stop it, or give another --output")


class FileLock:
    """The operating system lets go when the process ends, however it ends."""

    def __init__(self, location: Location, folder: str) -> None:
        Path(location.url, folder).mkdir(parents=True, exist_ok=True)
        self._lock = filelock.FileLock(Path(location.url, folder, "lock"), thread_local=False)
        try:
            self._lock.acquire(blocking=False)
        except filelock.Timeout:
            raise _in_use(location) from None

    def confirm(self) -> None:
        """Nothing can take this lock away."""

    def release(self) -> None:
        self._lock.release()


class Lease:
    """Object storage has no locks. The writer is whoever created the highest-numbered lease file, and it
    keeps changing that file. One that stays the same for LEASE_SECONDS has lapsed. No clocks are compared."""

    def __init__(self, location: RemoteLocation, folder: str, notify: Callable[[str], None]) -> None:
        self._location, self._folder = location, f"{folder}/leases"
        earlier = location.names(self._folder)
        if earlier:
            self._wait_for_lapse(earlier[-1], notify)
        self._name = f"{int(earlier[-1]) + 1 if earlier else 0:010d}"
        self._renewed, self._lost = time.time(), False
        if not location.create(f"{self._folder}/{self._name}", uuid.uuid4().bytes):
            raise _in_use(location)
        if location.names(self._folder)[-1] != self._name:
            raise _in_use(location)
        for name in earlier:
            location.remove(f"{self._folder}/{name}")
        self._stopped = threading.Event()
        self._heartbeat = threading.Thread(target=self._keep_renewing, daemon=True)
        self._heartbeat.start()

    def _wait_for_lapse(self, name: str, notify: Callable[[str], None]) -> None:
        first = self._location.read(f"{self._folder}/{name}")
        if first == _RELEASED:
            return
        notify(f"Another run may be writing {self._location}. Watching it for up to {LEASE_SECONDS:.0f} s.")
        deadline = time.monotonic() + LEASE_SECONDS
        while time.monotonic() < deadline:
            time.sleep(LEASE_SECONDS / 40)
            now = self._location.read(f"{self._folder}/{name}")
            if now == _RELEASED:
                return
            if now != first:
                raise _in_use(self._location)

    def _renew(self) -> None:
        began = time.time()  # The wall clock, which unlike the monotonic one runs while a laptop sleeps.
        self._location.write(f"{self._folder}/{self._name}", uuid.uuid4().bytes)
        self._lost |= self._location.names(self._folder)[-1:] != [self._name]
        self._renewed = began

    def _keep_renewing(self) -> None:
        while not self._lost and not self._stopped.wait(LEASE_SECONDS / 10):
            with suppress(OSError), as_os_errors():  # `confirm` reports it if it lasts.
                self._renew()

    def confirm(self) -> None:
        """Call before each write."""
        if not self._lost and time.time() - self._renewed > LEASE_SECONDS / 4:
            self._renew()
        if self._lost:
            raise RunError(f"another run has taken over {self._location} while this one was stalled")

    def release(self) -> None:
        self._stopped.set()
        self._heartbeat.join()
        if not self._lost:
            with suppress(OSError), as_os_errors():  # The lease lapses by itself.
                self._location.write(f"{self._folder}/{self._name}", _RELEASED)


def lock(location: Location, folder: str, notify: Callable[[str], None]) -> FileLock | Lease:
    if isinstance(location, RemoteLocation):
        return Lease(location, folder, notify)
    return FileLock(location, folder)
