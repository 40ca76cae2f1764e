"""Which changes to a sweep can go on in the same store."""

from __future__ import annotations

from mlmray._errors import InputError
from mlmray._model.sweep import Axis, Sweep
from mlmray._results.location import STATE, Location
from mlmray._results.manifest import SWEEP
from mlmray._results.survey import Survey


def _lost_values(old: Axis, now: Axis) -> str | None:
    # `rho` and `noise` are two ways to name the same field.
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
    fields = dict.fromkeys(axis.field for axis in old.axes + new.axes if axis.field)
    found = []
    if {"snr_db", "noise_rms"} <= fields.keys():
        del fields["snr_db"], fields["noise_rms"]
        found.append("one of snr_db and noise_rms took the other's place")
    found += [lost for field in fields if (lost := _lost_values(old.axis(field), new.axis(field)))]
    if old.seed != new.seed:
        found.append(f"seed was {old.seed} and is now {new.seed}")
    for key in ("decomposition", "method"):
        if getattr(old, key) != getattr(new, key):
            found.append(f"[estimator] {key} was {getattr(old, key)!r} and is now {getattr(new, key)!r}")
    if old.instants == new.instants:
        used = ("r", "reliability") if new.instants == 1 else ("r", "joint", "reliability")
        found += [f"[grid] {key} changed" for key in used if getattr(old.grid, key) != getattr(new.grid, key)]
    if old.stop.relative is not None and new.stop.relative is None:
        # Draws that stopped by looking at the data cannot be given the bounds of a fixed number of draws.
        found.append("[stop] relative was removed (a looser value would do)")
    return found


def continued(found: Survey, sweep: Sweep) -> Sweep | None:
    """The sweep that the store holds, if any. Raises if this one cannot go on from it."""
    if not found.has_results:
        return None
    if found.is_bare or not found.sweeps:
        what = f"their checkpoints in {STATE}" if found.is_bare else f"a sound {SWEEP}"
        raise InputError(
            f"{found.location} holds results without {what}, so it cannot be continued. "
            "Restore that, give another --output, or discard them with --restart."
        )
    stored = min(found.sweeps, key=lambda stored: len(conflicts(stored, sweep)))
    if differences := conflicts(stored, sweep):
        raise InputError(
            f"{found.location} holds results that this sweep would discard or mix: {'; '.join(differences)}. "
            "Undo the change, give another --output, or discard them with --restart."
        )
    return stored


def check_continues(location: Location, sweep: Sweep) -> Sweep | None:
    return continued(Survey(location, sweep), sweep)
