"""Which changes to a sweep can go on in the same store."""

from __future__ import annotations

from mlmray._errors import InputError
from mlmray._model.sweep import Axis, Sweep
from mlmray._results import manifest
from mlmray._results.journal import JOURNAL
from mlmray._results.location import Location


def _lost_values(old: Axis, new: Sweep) -> str | None:
    # `rho` and `noise` are two ways to name the same field.
    now = next(axis for axis in new.axes if axis.field == old.field)
    kept, labels = set(now.values), set(now.labels) if now.key == old.key else set()
    for label, value in zip(old.labels, old.values, strict=True):
        if value in kept:
            continue
        if label in labels:
            return f"{old.key} {label!r} is now defined differently"
        instead = f" (it is now {now.key} = {now.labels[0]!r})" if len(now.labels) == 1 else ""
        return f"[model] {old.key} no longer includes {label!r}{instead}"
    return None


def conflicts(old: Sweep, new: Sweep) -> list[str]:
    """The differences that would discard or mix results. More values, or another `[stop]`, do neither."""
    found = [lost for axis in old.axes if axis.field and (lost := _lost_values(axis, new))]
    if old.seed != new.seed:
        found.append(f"seed was {old.seed} and is now {new.seed}")
    if old.decomposition != new.decomposition:
        found.append(f"[estimator] decomposition was {old.decomposition!r} and is now {new.decomposition!r}")
    if old.instants == new.instants:
        used = ("r", "reliability") if new.instants == 1 else ("r", "joint", "reliability")
        found += [f"[grid] {key} changed" for key in used if getattr(old.grid, key) != getattr(new.grid, key)]
    if old.stop.relative is not None and new.stop.relative is None:
        # Draws that stopped by looking at the data cannot be given the bounds of a fixed number of draws.
        found.append("[stop] relative was removed (a looser value would do)")
    return found


def check_continues(location: Location, sweep: Sweep) -> Sweep | None:
    """The sweep that the store holds, if any. Raises if this one cannot go on from it."""
    stored = manifest.read_sweep(location)
    if stored is None and (manifest.is_published(manifest.read_root(location)) or location.names(JOURNAL)):
        raise InputError(
            f"{location} holds results but no {manifest.SWEEP}, so it cannot be continued. "
            "Restore that file, give another --output, or discard them with --restart."
        )
    if stored and (found := conflicts(stored, sweep)):
        raise InputError(
            f"{location} holds results that this sweep would discard or mix: {'; '.join(found)}. "
            "Undo the change, give another --output, or discard them with --restart."
        )
    return stored
