"""The words on a picture."""

from __future__ import annotations

import math
import textwrap
from typing import Any

import xarray as xr

from mlmray._text import printable_lines, spelt

# Each starts with a word of ours, since matplotlib hides legend entries that start with an underscore.
_PHRASES = {
    "channel": "channel {}",
    "modulation": "modulation {}",
    "equalizer": "equaliser {}",
    "target": "target {}",
    "fec": "code {}",
    "interleave": "interleave {}",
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

_AXES = {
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
    if key == "given":
        if text == UNCONDITIONED:
            return "unconditioned"
        return {"0": "others right", "1": "others wrong"}.get("".join(set(text)), f"others {text}")
    if (key, text) == ("code", "none"):
        return "no code"
    if key == "precoding":
        return "precoded" if value else "not precoded"
    if (key, text) == ("m", "inf"):
        return "whole frame"
    if key == "times":
        text = _abridged(text.split(","))
    return _PHRASES[key].format(text) if key in _PHRASES else f"{key} {text}"


def _abridged(times: list[str]) -> str:
    start = int(times[0])
    if len(times) > 4 and times == [str(start + i) for i in range(len(times))]:
        return f"{times[0]} to {times[-1]}"
    return ", ".join(times)


def subtitle(data: xr.Dataset) -> str:
    """What all the curves have in common, without the defaults that would say nothing or mislead."""
    held = {key: values_of(data, key) for key in (*MODEL_KEYS, "instant") if key in data.coords}
    idle = {"rho": 0, "code": "none", "times": "0", "interleave": 1}
    silent = {key for key, value in idle.items() if held.get(key) == [value]}
    if held.get("m") == [math.inf]:
        silent.add("boundary")
    if "code" in silent:
        silent.add("code_aware")
    if "rho" in held and "rho" not in silent:
        silent.add("noise")
    return "  ·  ".join(phrase(key, v[0]) for key, v in held.items() if len(v) == 1 and key not in silent)
