"""Taking from a dataset what a picture needs."""

from __future__ import annotations

import numpy as np
import xarray as xr

from mlmray._errors import InputError
from mlmray._plot.labels import values_of


def bounded(data: xr.Dataset, name: str, *along: str) -> xr.Dataset:
    """One probability and its bounds, as `value`, `lower` and `upper`."""
    parts = {name: "value", f"{name}_lower": "lower", f"{name}_upper": "upper"}
    for part in parts:
        if part not in data:
            raise InputError(f"these results have no {part}; pass the whole dataset")
    for key in along:
        if key not in data[name].dims or not data.sizes[key]:
            raise InputError(f"this picture draws {name} along {key}, which was selected away; keep it")
    return data[list(parts)].rename(parts)


def headline(data: xr.Dataset) -> str:
    """The variable that every point has one value of."""
    return "p_fail" if "p_fail" in data else "p_error"


def matches(data: xr.Dataset, name: str, text: str) -> xr.DataArray:
    """Where a variable of text, which the user may have dropped, has this value."""
    if name not in data:
        return xr.DataArray(False)
    found = [value == text for value in values_of(data, name)]
    return xr.DataArray(np.reshape(found, data[name].shape), dims=data[name].dims)


def keys_of(curves: xr.Dataset, *along: str) -> list[str]:
    """The dimensions that tell one curve from another."""
    return [str(key) for key in curves["value"].dims if key not in along]


def moving_range(x: np.ndarray, curves: np.ndarray, flat: float = 0.002) -> tuple[float, float]:
    """The thresholds between which some row of `curves` rises or falls, and 0, where errors begin.

    A row counts as level while it is within `flat` of its first or last value.
    """
    curves = curves[np.isfinite(curves).all(axis=1)]
    curves = np.where(curves[:, :1] > curves[:, -1:], -curves, curves)
    risen = np.flatnonzero((curves > curves[:, :1] + flat).any(axis=0))
    unfinished = np.flatnonzero((curves < curves[:, -1:] - flat).any(axis=0))
    if not len(risen):
        return (x[0], x[-1]) if len(x) > 1 else (x[0] - 1, x[0] + 1)
    start, stop = min(x[risen[0] - 1], 0), max(x[unfinished[-1] + 1], 0)
    margin = 0.04 * (stop - start)
    return max(start - margin, x[0]), min(stop + margin, x[-1])


def footnotes(data: xr.Dataset, marks: str) -> list[str]:
    """What the `marks` mean, and how much is still missing."""
    confidence = data.attrs.get("confidence")
    level = f" at {100 * confidence:.10g}% confidence" if confidence else ""
    notes = [f"{marks}: bounds{level}, where wide enough to see."]
    if missing := int(data[headline(data)].isnull().sum()):
        notes.append(f"No results yet for {missing:,} of {data[headline(data)].size:,} points.")
    return notes
