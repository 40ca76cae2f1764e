"""The one writer of a store.

Nothing in Zarr is atomic across chunks, so records go to the journal first and the arrays follow. A run
that does not find them as the last one noted them makes them anew.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager

import numpy as np

from mlmray._errors import RunError
from mlmray._estimate.record import Record
from mlmray._estimate.stopping import FINISHED, Rule
from mlmray._estimate.summary import summarize
from mlmray._model.sweep import Sweep
from mlmray._results import inventory, manifest, schema
from mlmray._results.arrays import ArrayWriter, create_arrays, publish
from mlmray._results.extension import check_continues
from mlmray._results.journal import JOURNAL, Journal
from mlmray._results.location import PARTIAL, STATE, Location, as_os_errors, opening, reason
from mlmray._results.lock import FileLock, Lease, lock
from mlmray._results.manifest import ROOT, SWEEP


@contextmanager
def _reporting_failed_writes(location: Location) -> Iterator[None]:
    try:
        with as_os_errors():
            yield
    except OSError as error:
        raise RunError(
            f"cannot write {location}: {reason(error)}. What was saved is kept: mend that, and the same "
            "command continues."
        ) from None


class Store:
    def __init__(self, location: Location, sweep: Sweep, held: FileLock | Lease, restart: bool) -> None:
        self.location, self._sweep, self._lock, self._rule = location, sweep, held, Rule(sweep)
        self._keys = [sweep.point(index).key for index in range(sweep.size)]
        # Points with the same physics under different labels share a record.
        self._indices: dict[str, list[int]] = defaultdict(list)
        for index, key in enumerate(self._keys):
            self._indices[key].append(index)

        if restart:
            self._withdraw()
            # The journal goes first: without the sweep, nothing would tell that it is of another one.
            location.remove(JOURNAL)
            location.remove(SWEEP)
        stored = check_continues(location, sweep)
        self._journal = Journal(location)
        same = stored is not None and stored.document == sweep.document
        published = manifest.is_published(manifest.read_root(location))
        self._settled = same and published and inventory.is_current(location)
        self._writer: ArrayWriter | None = None

    def unfinished(self) -> dict[int, bytes | None]:
        """The points still to run, with what is saved of each."""
        saved = {indices[0]: self._journal.records.get(key) for key, indices in self._indices.items()}
        return {
            index: data
            for index, data in saved.items()
            if not data
            or self._rule.status(self._sweep.point(index), Record.from_bytes(data)) not in FINISHED
        }

    def catch_up(self) -> None:
        """Make the arrays those of this sweep and of the journal. It comes before the first `save`."""
        if self._settled:
            return
        self._withdraw()
        self.location.write(f"{STATE}/{ROOT}", manifest.group({}))
        self.location.write(SWEEP, manifest.sweep_bytes(self._sweep))
        create_arrays(self.location, self._sweep)
        self._write_arrays(self._journal.records)
        publish(self.location)

    def save(self, records: Mapping[int, bytes]) -> None:
        by_key = {self._keys[index]: data for index, data in records.items()}
        with _reporting_failed_writes(self.location):
            self._lock.confirm()
            if self._settled:
                inventory.forget(self.location)
                self._settled = False
            self._journal.save(by_key)
            self._write_arrays(by_key)

    def settle(self) -> None:
        """Note that the arrays are up to date, and tidy up."""
        if not self._settled:
            self._lock.confirm()
            self._journal.save({}, compact=True)
            for folder in ("", STATE, JOURNAL):
                for name in self.location.names(folder):
                    if name.endswith(PARTIAL):
                        self.location.remove(f"{folder}/{name}".lstrip("/"))
            inventory.note(self.location)
            self._settled = True

    def _values(self, indices: list[int]) -> dict[str, np.ndarray]:
        saved = (self._journal.records.get(self._keys[index]) for index in indices)
        records = [Record.from_bytes(data) if data else Record() for data in saved]
        values = summarize(self._rule, [self._sweep.point(index) for index in indices], records)
        self._lock.confirm()  # They are about to be written.
        return values

    def _withdraw(self) -> None:
        """Hide the arrays from readers, so that none sees values under the wrong labels, and delete them."""
        self.location.write(ROOT, manifest.group(schema.attributes(self._sweep), hidden=True))
        inventory.forget(self.location)
        for name in self.location.names():
            if schema.is_array_name(name):
                self.location.remove(name)

    def _write_arrays(self, keys: Iterable[str]) -> None:
        self._writer = self._writer or ArrayWriter(self.location, self._sweep)
        self._writer.write(sorted(i for key in keys for i in self._indices.get(key, ())), self._values)


@contextmanager
def writing(
    location: Location, sweep: Sweep, restart: bool, notify: Callable[[str], None]
) -> Iterator[Store]:
    with opening(location):
        manifest.check_writable(location)
        held = lock(location, STATE, notify)
    try:
        with _reporting_failed_writes(location):
            yield Store(location, sweep, held, restart)
    finally:
        held.release()
