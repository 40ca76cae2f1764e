"""One writer for each store. A run that crashed never leaves it locked."""

from __future__ import annotations

import os
import re
import threading
import time
import uuid
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import filelock

from mlmray._errors import InputError, RunError
from mlmray._results.location import Location, RemoteLocation
from mlmray._results.outage import BLIP_SECONDS, Attempts

LEASE_SECONDS = 20.0
_RELEASED = b"released"


def _in_use(location: Location) -> InputError:
    return InputError(f"another run is writing {location}; wait for it, stop it, or give another --output")


def emptied(location: Location) -> RunError:
    return RunError(
        f"{location} was emptied, moved or deleted during the run, which has stopped writing to it. "
        "The same command goes on from whatever is left."
    )


class FileLock:
    """The operating system lets go when the process ends, however it ends."""

    def __init__(self, location: Location, folder: str) -> None:
        self._location, self._path = location, Path(location.url, folder, "lock")
        self._path.parent.mkdir(parents=True, exist_ok=True)
        self._lock = filelock.FileLock(self._path, thread_local=False)
        try:
            self._lock.acquire(blocking=False)
        except filelock.Timeout:
            raise _in_use(location) from None
        self._locked = self._path.stat()

    def is_fresh(self) -> bool:
        """A lock on a file that was deleted keeps nobody out."""
        with suppress(FileNotFoundError, NotADirectoryError):
            return self._lock.is_locked and os.path.samestat(self._locked, self._path.stat())
        return False

    def is_overdue(self) -> bool:
        return False

    def confirm(self) -> None:
        if not self.is_fresh():
            raise emptied(self._location)

    def release(self) -> None:
        self._lock.release()


class Lease:
    """Object storage has no locks. The writer is whoever created the highest-numbered lease file, and it
    keeps changing that file. One that stays the same for LEASE_SECONDS has lapsed. No clocks are compared.

    The holder writes only in the first half of that time, which leaves the rest for a request to land.
    It renews and then looks for a successor, and a successor creates its file and then looks for a
    renewal, so at least one of them sees the other.
    """

    def __init__(self, location: Location, folder: str, notify: Callable[[str], None]) -> None:
        self._location, self._folder, self._token = location, f"{folder}/leases", uuid.uuid4().bytes
        earlier = self._leases(location)
        last = self._wait_for_lapse(earlier[-1], notify) if earlier else None
        self._name = f"{self._folder}/{int(earlier[-1][-10:]) + 1 if earlier else 0:010d}"
        self._renewed = time.time()
        self._lost: RunError | None = None
        if not location.create(self._name, self._token):
            raise _in_use(location)
        revived = earlier and location.read(earlier[-1]) not in (last, _RELEASED)
        if revived or self._leases(location)[-1:] != [self._name]:
            location.remove(self._name)
            raise _in_use(location)
        location.each(location.remove, earlier)
        self._once, self._renewing = location.using(Attempts(patience=0)), threading.Lock()
        self._stopped = threading.Event()
        self._heartbeat = threading.Thread(target=self._keep_renewing, daemon=True)
        self._heartbeat.start()

    def _leases(self, location: Location) -> list[str]:
        names = location.names(self._folder)
        return [f"{self._folder}/{name}" for name in names if re.fullmatch("0[0-9]{9}", name)]

    def _wait_for_lapse(self, name: str, notify: Callable[[str], None]) -> bytes | None:
        """Returns what the file held."""
        now = first = self._location.read(name)
        deadline = time.monotonic() + LEASE_SECONDS
        if first != _RELEASED:
            notify(
                f"Another run may be writing {self._location}. Watching it for up to {LEASE_SECONDS:.0f} s."
            )
        while now != _RELEASED and time.monotonic() < deadline:
            time.sleep(LEASE_SECONDS / 40)
            if (now := self._location.read(name)) not in (first, _RELEASED):
                raise _in_use(self._location)
        return now

    def _age(self) -> float:
        return time.time() - self._renewed  # The wall clock, which unlike the monotonic one runs in sleep.

    def _renew(self, older_than: float) -> None:
        with self._renewing:
            if self._lost or self._age() < older_than:
                return
            began, self._once.attempts.deadline = time.time(), time.monotonic() + LEASE_SECONDS / 2
            # In a store that was emptied, another run may have a lease of the same number.
            held = self._once.read(self._name)
            if ours := bool(held and held.startswith(self._token)):
                self._once.write(self._name, self._token + uuid.uuid4().bytes)
            leases = self._leases(self._once)
            if ours and leases[-1:] == [self._name]:
                self._renewed = began
            elif leases:
                self._lost = RunError(f"another run has taken over {self._location}, so this one has stopped")
            else:
                self._lost = emptied(self._location)

    def _keep_renewing(self) -> None:
        while not self._lost and not self._stopped.wait(LEASE_SECONDS / 10):
            with suppress(OSError):  # `confirm` reports it if it lasts.
                self._renew(older_than=-float("inf"))

    def is_fresh(self) -> bool:
        return not self._lost and self._age() < LEASE_SECONDS / 2

    def is_overdue(self) -> bool:
        """Whether renewals have stopped getting through."""
        return self._age() > LEASE_SECONDS / 10 + 2 * BLIP_SECONDS

    def confirm(self) -> None:
        if self._age() > LEASE_SECONDS / 4:
            self._renew(older_than=LEASE_SECONDS / 4)
        if self._lost:
            raise self._lost

    def release(self) -> None:
        """If a write may still land, or the storage does not answer, the lease is left to lapse."""
        self._stopped.set()
        self._heartbeat.join(BLIP_SECONDS)
        self._once.attempts.stopped = True
        self._heartbeat.join()
        if self._lost or self.is_overdue() or self._location.attempts.unanswered_writes:
            return
        last = self._location.using(Attempts(patience=0))
        last.attempts.deadline = time.monotonic() + 2 * BLIP_SECONDS
        with suppress(OSError):
            if (last.read(self._name) or b"").startswith(self._token):
                last.write(self._name, _RELEASED)


def lock(location: Location, folder: str, notify: Callable[[str], None]) -> FileLock | Lease:
    if isinstance(location, RemoteLocation):
        return Lease(location, folder, notify)
    return FileLock(location, folder)
