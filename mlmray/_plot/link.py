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
from mlmray._plot.page import Page
from mlmray._plot.sheet import GREY, Curve, Sheet

# The keys that change a link, from those that are most worth comparing.
_SHAPING = ("target", "equalizer", "channel", "noise", "rho", "code", "modulation", "snr_db", "noise_rms")
# A pulse is shown as far as its taps reach this share of the largest.
_VISIBLE = 0.01
_DEEPEST_DB = 60


def draw_link(data: xr.Dataset, page: Page) -> Figure:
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
    links = links.drop_vars(
        ["m", "times", "boundary", "code_aware", "instant", "fec", "interleave", "precoding"], errors="ignore"
    )

    colour, style = [*shown, None, None][:2]
    sheet = Sheet(page, links, Layout(colour, style, ()), views=3)
    curves = [curve for curve in sheet.curves({}) if curve.data["mse"].notnull()]
    before, after, spectrum = sheet.axes
    frequencies = links["frequency"].to_numpy()
    for channel, look in _distinct(curves, "channel_taps"):
        _pulse(before, channel, int(np.abs(channel).argmax()), look)
    for density, look in _distinct(curves, "noise_spectrum"):
        spectrum.plot(frequencies, _decibels(density), linewidth=0.7, **look)
    for link, look in curves:
        channel, equalizer, target = (
            _held(link, f"{name}_taps") for name in ("channel", "equalizer", "target")
        )
        _pulse(after, np.convolve(equalizer, channel), int(link["delay"]), look)
        after.plot(target, "o", color=look["color"], markerfacecolor="none", markersize=9)
        response = np.polyval(equalizer[::-1], np.exp(-2j * np.pi * frequencies))
        spectrum.plot(
            frequencies, _decibels(link["noise_spectrum"].to_numpy() * np.abs(response) ** 2), **look
        )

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


def _held(link: xr.Dataset, name: str) -> np.ndarray:
    """Without the padding."""
    values = link[name].to_numpy()
    return values[np.isfinite(values)]


def _distinct(curves: list[Curve], name: str) -> list[tuple[np.ndarray, dict[str, Any]]]:
    """Each different value of a variable once, with as much of a look as its curves share."""
    plain = {"color": GREY, "linestyle": "-"}
    looks: dict[tuple[float, ...], dict[str, Any]] = {}
    for link, look in curves:
        if values := tuple(_held(link, name)):
            shared = looks.get(values, look)
            looks[values] = {key: look[key] if look[key] == shared[key] else plain[key] for key in plain}
    return [(np.array(values), look) for values, look in looks.items()]


def _pulse(axes: Axes, taps: np.ndarray, origin: int, look: dict[str, Any]) -> None:
    visible = np.flatnonzero(np.abs(taps) >= _VISIBLE * np.abs(taps).max())
    times = np.arange(max(visible[0] - 3, 0), min(visible[-1] + 4, len(taps)))
    look = look | {"marker": "o", "markersize": 3, "linewidth": 1}
    axes.plot(times - origin, taps[times], **look)


def _decibels(power: np.ndarray) -> np.ndarray:
    """A null is cut off, so that it leaves room for the rest."""
    return 10 * np.log10(np.maximum(power, power.max() * 10 ** (-_DEEPEST_DB / 10)))
