"""The points' records: the store's only source of truth, from which all arrays can be rebuilt.

Each save adds one file, whole or not at all, and a point's record in a later file replaces an earlier
one. A file is a series of entries, each of which can be found and checked without the others.
"""

from __future__ import annotations

import re
import struct
import zlib
from collections.abc import Collection, Mapping
from contextlib import suppress

from mlmray._results.location import STATE, Location

JOURNAL = f"{STATE}/journal"
_KEY = re.compile(rb"[0-9a-f]{32}")
# The point's key, the record's length and the number of entries in the file. Then come the CRC-32 of these
# and of the record, and the record.
_HEAD = struct.Struct("<32sII")
_CRC = struct.Struct("<I")
# Format 1 has only the key and the length, and relies on the checksum of its deflated records.
_HEAD_1 = struct.Struct("<32sI")
_MOST_FILES = 64


def _encode(records: Mapping[str, bytes]) -> bytes:
    parts = []
    for key, record in records.items():
        head = _HEAD.pack(key.encode(), len(record), len(records))
        parts += [head, _CRC.pack(zlib.crc32(record, zlib.crc32(head))), record]
    return b"".join(parts)


def _entry(data: bytes, at: int) -> tuple[bytes, int, int] | None:
    """The record of a sound entry that starts here, where it ends, and how many the file should have."""
    with suppress(struct.error, zlib.error):
        _, length, count = _HEAD.unpack_from(data, at)
        start = at + _HEAD.size + _CRC.size
        record, (crc,) = data[start : start + length], _CRC.unpack_from(data, at + _HEAD.size)
        if zlib.crc32(record, zlib.crc32(data[at : at + _HEAD.size])) == crc:
            return record, start + length, count
        start, stream = at + _HEAD_1.size, zlib.decompressobj()
        stream.decompress(record := data[start : start + length])
        if stream.eof and not stream.unused_data:
            return record, start + len(record), 0
    return None


def _decode(data: bytes) -> tuple[dict[str, bytes], bool]:
    """The sound entries, and whether they are all that was written."""
    records, at, sound_bytes, count = {}, 0, 0, 0
    while key := _KEY.search(data, at):
        if entry := _entry(data, key.start()):
            records[key[0].decode()], at, count = entry
            sound_bytes += at - key.start()
        else:
            at = key.start() + 1
    return records, bool(records) and sound_bytes == len(data) and len(records) >= count


def file_names(location: Location) -> list[str]:
    return [f"{JOURNAL}/{name}" for name in location.names(JOURNAL) if re.fullmatch("[0-9]{10}", name)]


class Journal:
    """`files` are those that can be shown to be ours: they hold a sound entry, or are among the `noted`."""

    def __init__(self, location: Location, noted: Collection[str] = ()) -> None:
        self._location = location
        self.records: dict[str, bytes] = {}
        self.files: list[str] = []
        self.damaged: list[str] = []
        self.unreadable: list[str] = []
        for name in sorted({*file_names(location), *noted}):
            records, whole = _decode(location.read(name) or b"")
            self.records |= records
            ours = records or name in noted
            (self.files if ours else self.unreadable).append(name)
            self.damaged += [name] if ours and not whole else []
        self._next = int(self.files[-1][-10:]) + 1 if self.files else 0

    def save(self, records: Mapping[str, bytes], compact: bool = False) -> None:
        """With `compact`, or when the files are many, one file replaces them all."""
        self.records.update(records)
        compact |= len(self.files) >= _MOST_FILES
        written: list[str] = []
        while not written and (data := _encode(self.records if compact else records)):
            name, self._next = f"{JOURNAL}/{self._next:010d}", self._next + 1
            # Never over a file, so that a write that arrives late cannot undo a later writer's.
            if self._location.create(name, data):
                written.append(name)
            elif _decode(self._location.read(name) or b"")[0]:
                self.files, compact = [*self.files, name], True
        replaced, self.files = (self.files, written) if compact else ([], self.files + written)
        self._location.each(self._location.remove, replaced)

    def discard(self) -> None:
        self.records.clear()
        self.save({}, compact=True)
