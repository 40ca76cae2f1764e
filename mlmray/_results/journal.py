"""The points' records: the store's only source of truth, from which all arrays can be rebuilt.

Each save adds one file, whole or not at all, and a point's record in a later file replaces an earlier
one. A file is a series of entries: the point's 32-character key, the record's length as a little-endian
uint32, and the record.
"""

from __future__ import annotations

import struct
import zlib
from collections.abc import Mapping

from mlmray._errors import InputError
from mlmray._results.location import STATE, Location

JOURNAL = f"{STATE}/journal"
_ENTRY = struct.Struct("<32sI")
_MOST_FILES = 64


class Journal:
    def __init__(self, location: Location) -> None:
        self._location = location
        self._files = [name for name in location.names(JOURNAL) if name.isdigit()]
        self.records: dict[str, bytes] = {}
        for name in self._files:
            self._load(f"{JOURNAL}/{name}")

    def _load(self, name: str) -> None:
        data, offset = self._location.read(name) or b"", 0
        try:
            while offset < len(data):
                key, length = _ENTRY.unpack_from(data, offset)
                offset += _ENTRY.size + length
                self.records[key.decode()] = data[offset - length : offset]
                zlib.decompress(self.records[key.decode()])  # Its checksum shows damage.
        except (struct.error, zlib.error, UnicodeDecodeError):
            raise InputError(
                f"{self._location}: the checkpoint {name} is damaged; restore it from a copy, or delete it "
                "and run again to recompute what it held"
            ) from None

    def save(self, records: Mapping[str, bytes], compact: bool = False) -> None:
        """With `compact`, or when the files are many, one file replaces them all."""
        self.records.update(records)
        if compact or len(self._files) >= _MOST_FILES:
            records, replaced = self.records, self._files
        else:
            replaced = []
        name = f"{int(self._files[-1]) + 1 if self._files else 0:010d}"
        entries = (_ENTRY.pack(key.encode(), len(record)) + record for key, record in records.items())
        self._location.write(f"{JOURNAL}/{name}", b"".join(entries))
        self._files = [name] if replaced else [*self._files, name]
        for old in replaced:
            self._location.remove(f"{JOURNAL}/{old}")
