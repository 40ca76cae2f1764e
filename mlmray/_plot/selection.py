"""Narrowing a dataset to what the user asked for, in Python values or in command-line text."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from mlmray._errors import InputError
from mlmray._plot.labels import MODEL_KEYS, instant_times, values_of
from mlmray._plot.variables import headline
from mlmray._text import spelt

_MOST_LISTED = 24
_LISTS = ("channel", "equalizer", "target", "times")


def select(data: xr.Dataset, selection: Mapping[str, object], further: Sequence[str]) -> xr.Dataset:
    """`further` names the keys that this kind of picture has beside those of the points.

    A fixed key may be selected too, so that one command serves stores that do and do not sweep it.
    """
    swept = [key for key in (*map(str, data[headline(data)].dims), *further) if key in data.dims]
    for key, wanted in _by_instant(data, selection).items():
        if key not in data.coords or key not in (*swept, *further, *MODEL_KEYS):
            choices = f"choose from {', '.join(swept)}" if swept else "these results have no swept key"
            raise InputError(f"cannot select {key!r} in this picture; {choices}")
        labels = values_of(data, key)
        positions = list(dict.fromkeys(_position(key, labels, item) for item in _items(key, wanted)))
        if not positions:
            raise InputError(f"the selection of {key} is empty; choose from {_listed(labels)}")
        if key in data.dims:
            data = data.isel({key: positions})
    return data


def _by_instant(data: xr.Dataset, selection: Mapping[str, object]) -> Mapping[str, object]:
    """With `time` turned into the instants that have those times."""
    if "time" not in selection or "instant" not in data.coords:
        return selection
    rest = {key: wanted for key, wanted in selection.items() if key != "time"}
    times = instant_times(select(data, {"times": rest["times"]} if "times" in rest else {}, ()))
    if not times:
        raise InputError("the points have no time in common; select one value of times too")
    places = [_position("time", list(times.values()), item) for item in _items("time", selection["time"])]
    return rest | {"instant": [list(times)[place] for place in places]}


def _plain(value: object) -> Any:
    if isinstance(value, xr.DataArray | np.ndarray | np.generic):
        return np.asarray(value).tolist()
    if isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping):
        return [_plain(item) for item in value]
    return value


def _items(key: str, wanted: object) -> list[Any]:
    plain = _plain(wanted)
    if not isinstance(plain, list):
        return [plain]
    # As in a sweep file, a flat list of numbers is one set of taps or of instants.
    if plain and key in _LISTS and all(isinstance(item, int | float) for item in plain):
        return [plain]
    return plain


def _numbers(text: str) -> list[float]:
    try:
        return [float(part) for part in text.strip("[] ").split(",")]
    except ValueError:
        return []


def _alike(key: str, label: object, text: str) -> bool:
    if key in _LISTS or not isinstance(label, str | bool):
        held, asked = _numbers(spelt(label)), _numbers(text)
        if held and len(held) == len(asked):
            return all(math.isclose(a, b, abs_tol=1e-12) for a, b in zip(held, asked, strict=True))
    return "".join(spelt(label).casefold().split()) == "".join(text.casefold().split())


def _position(key: str, labels: list[Any], item: object) -> int:
    text = ",".join(map(spelt, item)) if isinstance(item, list) else spelt(item)
    found = [i for i, label in enumerate(labels) if spelt(label) == text]
    found = found or [i for i, label in enumerate(labels) if _alike(key, label, text)]
    if len(found) != 1:
        raise InputError(f"{key} has no value {text!r} in these results; choose from {_listed(labels)}")
    return found[0]


def _listed(labels: list[Any]) -> str:
    texts = [repr(label) if isinstance(label, str) else spelt(label) for label in labels]
    if len(texts) > _MOST_LISTED:
        texts = [*texts[: _MOST_LISTED - 1], "…", texts[-1]]
    return ", ".join(texts)
