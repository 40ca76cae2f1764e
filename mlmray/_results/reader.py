"""Reading a store, with every file checked on its way to Zarr."""

from __future__ import annotations

import asyncio
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, NoReturn, TypeVar

import numpy as np
from zarr.abc.store import Store
from zarr.storage import MemoryStore

from mlmray._errors import InputError
from mlmray._results import manifest
from mlmray._results.inventory import INVENTORY, METADATA, Inventory, includes, listing, parsed
from mlmray._results.location import Location, opening
from mlmray._results.outage import Attempts

T = TypeVar("T")

_TRIES = 4


class DamageError(Exception):
    """Or so it seems: a run may have changed the store since its inventory was read."""


class Reader(Store):
    """A Zarr store of one layout of the arrays, whose reads must happen inside `run`.

    Given `altered`, it lets chunks through that are not as they were written, and names them there.
    """

    supports_writes = supports_deletes = supports_listing = False

    def __init__(self, location: Location, altered: set[str] | None = None) -> None:
        super().__init__(read_only=True)
        self._location, self._altered, self._is_whole = location, altered, False
        with opening(location):
            self._noted, self._root_bytes = location.read(INVENTORY), location.read(METADATA)
            self._root = manifest.parse_root(location, self._root_bytes)
            self._has_state = manifest.has_state(location) if self._noted is None or not self._root else True
        self._inventory = Inventory.from_bytes(self._noted)
        if not self._root and not self._has_state:
            raise InputError(f"{location} is not an mlmray store; give the `output` of a sweep that has run")

    def check_bounds(self, values: Mapping[Any, Any]) -> None:
        """Format 1 has no checksums, so only this can show a changed number in it. It has an inventory
        only at rest, when values and bounds are of the same checkpoint."""
        if self._inventory or self._noted is None or self._altered is not None:
            return
        for name in values:
            if f"{name}_lower" in values and f"{name}_upper" in values:
                value, lower, upper = (np.asarray(values[name + end]) for end in ("", "_lower", "_upper"))
                with np.errstate(all="ignore"):
                    if np.any((value < lower * (1 - 1e-9)) | (np.minimum(value, 1) > upper * (1 + 1e-9))):
                        raise DamageError(f"{name} lies outside its bounds")

    def run(self, action: Callable[[], T]) -> T:
        """Do some reading, again if a run began or ended meanwhile."""
        location = self._location
        with opening(location):
            for _ in range(_TRIES):
                try:
                    self._check()
                    result = action()
                    if not self._has_changed():
                        return result
                except InputError:
                    raise
                except (DamageError, RuntimeError, ValueError, KeyError, TypeError, EOFError) as error:
                    if not self._has_changed():
                        raise manifest.damaged(location, str(error)) from error
                except KeyboardInterrupt:  # Or Zarr's threads would go on retrying.
                    location.attempts.stopped, location.attempts = True, Attempts()
                    raise
        raise InputError(f"{location} keeps changing; try again shortly")

    def _has_changed(self) -> bool:
        noted = self._location.read(INVENTORY)
        if self._location.read(METADATA) != self._root_bytes:
            raise InputError(f"{self._location} was laid out again after it was opened; open it again")
        changed, self._noted = noted != self._noted, noted
        if changed:
            self._inventory, self._is_whole = Inventory.from_bytes(noted), False
            if self._altered:
                self._altered.clear()
        return changed

    def _check(self) -> None:
        inventory, location = self._inventory, self._location
        if not inventory.root if inventory else self._root and not listing(self._root):
            raise InputError(
                f"{location} is being laid out; try again shortly, or if its run has died, run it again"
            )
        if not self._root or (inventory and not includes(self._root, inventory.root)):
            raise DamageError(f"{METADATA} is not as it was written")
        if not inventory and self._has_state and self._root["attributes"]["mlmray_format"] != 1:
            raise DamageError(f"{INVENTORY} is not as it was written")
        if not self._is_whole:
            # A listing takes time, so a file that it lacks may be there by now.
            for name in self._missing(location.tree()):
                if location.read(name) is None:
                    raise DamageError(f"{name} is missing")
            self._is_whole = True

    def _missing(self, present: Collection[str]) -> Sequence[str]:
        if self._inventory:
            return self._inventory.missing(present)
        sizes, arrays = parsed(self._noted), listing(self._root)
        names = (re.fullmatch(r"(.+?)/(zarr\.json|c[/0-9]*)", name) for name in sizes or {})
        return [name[0] for name in names if name and name[1] in arrays and name[0] not in present]

    async def get(self, key: str, prototype: Any, byte_range: Any = None) -> Any:
        if key == METADATA:
            data = self._root_bytes
        else:
            data = await asyncio.to_thread(self._location.read, key)
        if self._inventory and not self._inventory.accepts(key, data):
            if data is None or self._altered is None:
                raise DamageError(f"{key} is {'missing' if data is None else 'not as it was written'}")
            self._altered.add(key)
        if data is None:
            return None
        return await MemoryStore({key: prototype.buffer.from_bytes(data)}).get(key, prototype, byte_range)

    def __eq__(self, other: object) -> bool:
        return self is other

    def _unneeded(self, *arguments: Any, **options: Any) -> NoReturn:
        raise NotImplementedError("the root lists the arrays, and they are only read")

    get_partial_values = exists = set = delete = list = list_prefix = list_dir = _unneeded
