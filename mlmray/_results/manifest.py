"""Recognise a store, and read the sweep that it holds. Neither needs Zarr."""

from __future__ import annotations

import json
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from mlmray._errors import InputError
from mlmray._model.sweep import Sweep
from mlmray._results import inventory
from mlmray._results.location import PARTIAL, STATE, Location, opening
from mlmray._results.schema import FORMAT
from mlmray._spec import load_sweep

ROOT = "zarr.json"
SWEEP = f"{STATE}/sweep.json"


def group(attributes: dict[str, Any], hidden: bool = False) -> bytes:
    """A Zarr group's metadata. A hidden one lists no members, so xarray reads it as empty."""
    metadata = {"zarr_format": 3, "node_type": "group", "attributes": attributes}
    listing = {"consolidated_metadata": {"kind": "inline", "must_understand": False, "metadata": {}}}
    return json.dumps(metadata | listing if hidden else metadata).encode()


def is_published(root: dict[str, Any] | None) -> bool:
    return bool(root and (root.get("consolidated_metadata") or {}).get("metadata"))


def sweep_bytes(sweep: Sweep) -> bytes:
    return json.dumps(sweep.document).encode()


def read_root(location: Location) -> dict[str, Any] | None:
    """The root's metadata if this is an mlmray store, and None if not."""
    try:
        root = json.loads(location.read(ROOT) or b"")
        version = root["attributes"]["mlmray_format"]
    except (ValueError, KeyError, TypeError):
        return None
    if version != FORMAT:
        raise InputError(
            f"{location} has store format {version!r}, and this mlmray reads {FORMAT}; upgrade it"
        )
    return root


def check_writable(location: Location) -> None:
    """Refuse a place that holds anything but a store."""
    if not location.is_file():
        names = [name for name in location.names() if name != STATE and not name.endswith(PARTIAL)]
        if not names or read_root(location) or location.read(SWEEP):
            return
    raise InputError(
        f"output {location} holds something that is not an mlmray store; "
        "set `output` or --output to a new or empty folder"
    )


def _damaged(location: Location, what: str) -> InputError:
    return InputError(
        f"{location} is damaged: {what}. Running its sweep again rebuilds it from the checkpoints."
    )


@contextmanager
def reading(location: Location) -> Iterator[None]:
    """Refuse what is not a whole store, and report what Zarr cannot decode inside the context."""
    with opening(location):
        root = read_root(location)
        if root is None and location.read(SWEEP):
            raise _damaged(location, f"{ROOT} cannot be read")
        if root is None:
            raise InputError(f"{location} is not an mlmray store; give the `output` of a sweep that has run")
        if not is_published(root):
            raise InputError(
                f"{location} is being laid out; try again shortly, or if its run has died, run it again"
            )
        if lost := inventory.missing(location):
            raise _damaged(location, f"{lost[0]} is missing")
        try:
            yield
        except (RuntimeError, ValueError, KeyError) as error:
            raise _damaged(location, str(error)) from error


def read_sweep(location: Location) -> Sweep | None:
    data = location.read(SWEEP)
    try:
        return load_sweep(json.loads(data)) if data else None
    except ValueError as error:
        raise InputError(f"{location}: {SWEEP} is damaged ({error}); restore it from a copy") from None
