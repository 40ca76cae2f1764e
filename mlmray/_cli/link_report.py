"""What `mlmray plan` says about the channels that it read and the receivers that it designed."""

from __future__ import annotations

import math
from itertools import islice, product

from mlmray._model.point import Point
from mlmray._model.sweep import Sweep
from mlmray._text import printable, quantity, spelt

_MOST_RECEIVERS = 12
_SHAPING = ("taps", "levels", "equalizer", "target", "noise", "code")
_LEVELS = ("snr_db", "noise_rms")
_INDENT = 15


def print_links(sweep: Sweep) -> None:
    """Nothing, for a sweep of plain channels."""
    for label, channel in sweep.channels.items():
        if notes := channel.notes or (f"{len(channel.taps)} taps",) * bool(channel.slope):
            _print("channel", [f"{label}: {notes[0]}", *notes[1:]])
    if sweep.has_fec and min(sweep.axis("m").values) < math.inf:
        print(
            "warning: with a finite m, frames can only be counted. That takes about "
            f"{quantity(20 / (sweep.stop.relative or 1) ** 2)}/p_fail of them; for rare failures use "
            "m = inf, or set [stop] floor or max_draws."
        )
    if not sweep.has_receiver:
        return
    choices = [range(len(axis.values) if axis.field in _SHAPING else 1) for axis in sweep.axes]
    for position in islice(product(*choices), _MOST_RECEIVERS):
        _print("receiver", _receiver_lines(sweep, position))
    if (hidden := math.prod(map(len, choices)) - _MOST_RECEIVERS) > 0:
        _print("", [f"... and {hidden:,} more, whose taps and mse the dataset will hold"])


def _print(name: str, lines: list[str]) -> None:
    for index, line in enumerate(lines):
        print(f"{'' if index else name:{_INDENT}}{printable(line)}")


def _receiver_lines(sweep: Sweep, position: tuple[int, ...]) -> list[str]:
    """The design at the least and at the most noise."""
    names = [
        f"{axis.key}={spelt(axis.labels[i])}"
        for axis, i in zip(sweep.axes, position, strict=True)
        if axis.field in ("equalizer", "target") or (axis.swept and axis.field in _SHAPING)
    ]
    place, level = next((i, axis) for i, axis in enumerate(sweep.axes) if axis.field in _LEVELS)
    lines = [", ".join(names)]
    for value in sorted({min(level.values), max(level.values)}):
        index = sweep.index((*position[:place], level.values.index(value), *position[place + 1 :]))
        lines.append(f"at {level.key}={spelt(value)}: {_design(sweep.point(index))}")
    return lines


def _design(point: Point) -> str:
    receiver = point.receiver
    snr = point.symbol_power * sum(tap * tap for tap in receiver.target) / receiver.mse
    taps = ", ".join(f"{tap + 0.0:.4g}" for tap in receiver.target)
    return f"target [{taps}], delay {receiver.delay}, SNR at the detector {10 * math.log10(snr):.2f} dB"
