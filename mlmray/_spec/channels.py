"""Channels: the built-in ones, those under [channels], and taps written in place."""

from typing import Any

from mlmray._model.channel import NAMED_CHANNELS, Taps
from mlmray._spec import limits
from mlmray._spec.lists import is_list, numbers
from mlmray._spec.messages import refusal, show
from mlmray._spec.values import Names, definitions
from mlmray._text import spelt


class Channels:
    """The channels that one sweep may use. `defined` holds the user's own."""

    def __init__(self, table: Any) -> None:
        self.defined = {
            name: _read_taps(taps, f"[channels] {name}")
            for name, taps in definitions(table, "[channels]", NAMED_CHANNELS).items()
        }
        self._names = Names(NAMED_CHANNELS | self.defined, ", or a list of taps such as [1, 0.7]")

    def pick(self, value: Any, where: str) -> tuple[str, Taps]:
        """The label and the taps."""
        if not is_list(value):
            return self._names.pick(value, where)
        taps = _read_taps(value, where)
        return ",".join(map(spelt, taps)), taps

    def written(self, label: Any, taps: Taps) -> str | list[float]:
        """What to write in a sweep to get this label and these taps."""
        return label if NAMED_CHANNELS.get(label, self.defined.get(label)) == taps else list(taps)


def _read_taps(value: Any, where: str) -> Taps:
    if not is_list(value):
        raise refusal(where, f"must be a list of taps such as [1, 0.7], not {show(value)}")
    taps = numbers(value, where, limits.MAX_TAPS, "taps")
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
