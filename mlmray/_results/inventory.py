"""Which files are mlmray's, and what they should hold.

A file is listed before it is first written, so that nothing else is ever replaced or removed. Zarr reads
a missing chunk as fill values, and takes any sound chunk for the right one, so the digests are here too.
"""

from __future__ import annotations

import json
import zlib
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from mlmray._results.location import STATE, Location

INVENTORY = f"{STATE}/inventory.json"
METADATA = "zarr.json"


def digest(data: bytes) -> str:
    return f"{len(data)}:{zlib.crc32(data):08x}"


def parsed(data: bytes | None) -> Any:
    """None unless it is JSON."""
    with suppress(ValueError, RecursionError):
        return json.loads(data or b"")
    return None


def includes(found: Any, written: Any) -> bool:
    """Whether metadata still says all that we wrote. Users may add attributes and arrays."""
    if not isinstance(written, dict):
        return found == written
    return isinstance(found, dict) and all(
        key in found and includes(found[key], written[key]) for key in written
    )


def listing(root: dict[str, Any] | None) -> dict[str, Any]:
    """The metadata of each member that a root lists."""
    with suppress(KeyError, TypeError, ValueError):
        return dict((root or {})["consolidated_metadata"]["metadata"])
    return {}


@dataclass
class Inventory:
    # The arrays' files. A chunk has no digest if it is absent, or if a run may be changing it.
    files: dict[str, str | None]
    # The sweep that the journal is of, as the root's attribute has it, and the digest of its file.
    sweep: str | None
    sweep_file: str | None = None
    # None while the store is being laid out.
    root: dict[str, Any] | None = None
    # Whether a run left the arrays up to date with these files of the journal.
    settled: bool = False
    journal: list[str] = field(default_factory=list)
    # Tells a reader one run's inventory from another's.
    writer: str = ""

    def write(self, location: Location) -> None:
        content = vars(self)
        sealed = {"digest": digest(json.dumps(content).encode()), "content": content}
        location.write(INVENTORY, json.dumps(sealed).encode())

    @classmethod
    def from_bytes(cls, data: bytes | None) -> Inventory | None:
        """None if it is absent, damaged or of format 1."""
        sealed = parsed(data)
        with suppress(KeyError, TypeError):
            if sealed["digest"] == digest(json.dumps(sealed["content"]).encode()):
                return cls(**sealed["content"])
        return None

    def accepts(self, name: str, data: bytes | None) -> bool:
        """Whether a file may hold this, or with None be absent."""
        if name not in self.files:
            return True
        if self.files[name] is None:
            return data is None or not self.settled
        array, _, rest = name.partition("/")
        if rest == METADATA:
            return includes(parsed(data), listing(self.root)[array])
        return data is not None and digest(data) == self.files[name]

    def missing(self, present: Collection[str]) -> list[str]:
        """A block's status is written last, so where there is one its other chunks are due as well."""
        blocks = {tuple(name.split("/")[1:]) for name in self.files if name.startswith("status/c")}
        depth = max(map(len, blocks))
        begun = {block for block in blocks if "/".join(("status", *block)) in present}
        return [
            name
            for name, noted in self.files.items()
            if name not in present and (noted or tuple(name.split("/")[1 : 1 + depth]) in begun)
        ]

    def damaged(self, location: Location) -> list[str]:
        """Reads every file."""
        present = location.tree()
        names = [name for name in self.files if name in present]
        sound = location.each(lambda name: self.accepts(name, location.read(name)), names)
        root = [] if includes(parsed(location.read(METADATA)), self.root) else [METADATA]
        return root + self.missing(present) + [name for name, ok in zip(names, sound, strict=True) if not ok]
