"""The pulse, the equalised pulse against the target, and the noise's spectrum."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from mlmray._errors import InputError
from mlmray._model.link_outputs import VARIABLES
from mlmray._plot.layout import MOST_HUES, MOST_STYLES, ORDERED, Layout
from mlmray._plot.sheet import GREY, Sheet

# The keys that change a link, from those that are most worth comparing.
_SHAPING = ("target", "equalizer", "channel", "noise", "rho", "code", "modulation", "snr_db", "noise_rms")
# A pulse is shown as far as its taps reach this share of the largest.
_VISIBLE = 0.01
_DEEPEST_DB = 60


def draw_link(data: xr.Dataset) -> Figure:
    if lacking := [name for name in VARIABLES if name not in data]:
        raise InputError(f"these results have no {lacking[0]}; pass the whole dataset")
    links = data[list(VARIABLES)]
    if not {"channel_tap", "equalizer_tap", "target_tap", "frequency"} <= set(links.dims):
        raise InputError(
            "this picture draws all taps and frequencies, and some were selected away; keep them"
        )
    keys = [str(key) for key in links["mse"].dims]
    shown: list[str] = []
    for key in _SHAPING:
        most = MOST_STYLES if shown or key in ORDERED else MOST_HUES
        if key in keys and 1 < links.sizes[key] <= most and len(shown) < 2:
            shown.append(key)
    narrowed = [key for key in _SHAPING if key in keys and key not in shown and links.sizes[key] > 1]
    for key in set(keys) - set(shown):
        # The middle one of the values that have run.
        ran = np.flatnonzero(
            links["mse"].notnull().any([other for other in links["mse"].dims if other != key])
        )
        links = links.isel({key: ran[(len(ran) - 1) // 2]})
    links = links.drop_vars(["m", "times", "boundary", "code_aware", "instant"], errors="ignore")

    colour, style = [*shown, None, None][:2]
    sheet = Sheet(links, Layout(colour, style, ()), views=3)
    curves = [curve for curve in sheet.curves({}) if curve.data["mse"].notnull()]
    channels = {tuple(_taps(link, "channel")) for link, _ in curves}
    before, after, spectrum = sheet.axes
    for index, (link, look) in enumerate(curves):
        channel, equalizer, target = (_taps(link, name) for name in ("channel", "equalizer", "target"))
        if len(channels) > 1 or not index:
            own = look if len(channels) > 1 else {"color": GREY}
            _pulse(before, channel, int(np.abs(channel).argmax()), own)
        _pulse(after, np.convolve(equalizer, channel), int(link["delay"]), look)
        after.plot(target, "o", color=look["color"], markerfacecolor="none", markersize=9)
        frequencies, density = link["frequency"].to_numpy(), link["noise_spectrum"].to_numpy()
        response = np.polyval(equalizer[::-1], np.exp(-2j * np.pi * frequencies))
        spectrum.plot(frequencies, _decibels(density * np.abs(response) ** 2), **look)
        spectrum.plot(frequencies, _decibels(density), color=look["color"], linewidth=0.7, alpha=0.6)

    before.set(title="Pulse", xlabel="symbols after the peak", ylabel="tap")
    after.set(title="Equalised pulse and target", xlabel="symbols after the delay", ylabel="tap")
    spectrum.set(
        title="Noise", xlabel="frequency (cycles a symbol)", ylabel="power density (dB)", xlim=(0, 0.5)
    )
    for axes in (before, after):
        axes.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10], integer=True))
    sheet.notes.append("○: the target. Thick: noise at the detector. Thin: noise at the equaliser's input.")
    if narrowed:
        sheet.notes.append(f"One value of {' and '.join(narrowed)} is shown; --select chooses another.")
    return sheet.finish("The link")


def _taps(link: xr.Dataset, name: str) -> np.ndarray:
    taps = link[f"{name}_taps"].to_numpy()
    return taps[np.isfinite(taps)]


def _pulse(axes: Axes, taps: np.ndarray, origin: int, look: dict[str, Any]) -> None:
    visible = np.flatnonzero(np.abs(taps) >= _VISIBLE * np.abs(taps).max())
    times = np.arange(max(visible[0] - 3, 0), min(visible[-1] + 4, len(taps)))
    axes.plot(times - origin, taps[times], **look | {"marker": "o", "markersize": 3, "linewidth": 1})


def _decibels(power: np.ndarray) -> np.ndarray:
    """A null is cut off, so that it leaves room for the rest."""
    return 10 * np.log10(np.maximum(power, power.max() * 10 ** (-_DEEPEST_DB / 10)))
