"""The one writer of a store.

Nothing in Zarr is atomic across chunks, so records go to the journal first and the arrays follow. A run
that does not find them as the last one noted them makes them anew.
"""

from __future__ import annotations

import json
import uuid
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any

import numpy as np

from mlmray._engine.rules import rule_for, unfinished
from mlmray._errors import RunError
from mlmray._model.link_outputs import link_values
from mlmray._model.sweep import Sweep
from mlmray._results import journal, manifest, outage, ownership
from mlmray._results.arrays import Layout
from mlmray._results.extension import continued
from mlmray._results.inventory import INVENTORY, METADATA, Inventory, digest, listing
from mlmray._results.location import STATE, Location, opening
from mlmray._results.lock import FileLock, Lease, emptied, lock
from mlmray._results.survey import Survey
from mlmray._statistics.record import Record
from mlmray._statistics.summary import summarize

Notify = Callable[[str], None]


@contextmanager
def _reporting_failed_writes(location: Location) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise RunError(
            f"cannot write {location}: {outage.reason(error)}. What was saved is kept: mend that, and the "
            "same command continues."
        ) from None


def _some(names: list[str]) -> str:
    return names[0] + (f" and {len(names) - 1:,} more" if names[1:] else "")


class Store:
    """Making one changes nothing, and raises if the sweep cannot go into the store."""

    def __init__(
        self, location: Location, sweep: Sweep, held: FileLock | Lease, restart: bool, notify: Notify
    ) -> None:
        self._location, self._sweep, self._lock, self._rule = location, sweep, held, rule_for(sweep)
        self._restart, self._notify = restart, notify
        self._keys = [sweep.point(index).key for index in range(sweep.size)]
        # Points with the same physics under different labels share a record.
        self._indices: dict[str, list[int]] = defaultdict(list)
        for index, key in enumerate(self._keys):
            self._indices[key].append(index)

        self._found = found = Survey(location, sweep)
        stored = None if restart else continued(found, sweep)
        self._layout, present = Layout(sweep), location.tree()
        self._claims = ownership.claimed(found, present)
        self._check_room(present)
        self._inventory = found.inventory or Inventory({}, None)
        self._digests = dict(self._inventory.files)
        self._journal = journal.Journal(location, self._inventory.journal)
        self._backlog = outage.Backlog(self._checkpoint)
        # Arrays that the user added stay listed for as long as the labels that they may rely on hold.
        self._guests: dict[str, Any] = {}
        if stored and stored.axes == sweep.axes:
            self._guests = {
                name: metadata
                for name, metadata in listing(found.root).items()
                if f"{name}/{METADATA}" in present - self._claims and name != STATE
            }

    def unfinished(self) -> dict[int, bytes | None]:
        """The points still to run, with what is saved of each."""
        saved = {indices[0]: self._journal.records.get(key) for key, indices in self._indices.items()}
        return unfinished(self._sweep, saved)

    def catch_up(self) -> None:
        """Make the arrays those of this sweep and of the journal. It comes before all else."""
        noted, kept = self._inventory, self._journal
        current = noted.settled and noted.root == self._layout.root and noted.journal == kept.files
        if not self._restart:
            faults = self._found.faults + (noted.damaged(self._location) if noted.settled else [])
            current &= not faults and not kept.damaged
            self._report(faults, kept.damaged + ([] if current else kept.unreadable))
        if self._restart or not current:
            self._lay_out(discard=self._restart)

    def save(self, records: Mapping[int, bytes]) -> None:
        """Returns when they are written, or when the storage is out. Then they wait for it to come back."""
        self._backlog.add({self._keys[index]: data for index, data in records.items()})
        with _reporting_failed_writes(self._location):
            self._backlog.wait(give_up=self._is_out)

    def settle(self) -> None:
        """Note that the arrays are up to date, and tidy up."""
        self._backlog.wait()
        if self._inventory.settled:
            return
        self._check_still_there()
        if faults := replace(self._inventory, files=self._digests, settled=True).damaged(self._location):
            self._report(faults, [])
            self._lay_out(discard=False)
        self._journal.save({}, compact=True)
        self._note(files=dict(self._digests), settled=True, journal=list(self._journal.files))

    def close(self, interrupted: bool) -> None:
        """Let the last checkpoint land, unless the user would have to wait out an outage for it."""
        with suppress(OSError, RunError):  # `save` or `settle` has raised it, or something worse happened.
            if not self._backlog.wait(give_up=lambda: interrupted and self._is_out()):
                self._notify("The storage does not answer, so the work since the last checkpoint is lost.")

    def _is_out(self) -> bool:
        return self._location.attempts.is_failing() or self._lock.is_overdue()

    def _report(self, faults: list[str], torn: list[str]) -> None:
        if faults:
            self._notify(f"Mending {self._location}, which is damaged in {_some(faults)}.")
        if torn:
            self._notify(
                f"The checkpoints of {self._location} are damaged in {_some(torn)}. "
                "Every sound entry is kept, and only what the others held is computed again."
            )
        if self._found.is_format_1 and not self._inventory.root:
            self._notify(f"Bringing {self._location} to store format 2, which mlmray 0.1.0 cannot read.")

    def _check_room(self, present: set[str]) -> set[str]:
        needed = {*self._layout.fixed, *self._layout.chunks}
        ownership.check_room(self._location, needed, self._claims, present)
        return needed

    def _note(self, **changes: Any) -> None:
        self._inventory = replace(self._inventory, **changes, writer=uuid.uuid4().hex)
        self._inventory.write(self._location)

    def _lay_out(self, discard: bool) -> None:
        """Whichever step a crash follows, the next run knows its files, and which sweep the journal is of."""
        location, layout, attributes = self._location, self._layout, self._layout.root["attributes"]
        present = location.tree()
        needed = self._check_room(present)
        sweep = None if discard else attributes["sweep"]
        self._inventory = Inventory(dict.fromkeys(sorted(self._claims | needed)), sweep)
        self._note()
        # Hidden, so that no reader sees values under the wrong labels.
        location.write(METADATA, json.dumps(manifest.group(attributes, {})).encode())
        if discard:
            self._journal.discard()
        elif self._journal.damaged:
            self._journal.save({}, compact=True)
        location.each(location.remove, ownership.ours(self._claims, present))
        location.write(f"{STATE}/{METADATA}", json.dumps(manifest.group({})).encode())
        location.write(manifest.SWEEP, sweep_file := manifest.sweep_bytes(self._sweep))
        self._claims, self._digests = needed, dict.fromkeys(sorted(needed))
        self._write_files(layout.fixed)
        self._write_arrays(self._journal.records)
        root = manifest.group(attributes, self._guests | listing(layout.root))
        location.write(METADATA, json.dumps(root).encode())
        self._unsettle(sweep=attributes["sweep"], sweep_file=digest(sweep_file), root=layout.root)

    def _unsettle(self, **changes: Any) -> None:
        files = self._digests | dict.fromkeys(self._layout.chunks)
        self._note(files=files, settled=False, journal=[], **changes)

    def _check_still_there(self) -> None:
        if None in self._location.each(self._location.read, (METADATA, INVENTORY)):
            raise emptied(self._location)

    def _checkpoint(self, records: dict[str, bytes]) -> None:
        self._check_still_there()
        if self._inventory.settled:
            self._unsettle()
        lost = set(self._journal.files) - set(journal.file_names(self._location))
        if lost:
            self._notify(f"{_some(sorted(lost))} vanished from {self._location}, and is written again.")
        self._journal.save(records, compact=bool(lost))
        self._write_arrays(records)

    def _summarize(self, indices: list[int]) -> tuple[list[int], dict[str, np.ndarray]]:
        saved = {index: data for index in indices if (data := self._journal.records.get(self._keys[index]))}
        records = [Record.from_bytes(data) for data in saved.values()]
        values = summarize(self._rule, [self._sweep.point(index) for index in saved], records)
        return list(saved), values | link_values(self._sweep, list(saved))

    def _write_arrays(self, keys: Iterable[str]) -> None:
        changed = sorted(index for key in keys for index in self._indices.get(key, ()))
        for chunks in self._layout.blocks(changed, self._summarize):
            status = {name: chunks.pop(name) for name in list(chunks) if name.startswith("status/")}
            self._write_files(chunks)
            self._write_files(status)  # Last, so that a point that it calls finished has its values.

    def _write_files(self, files: Mapping[str, bytes]) -> None:
        new = {name: found for name, data in files.items() if (found := digest(data)) != self._digests[name]}
        # What a power failure tears here is noticed, and made again from the journal.
        self._location.each(lambda name: self._location.write(name, files[name], durable=False), new)
        self._digests |= new


def patient(location: Location, notify: Notify) -> Location:
    """The same place, with requests that wait out an outage."""
    return location.using(outage.Attempts(outage.PATIENCE_SECONDS, notify))


@contextmanager
def writing(location: Location, sweep: Sweep, restart: bool, notify: Notify) -> Iterator[Store]:
    with opening(location):
        manifest.check_writable(location)
    # Only now, since a place that has never answered is more likely a mistake than an outage.
    location, held = patient(location, notify), None
    try:
        with opening(location):
            location.attempts.permit = held = lock(location, STATE, notify)
        with _reporting_failed_writes(location):
            store = Store(location, sweep, held, restart, notify)
            try:
                yield store
            except BaseException as error:
                store.close(interrupted=not isinstance(error, Exception))
                raise
            store.close(interrupted=False)
    finally:
        location.attempts.stopped = True
        if held:
            held.release()
