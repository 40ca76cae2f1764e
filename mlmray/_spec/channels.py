"""Channels: the built-in ones, the recording models, those under [channels], and taps written in place."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from mlmray._model.channel import NAMED_CHANNELS, Channel, Taps, lorentzian, perpendicular
from mlmray._spec import limits
from mlmray._spec.aliases import CHANNEL_ALIASES, spelt_taps
from mlmray._spec.channel_files import read_channel_file
from mlmray._spec.keys import CHANNEL, KEYS, RANGE_KEYS, read_table
from mlmray._spec.lists import from_label, is_list, numbers
from mlmray._spec.messages import fold, refusal, show
from mlmray._spec.values import Names, definitions, number, plain
from mlmray._text import spelt

_MODELS = {"lorentzian": lorentzian, "perpendicular": perpendicular}
_RECORDING = re.compile(rf"({'|'.join(_MODELS)})\s*\(\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*\)")


class Channels:
    """The channels that one sweep may use. A file is read once it is picked, from `folder`."""

    def __init__(self, table: Any, folder: Path) -> None:
        self._folder = folder
        self._known = {name: Channel(taps) for name, taps in NAMED_CHANNELS.items()}
        self._tables: dict[str, dict[str, Any]] = {}
        defined = definitions(table, "[channels]", NAMED_CHANNELS)
        for name, value in defined.items():
            if isinstance(value, Mapping) and not any(fold(str(key)) in RANGE_KEYS for key in value):
                self._tables[name] = read_table(value, f"[channels.{name}]", KEYS[CHANNEL])
            elif name in KEYS[CHANNEL] and not is_list(value):
                raise refusal("[channels]", f"{name} belongs under a named channel, such as [channels.mine]")
            else:
                self._known[name] = Channel(read_taps(value, f"[channels] {name}"))
        self.defined = list(defined)
        self._folded = set(map(fold, defined))
        self._names = dict.fromkeys([*NAMED_CHANNELS, *defined])
        self._pickers: dict[str, Names[None]] = {}

    def __contains__(self, name: str) -> bool:
        """Whether the user defined this name. It then wins over a model or a design of that name."""
        return fold(name) in self._folded

    def pick(
        self, value: Any, where: str, others: str = '"lorentzian(D)" or "perpendicular(D)" for a density D'
    ) -> tuple[str, Taps]:
        """The label and the taps. `others` says what else the key takes."""
        if isinstance(value := plain(value), str) and value not in self:
            value = spelt_taps(value) or from_label(value)
        if is_list(value):
            taps = read_taps(value, where)
            return taps_label(taps), taps
        if isinstance(value, str) and value not in self and (found := _RECORDING.fullmatch(fold(value))):
            density = number(float(found[2]), f"{where}: the density of {found[1]}", *limits.DENSITY_RANGE)
            name = f"{found[1]}({spelt(density)})"
            if name not in self:
                self._known[name] = _MODELS[found[1]](density)
        else:
            if others not in self._pickers:
                remedy = f", a list of taps such as [1, 0.7], {others}, or define it under [channels.NAME]"
                self._pickers[others] = Names(self._names, remedy, CHANNEL_ALIASES)
            name, _ = self._pickers[others].pick(value, where)
            if name not in self._known:
                self._known[name] = self._read_table(self._tables[name], f"[channels.{name}]")
        return name, self._known[name].taps

    def picked(self, label: Any, taps: Any) -> Channel:
        known = self._known.get(label)
        return known if known and known.taps == taps else Channel(taps)

    def written(self, label: Any, value: Any) -> str | list[float]:
        """What to write in a sweep to get this label and this value."""
        named = not isinstance(value, tuple) or self.picked(label, value) is self._known.get(label)
        return label if named else list(value)

    def document(self, used: set[Any]) -> dict[str, Any]:
        """The [channels] table of these names, with its taps in place of each file."""
        taps = {
            name: list(self._known[name].taps)
            for name in self.defined
            if name in used and name in self._known
        }
        return {name: {"taps": listed} if name in self._tables else listed for name, listed in taps.items()}

    def _read_table(self, table: dict[str, Any], where: str) -> Channel:
        if "taps" not in table:
            taps, notes = read_channel_file(table, where, self._folder)
            return Channel(read_taps(taps, where), notes=notes)
        if len(table) > 1:
            raise refusal(where, "taps are used as they are; remove the other keys, or give them as pulse")
        return Channel(read_taps(table["taps"], f"{where} taps"), notes=("given as taps",))


def taps_label(taps: Taps) -> str:
    return ",".join(map(spelt, taps))


def read_taps(value: Any, where: str, limit: int = limits.MAX_CHANNEL_TAPS) -> Taps:
    if not is_list(value := from_label(value)):
        raise refusal(where, f"must be a list of taps such as [1, 0.7], not {show(value)}")
    taps = numbers(value, where, limit, "taps")
    largest = max(map(abs, taps))
    low, high = limits.LARGEST_TAP_RANGE
    if not largest:
        raise refusal(where, "all taps are zero, so nothing is received; give at least one other value")
    if not low <= largest <= high:
        raise refusal(
            where,
            f"the largest tap has size {largest:g}; scale the taps to bring it within {low:g} to {high:g}",
        )
    return taps
