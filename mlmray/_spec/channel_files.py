"""A [channels.NAME] table that names a Touchstone file or a pulse response."""

import math
import os
from pathlib import Path
from typing import Any

import numpy as np

from mlmray._errors import InputError
from mlmray._model.channel import Taps
from mlmray._spec import limits
from mlmray._spec.lists import is_list, items, numbers
from mlmray._spec.messages import refusal, show
from mlmray._spec.readers.pulse import read_pulse
from mlmray._spec.readers.sampling import sample
from mlmray._spec.readers.through import pulse_response, through_path
from mlmray._spec.readers.touchstone import read_touchstone
from mlmray._spec.values import integer, number, positive, text
from mlmray._text import printable

_ONLY_FOR = {"bandwidth": "touchstone", "ports": "touchstone", "samples_per_symbol": "pulse"}
_DEFAULT_BANDWIDTH = 0.75
_LEAST_BANDWIDTH = 0.01


def read_channel_file(table: dict[str, Any], where: str, folder: Path) -> tuple[Taps, tuple[str, ...]]:
    """The taps, and notes on how they were found."""
    kinds = [key for key in ("touchstone", "pulse") if key in table]
    if len(kinds) != 1:
        raise refusal(where, 'needs one file: give either touchstone = "thru.s4p" or pulse = "pulse.csv"')
    kind = kinds[0]
    for key, home in _ONLY_FOR.items():
        if key in table and home != kind:
            raise refusal(f"{where} {key}", f"goes with {home}, not with {kind}; remove it")
    baud, bandwidth, rate = (
        positive(table[key], f"{where} {key}") if key in table else None
        for key in ("baud", "bandwidth", "samples_per_symbol")
    )
    if kind == "touchstone" and not baud:
        raise refusal(where, "baud is missing; add the symbols a second, as in baud = 26.5625e9")
    if baud and bandwidth and bandwidth < _LEAST_BANDWIDTH * baud:
        raise refusal(
            f"{where} bandwidth",
            f"{show(bandwidth)} is under {_LEAST_BANDWIDTH:.0%} of baud; give it in Hz, as in 20e9",
        )
    if rate:
        number(rate, f"{where} samples_per_symbol", 1, math.inf)
    phase = number(table.get("phase", 0), f"{where} phase", -1, 1)
    span = _read_span(table["span"], f"{where} span") if "span" in table else None
    ports = _read_ports(table["ports"], f"{where} ports") if "ports" in table else None

    where, source = f"{where} {kind}", table[kind]
    if kind == "pulse" and is_list(source):
        source = np.array(numbers(source, where, limits.MAX_PULSE_SAMPLES, "samples"))
    else:
        source = folder / os.path.expanduser(text(source, where))
        where = f"{where}: {printable(str(source))}"
    try:
        if baud and kind == "touchstone":
            path = through_path(read_touchstone(source), ports, baud)
            pulse = pulse_response(path, baud, bandwidth or _DEFAULT_BANDWIDTH * baud)
        else:
            pulse = read_pulse(source, baud, rate)
        return sample(pulse, phase, span)
    except InputError as error:
        raise refusal(where, str(error)) from None


def _read_span(value: Any, where: str) -> tuple[int, int]:
    listed = items(value, where, limits.MAX_POINTS, "values")
    if len(listed) != 2:
        raise refusal(where, "must be the taps to keep before and after the peak, as in span = [4, 100]")
    before, after = (integer(count, where, 0, limits.MAX_CHANNEL_TAPS - 1) for count in listed)
    if before + after >= limits.MAX_CHANNEL_TAPS:
        raise refusal(
            where,
            f"keeps {before + after + 1:,} taps, and the limit is {limits.MAX_CHANNEL_TAPS:,}; use fewer",
        )
    return before, after


def _read_ports(value: Any, where: str) -> tuple[int, ...]:
    listed = items(value, where, limits.MAX_POINTS, "values")
    ports = tuple(integer(port, where, 1, limits.MAX_PORTS) for port in listed)
    if len(ports) not in (2, 4) or len(set(ports)) < len(ports):
        raise refusal(
            where, "must be different ports: [in+, in-, out+, out-] such as [1, 3, 2, 4], or [in, out]"
        )
    return ports
