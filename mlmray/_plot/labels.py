"""The words on a picture."""

from __future__ import annotations

import math
import textwrap
from typing import Any

import xarray as xr

from mlmray._model.fec import STATISTICAL
from mlmray._text import printable_lines, spelt

# Each starts with a word of ours, since matplotlib hides legend entries that start with an underscore.
_PHRASES = {
    "channel": "channel {}",
    "modulation": "{}",
    "equalizer": "equaliser {}",
    "target": "target {}",
    "fec": "code {}",
    "interleave": "{}-way interleaving",
    "precoding": "precoding {}",
    "snr_db": "SNR {} dB",
    "noise_rms": "σ = {}",
    "m": "m = {}",
    "rho": "ρ = {}",
    "noise": "noise {}",
    "code": "code {}",
    "code_aware": "code_aware {}",
    "times": "times {}",
    "boundary": "boundary {}",
}
MODEL_KEYS = tuple(_PHRASES)
UNCONDITIONED = "any"
RINGED = f"Ringed: from splitting, which gives {STATISTICAL}."

_IN_WORDS = {
    ("equalizer", "none"): "no equaliser",
    ("target", "none"): "the channel as target",
    ("interleave", "1"): "no interleaving",
    ("precoding", "true"): "precoded",
    ("precoding", "false"): "not precoded",
    ("m", "inf"): "whole frame",
    ("noise", "white"): "white noise",
    ("code", "none"): "no code",
    ("code_aware", "true"): "detector uses the code",
    ("code_aware", "false"): "detector ignores the code",
    ("boundary", "ones"): "edges assumed +1",
    ("boundary", "free"): "edges free",
    ("boundary", "known"): "edges known",
    ("given", UNCONDITIONED): "unconditioned",
}

_AXES = {
    "equalizer": "equaliser",
    "fec": "code",
    "precoding": "",
    "instant": "place among the times, from 1",
    "code_aware": "",
    "boundary": "symbols beyond the window's edges",
    "snr_db": "SNR (dB)",
    "noise_rms": "noise σ (rms)",
    "m": "truncation length m (symbols)",
    "rho": "lag-1 noise correlation ρ",
    "interleave": "codewords in a frame",
    "symbol_errors": "wrong symbols in a codeword",
    "errors": "number of wrong decisions",
}


def values_of(data: xr.Dataset, key: str) -> list[Any]:
    """A coordinate as plain Python values, whichever way NumPy holds its strings."""
    return data[key].to_numpy().ravel().tolist()


def axis_label(key: str) -> str:
    return _AXES.get(key, key)


def wrapped(text: str, width: int) -> str:
    return textwrap.fill(printable_lines(text), width, max_lines=3, placeholder=" …")


def phrase(key: str, value: object) -> str:
    text = spelt(value)
    if (key, text) in _IN_WORDS:
        return _IN_WORDS[key, text]
    if key == "given":
        return {"0": "others right", "1": "others wrong"}.get("".join(set(text)), f"others {text}")
    if key == "times":
        text = _abridged(text.split(","))
    return _PHRASES[key].format(text) if key in _PHRASES else f"{key} {text}"


def tick_label(key: str, value: object) -> str:
    return phrase(key, value) if isinstance(value, bool) else spelt(value)


def instant_times(data: xr.Dataset) -> dict[int, int]:
    """The time of each instant, counted from 1, that has the same one in all points."""
    lists = [label.split(",") for label in values_of(data, "times")] if "times" in data.coords else []
    columns = enumerate(zip(*lists, strict=True), 1)
    return {instant: int(times[0]) for instant, times in columns if len(set(times)) == 1}


def phrase_in(data: xr.Dataset, key: str, value: Any) -> str:
    """An instant goes by its time, since its number is easily taken for that."""
    if key != "instant":
        return phrase(key, value)
    if value in (times := instant_times(data)):
        return f"time {times[value]}"
    ending = {1: "st", 2: "nd", 3: "rd"}.get(0 if 10 < value < 14 else value % 10, "th")
    return f"the {value}{ending} of the times"


def _abridged(times: list[str]) -> str:
    start = int(times[0])
    if len(times) > 4 and times == [str(start + i) for i in range(len(times))]:
        return f"{times[0]} to {times[-1]}"
    return ", ".join(times)


def subtitle(data: xr.Dataset, width: int) -> str:
    """What all the curves have in common, without the defaults that would say nothing or mislead."""
    held = {key: values_of(data, key) for key in (*MODEL_KEYS, "instant") if key in data.coords}
    idle = {"rho": 0, "code": "none", "times": "0", "interleave": 1, "equalizer": "none", "target": "none"}
    silent = {key for key, value in idle.items() if held.get(key) == [value]}
    if held.get("m") == [math.inf]:
        silent.add("boundary")
    if "code" in silent:
        silent.add("code_aware")
    if "rho" in held and "rho" not in silent:
        silent.add("noise")
    lines: list[str] = []
    for text in (phrase_in(data, key, v[0]) for key, v in held.items() if len(v) == 1 and key not in silent):
        if lines and len(joined := f"{lines[-1]}  ·  {wrapped(text, width)}") <= width:
            lines[-1] = joined
        else:
            lines.append(wrapped(text, width))
    return "\n".join(lines)
