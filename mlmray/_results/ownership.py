"""Which files in a store's folder are mlmray's. All others are the user's, and are never touched."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable
from contextlib import suppress

from mlmray._errors import InputError
from mlmray._results.arrays import Layout, chunk_grid
from mlmray._results.inventory import METADATA, listing, parsed
from mlmray._results.journal import JOURNAL
from mlmray._results.location import STATE, TEMPORARY, Location
from mlmray._results.survey import Survey

# Zarr itself wrote the arrays of format 1, and a crash could leave its temporary files.
_ZARRS_TEMPORARY = re.compile(r"\.[0-9a-f]{32}\.partial$")


def _fits(name: str, grid: tuple[int, ...]) -> bool:
    """Whether an array with this many chunks along each axis has such a file."""
    if (name := _ZARRS_TEMPORARY.sub("", name)) in (METADATA, "zarr"):
        return True
    if not re.fullmatch(r"c(/(0|[1-9][0-9]*))*", name):
        return False
    position = name.split("/")[1:]
    return len(position) == len(grid) and all(int(i) < n for i, n in zip(position, grid, strict=True))


def _deduced(found: Survey, present: Collection[str]) -> set[str]:
    """With no inventory to go by: the arrays that the stored sweep has, and that the store listed.

    Neither would do alone, since later versions give a sweep more arrays, and xarray lists a user's too.
    """
    listed, sizes = listing(found.root), parsed(found.inventory_bytes)
    noted = listed.keys() | {name.partition("/")[0] for name in (sizes if isinstance(sizes, dict) else ())}
    grids: dict[str, set[tuple[int, ...]]] = {}
    for sweep in found.sweeps:
        for array, metadata in Layout(sweep).arrays.items():
            if array in noted or not listed:
                grids.setdefault(array, set()).add(chunk_grid(metadata))
                with suppress(KeyError, TypeError, ValueError, ArithmeticError):
                    grids[array].add(chunk_grid(listed[array]))
    parts = (name.partition("/") for name in present)
    files = {
        f"{array}/{rest}" for array, _, rest in parts if any(_fits(rest, g) for g in grids.get(array, ()))
    }
    return files | {f"{array}/{METADATA}" for array in grids if array in noted}


def _folders(files: Iterable[str]) -> set[str]:
    return {name[: slash.end()] for name in files for slash in re.finditer("/", name)}


def claimed(found: Survey, present: Collection[str]) -> set[str]:
    """The names of the arrays' files, whether they are there or not."""
    return set(found.inventory.files) if found.inventory else _deduced(found, present)


def ours(claims: Collection[str], present: Collection[str]) -> set[str]:
    """Those of the files and empty folders that may be removed."""
    folders = _folders(claims)
    written_in = folders | {"", f"{STATE}/", f"{JOURNAL}/"}
    # Elsewhere, a temporary file would be that of another store, which the user keeps inside this one.
    return {name for name in present if name in claims or name in folders} | {
        name for name in present if (found := TEMPORARY.search(name)) and name[: found.start()] in written_in
    }


def check_room(location: Location, needed: Collection[str], claims: set[str], present: set[str]) -> None:
    """Refuse if something of the user's has a name that is needed, or is a folder named like a new array."""
    folders = _folders(needed)
    new_arrays = {folder for folder in folders if folder.count("/") == 1} - _folders(claims)
    for name in sorted(present - ours(claims, present)):
        above = _folders([name])
        blocked = [folder for folder in above if folder in new_arrays or folder[:-1] in needed]
        if blocked or name in needed or f"{name}/" in folders:
            raise InputError(
                f"{location}: {min(blocked, default=name)} is not mlmray's, and is in the way of the array "
                f"{name.partition('/')[0]}; move it, or give another --output. Nothing was changed."
            )
