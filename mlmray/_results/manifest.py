"""Recognise a store, and read the sweep that it holds. Neither needs Zarr."""

from __future__ import annotations

import json
import re
from contextlib import suppress
from typing import Any

from mlmray._errors import InputError
from mlmray._model.sweep import Sweep
from mlmray._results.inventory import INVENTORY, METADATA, Inventory, digest, parsed
from mlmray._results.location import STATE, Location
from mlmray._results.schema import FORMAT
from mlmray._spec import load_sweep

SWEEP = f"{STATE}/sweep.json"


def group(attributes: dict[str, Any], members: dict[str, Any] | None = None) -> dict[str, Any]:
    """A Zarr group's metadata. xarray sees only the members that it lists."""
    metadata = {"zarr_format": 3, "node_type": "group", "attributes": attributes}
    listing = {"consolidated_metadata": {"kind": "inline", "must_understand": False, "metadata": members}}
    return metadata if members is None else metadata | listing


def parse_root(location: Location, data: bytes | None) -> dict[str, Any] | None:
    """The root's metadata if this is an mlmray store, and None if not."""
    root = parsed(data)
    with suppress(KeyError, TypeError):
        version = root["attributes"]["mlmray_format"]
        if version > FORMAT:
            raise InputError(
                f"{location} has store format {version!r}, and this mlmray reads up to {FORMAT}; upgrade it"
            )
        return root
    return None


def read_root(location: Location) -> dict[str, Any] | None:
    return parse_root(location, location.read(METADATA))


def has_state(location: Location) -> bool:
    """Whether this is a store even though its root may be lost."""
    return bool(location.read(SWEEP) or Inventory.from_bytes(location.read(INVENTORY)))


def check_writable(location: Location) -> None:
    """Refuse a place that holds anything but a store."""
    if not location.is_file():
        names = location.names()
        if STATE in names:  # A first run may have died in its first write.
            names = [name for name in names if not re.fullmatch(rf"{STATE}|[0-9a-f]{{32}}\.partial", name)]
        if not names or read_root(location) or has_state(location):
            return
    raise InputError(
        f"output {location} holds something that is not an mlmray store; "
        "set `output` or --output to a new or empty folder"
    )


def damaged(location: Location, what: str) -> InputError:
    return InputError(
        f"{location} is damaged: {what}. Running its sweep again rebuilds it from the checkpoints."
    )


def as_sweep(document: Any) -> Sweep | None:
    with suppress(InputError):
        return load_sweep(document) if isinstance(document, dict) else None
    return None


def sweep_bytes(sweep: Sweep) -> bytes:
    return json.dumps(sweep.document).encode()


def read_sweep(location: Location) -> Sweep | None:
    """None if there is no file, as in a copy that xarray made."""
    data, inventory = location.read(SWEEP), Inventory.from_bytes(location.read(INVENTORY))
    if data is None:
        return None
    sweep = as_sweep(parsed(data))
    if sweep is None or (inventory and inventory.sweep_file != digest(data)):
        raise damaged(location, f"{SWEEP} is not as it was written")
    return sweep
