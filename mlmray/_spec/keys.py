"""The keys that each table takes, and what to say about one that it does not."""

from collections.abc import Mapping
from typing import Any

from mlmray._model.sweep import MODEL_KEYS
from mlmray._spec.messages import closest, fold, refusal, show

TOP = "the top level"
CHANNEL = "[channels.NAME]"
NOISE = "[noises.NAME]"
TABLE_NAMES = ("model", "channels", "noises", "grid", "stop", "estimator")
RANGE_KEYS = ("start", "stop", "step")
KEYS = {
    TOP: ("output", "seed", *TABLE_NAMES),
    "[model]": MODEL_KEYS,
    CHANNEL: (
        "touchstone",
        "pulse",
        "taps",
        "baud",
        "bandwidth",
        "ports",
        "samples_per_symbol",
        "phase",
        "span",
    ),
    NOISE: ("autocorrelation", "ar", "covariance", "first_time", "jitter_share", "jitter_pulse"),
    "[grid]": ("r", "joint", "reliability"),
    "[stop]": ("epsilon", "confidence", "relative", "floor", "max_draws"),
    "[estimator]": ("decomposition", "method"),
}
_HOMES = {key: table for table, keys in KEYS.items() for key in keys if key != "taps"}

# Other words for a key, which no comparison of spellings would find.
_SYNONYMS = {
    "taps": "channel",
    "h": "channel",
    "instants": "times",
    "draws": "max_draws",
    "end": "stop",
    "rs": "fec",
    "reed_solomon": "fec",
    "ffe": "equalizer",
    "sigma": "noise_rms",
    "symbol_rate": "baud",
    "sps": "samples_per_symbol",
}


def read_table(table: Any, where: str, known: tuple[str, ...] | None = None) -> dict[str, Any]:
    """A copy under the keys' proper spellings. None, for the table or for a value, counts as left out."""
    known = known or KEYS[where]
    if table is None:
        return {}
    if not isinstance(table, Mapping):
        raise refusal(where, f"must be a table with keys such as {known[0]}, not {show(table)}")
    spellings: dict[str, str] = {}
    for written in table:
        if not isinstance(written, str):
            raise refusal(where, f"keys must be text, not {show(written)}")
        key = fold(written).replace("-", "_")
        if key not in known:
            raise refusal(where, f"unknown key {show(written)}. {_remedy(key, known)}")
        if key in spellings:
            raise refusal(where, f"{show(spellings[key])} and {show(written)} are the same key; keep one")
        spellings[key] = written
    return {key: table[written] for key, written in spellings.items() if table[written] is not None}


def _remedy(key: str, known: tuple[str, ...]) -> str:
    synonym = _SYNONYMS.get(key)
    near = synonym if synonym in known else closest(key, known)
    # "noise" and "noises" are both keys, and in each other's place they are more likely a slip of the pen.
    plural = near is not None and near.rstrip("s") == key.rstrip("s")
    if key in _HOMES and known != RANGE_KEYS:
        return f"It belongs {_place(key)}" + (f"; or did you mean {show(near)}?" if plural else "")
    if near:
        return f"Did you mean {show(near)}?"
    elsewhere = closest(key, _HOMES) if known != RANGE_KEYS else None
    if elsewhere:
        return f"Did you mean {show(elsewhere)}? That belongs {_place(elsewhere)}"
    return f"The keys here are {', '.join(known)}"


def _place(key: str) -> str:
    if key in TABLE_NAMES:
        return f"at the top level, as the table [{key}]"
    return "at the top, above the first [table]" if _HOMES[key] == TOP else f"under {_HOMES[key]}"
