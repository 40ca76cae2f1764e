"""What a store says of itself before a run, pieced together from whichever of its files are sound."""

from __future__ import annotations

import json
from collections.abc import Iterator
from typing import Any

from mlmray._model.sweep import Sweep
from mlmray._results import journal, manifest, schema
from mlmray._results.inventory import INVENTORY, Inventory, digest, listing, parsed
from mlmray._results.location import Location


def _abridgements(short: Any, whole: Any) -> Iterator[tuple[str, Any]]:
    """Each digest in a sweep's attribute, with what it stands for."""
    if isinstance(short, dict):
        for key in short:
            yield from _abridgements(short[key], whole[key])
    elif isinstance(short, str) and short != whole:
        yield short, whole


def _from_attribute(text: Any, given: Sweep) -> Sweep | None:
    """The attribute has digests in place of matrices, and the given sweep has the matrices."""
    wholes = dict(_abridgements(json.loads(schema.attributes(given)["sweep"]), given.document))

    def restored(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: restored(item) for key, item in value.items()}
        return wholes.get(value, value) if isinstance(value, str) else value

    return (
        manifest.as_sweep(restored(parsed(text.encode(errors="replace")))) if isinstance(text, str) else None
    )


class Survey:
    """`sweeps` has what the store holds: one sweep, none if that is lost, or two if nothing tells which of
    two accounts is the damaged one. `faults` names the files about itself that are not sound."""

    def __init__(self, location: Location, given: Sweep) -> None:
        self.location, self.root = location, manifest.read_root(location)
        self.inventory_bytes, data = location.read(INVENTORY), location.read(manifest.SWEEP)
        self.inventory = inventory = Inventory.from_bytes(self.inventory_bytes)
        attributes = self.root["attributes"] if self.root else {}
        self.is_format_1 = not inventory and attributes.get("mlmray_format") == 1
        published = bool(inventory.root if inventory else listing(self.root))
        has_journal = bool(journal.file_names(location))
        self.has_results = published or has_journal
        self.is_bare = not (has_journal or inventory or data)

        filed = manifest.as_sweep(parsed(data))
        if inventory:
            sound = inventory.sweep_file == digest(data or b"")
            accounts = [filed if sound else _from_attribute(inventory.sweep, given)]
        else:
            # A root that lists nothing may be that of a restart which had not yet discarded the journal.
            attribute = attributes.get("sweep") if published or not filed else None
            accounts = [filed, _from_attribute(attribute, given)]
            sound = bool(filed and (not accounts[1] or accounts[1].document == filed.document))
        self.sweeps = [sweep for sweep in accounts if sweep]
        faults = {manifest.SWEEP: not sound, INVENTORY: not inventory and not self.is_format_1}
        self.faults = [name for name, faulty in faults.items() if faulty and published]
