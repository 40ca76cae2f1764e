"""Which dimensions become colours, line styles and panels."""

from __future__ import annotations

import math
import shlex
from collections.abc import Sequence
from dataclasses import dataclass, replace

import xarray as xr

from mlmray._errors import InputError
from mlmray._plot.labels import values_of
from mlmray._text import spelt

ORDERED = ("snr_db", "noise_rms", "m", "rho", "interleave", "instant")
MOST_HUES = 7
MOST_SHADES = 64
MOST_STYLES = 4
MOST_PANELS = 12

_COMFORTABLE_CURVES = 8
# From the keys that are best compared on one pair of axes to those that are best kept apart.
_CLOSEST_FIRST = (
    "times",
    "precoding",
    "interleave",
    "fec",
    "target",
    "equalizer",
    "code",
    "noise",
    "code_aware",
    "boundary",
    "rho",
    "m",
    "snr_db",
    "noise_rms",
    "modulation",
    "channel",
)
_RESCALING = ("snr_db", "noise_rms", "modulation", "channel")


@dataclass(frozen=True)
class Layout:
    """The `single` dimensions have one value, and so need no place."""

    colour: str | None
    style: str | None
    panels: tuple[str, ...]
    single: tuple[str, ...] = ()


class TooManyCurves(InputError):
    """The data does not fit one picture of this kind."""


def arrange(
    data: xr.Dataset, keys: Sequence[str], *, colour: str | None = None, contours: bool = False
) -> Layout:
    """Place `keys`. Naming a `colour` keeps the panels for it alone where they suffice.

    Contours fill a panel by themselves, so only three sets may share one.
    """
    sizes = {key: data.sizes[key] for key in keys if data.sizes[key] > 1 or key == colour}
    if layout := _fit(sizes, colour, contours):
        return replace(layout, single=tuple(key for key in keys if key not in sizes))
    spare = sorted((key for key in sizes if key != colour), key=sizes.__getitem__)
    kept = dict(sizes)
    if colour and sizes[colour] > MOST_HUES + 1:
        spare.insert(0, colour)
    # Prefer advice that gives up the fewest values.
    enough = [key for key in spare if _fit(sizes | {key: 1}, colour, contours)]
    for key in enough[:1] or spare:
        if not _fit(kept, colour, contours):
            kept[key] = 1
    first = {key: spelt(values_of(data, key)[0]) for key in sizes if kept[key] != sizes[key]}
    advice = " ".join(f"--select {shlex.quote(f'{key}={value}')}" for key, value in first.items())
    counts = ", ".join(f"{key} ({size} values)" for key, size in sizes.items())
    raise TooManyCurves(
        f"too much for one picture: {counts}; keep fewer, as with {advice} (in Python, as keywords)"
    )


def _fit(sizes: dict[str, int], forced: str | None, contours: bool) -> Layout | None:
    def closeness(key: str) -> int:
        return _CLOSEST_FIRST.index(key) if key in _CLOSEST_FIRST else -1

    def most_colours(key: str) -> int:
        # The unconditioned curve is black, and so takes no hue.
        return 3 if contours else MOST_SHADES if key in ORDERED else MOST_HUES + (key == "given")

    keys = sorted(sizes, key=lambda key: (0 if contours else -sizes[key], closeness(key)))
    colours: list[str | None] = [key for key in keys if sizes[key] <= most_colours(key)]
    for colour in [key for key in colours if key == forced] if forced else [*colours, None]:
        rest = [key for key in keys if key != colour]
        styles = [] if contours else [key for key in rest if sizes[key] <= MOST_STYLES]
        easy = [
            key
            for key in styles
            if not forced
            and key not in _RESCALING
            and sizes[key] * sizes[colour or key] <= _COMFORTABLE_CURVES
        ]
        for style in (*easy, None, *styles):
            panels = sorted((key for key in rest if key != style), key=closeness, reverse=True)
            if math.prod(sizes[key] for key in panels) <= MOST_PANELS:
                return Layout(colour, style, tuple(panels))
    return None
