"""What a sweep with a target, an equaliser or a channel file reports about each point's link."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from mlmray._model.sweep import Sweep

_FREQUENCIES = np.arange(129) / 256

# Each with its dimensions, its long name and its units.
VARIABLES: dict[str, tuple[tuple[str, ...], str, str]] = {
    "mse": ((), "mean squared error at the detector", "1"),
    "delay": ((), "delay from the target to the equaliser's output", "symbols"),
    "channel_taps": (("channel_tap",), "channel h", "1"),
    "equalizer_taps": (("equalizer_tap",), "equaliser f", "1"),
    "target_taps": (("target_tap",), "target g", "1"),
    "noise_spectrum": (("frequency",), "noise power density at the equaliser's input, whose mean is σ²", "1"),
}


def link_coordinates(sweep: Sweep) -> dict[str, np.ndarray]:
    """None for a sweep that reports nothing about its links."""
    if not sweep.has_receiver and not any(channel.notes for channel in sweep.channels.values()):
        return {}
    channel = max(sweep.axis("taps").values, key=len)
    return {
        "channel_tap": np.arange(len(channel)),
        "equalizer_tap": np.arange(max(len(taps or [1]) for taps in sweep.axis("equalizer").values)),
        "target_tap": np.arange(max(len(taps or channel) for taps in sweep.axis("target").values)),
        "frequency": _FREQUENCIES,
    }


def link_values(sweep: Sweep, indices: Sequence[int]) -> dict[str, np.ndarray]:
    """With these points along the first axis, and NaN after the last of a point's taps."""
    coordinates = link_coordinates(sweep)
    if not coordinates:
        return {}
    values = {
        name: np.full((len(indices), *(len(coordinates[key]) for key in dimensions)), np.nan)
        for name, (dimensions, _, _) in VARIABLES.items()
    }
    for row, point in enumerate(map(sweep.point, indices)):
        receiver = point.receiver
        values["mse"][row], values["delay"][row] = receiver.mse, receiver.delay
        parts = {"channel": point.taps, "equalizer": receiver.equalizer, "target": receiver.target}
        for name, taps in parts.items():
            values[f"{name}_taps"][row, : len(taps)] = taps
        spectrum = point.noise.spectrum(_FREQUENCIES, point.code.transition_rate)
        values["noise_spectrum"][row] = point.sigma2 * spectrum
    return values | {"delay": values["delay"].astype(np.int64)}
