"""The arrays' files and their sizes, noted when a run leaves them up to date and deleted before it writes.

Zarr reads a missing chunk as fill values, so without this an incomplete copy would look like results.
"""

from __future__ import annotations

import json

from mlmray._results.location import PARTIAL, STATE, Location
from mlmray._results.schema import is_array_name

_INVENTORY = f"{STATE}/inventory.json"


def _present(location: Location) -> dict[str, int]:
    return {
        name: size
        for name, size in location.sizes().items()
        if is_array_name(name.partition("/")[0]) and not name.endswith(PARTIAL)
    }


def _noted(location: Location) -> dict[str, int]:
    try:
        return dict(json.loads(location.read(_INVENTORY) or b"{}"))
    except (ValueError, TypeError):
        return {}


def note(location: Location) -> None:
    location.write(_INVENTORY, json.dumps(_present(location), sort_keys=True).encode())


def forget(location: Location) -> None:
    location.remove(_INVENTORY)


def is_current(location: Location) -> bool:
    noted = _noted(location)
    return bool(noted) and noted.items() <= _present(location).items()


def missing(location: Location) -> list[str]:
    noted = _noted(location)
    return sorted(noted.keys() - _present(location).keys()) if noted else []
