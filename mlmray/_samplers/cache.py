"""A cache that is bounded in bytes."""

from __future__ import annotations

import dataclasses
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

import numpy as np

T = TypeVar("T")

_ENTRY_OVERHEAD = 600  # The key, the array's header and the dictionary's slot.


def bytes_in(value: Any) -> int:
    if isinstance(value, np.ndarray):
        return value.nbytes
    if isinstance(value, tuple):
        return sum(map(bytes_in, value))
    if dataclasses.is_dataclass(value):
        return sum(map(bytes_in, vars(value).values()))
    return getattr(value, "nbytes", 0)


class Cache:
    """Holds arrays, and tuples and dataclasses of them. The least recently used go first."""

    def __init__(self, capacity: int = 64 * 2**20) -> None:
        self.capacity = capacity
        self.size = 0
        self.decompositions = 0  # Computed so far by those who fill this cache.
        self._entries: OrderedDict[Hashable, tuple[Any, int]] = OrderedDict()

    def find(self, key: Hashable) -> Any:
        """The value, or None."""
        if key not in self._entries:
            return None
        self._entries.move_to_end(key)
        return self._entries[key][0]

    def keep(self, key: Hashable, value: Any) -> None:
        """Add a new entry. The latest always stays, since its user holds it anyway."""
        size = bytes_in(value) + _ENTRY_OVERHEAD
        self._entries[key] = value, size
        self.size += size
        while self.size > self.capacity and len(self._entries) > 1:
            self.size -= self._entries.popitem(last=False)[1][1]

    def get(self, key: Hashable, build: Callable[[], T]) -> T:
        value = self.find(key)
        if value is None:
            value = build()
            self.keep(key, value)
        return value
