"""From a pulse response to a channel's taps."""

import math
from dataclasses import dataclass

import numpy as np

from mlmray._errors import InputError
from mlmray._model.channel import Taps
from mlmray._spec import limits

_ENERGY_KEPT = 0.9999
# A time that misses a sample by less than this share of a step was meant to hit it, and is rounded in print.
_SLACK = 0.02
# Computed taps keep this many digits of the peak. Their last bits vary by machine, and keys must not.
_DIGITS = 7


@dataclass(frozen=True)
class Pulse:
    """`times` increase, in symbols. A `computed` one is smooth, and has its peak between the samples."""

    times: np.ndarray
    values: np.ndarray
    notes: tuple[str, ...]
    computed: bool = False


def sample(pulse: Pulse, phase: float, span: tuple[int, int] | None) -> tuple[Taps, tuple[str, ...]]:
    """The taps, and the pulse's notes with what was done to it."""
    times, notes = pulse.times, list(pulse.notes)
    top = int(np.abs(pulse.values).argmax())
    height = abs(float(pulse.values[top]))
    low, high = limits.LARGEST_TAP_RANGE
    if not low <= height <= high:
        raise InputError(f"the pulse's peak is {height:g}; it must be within {low:g} to {high:g} in size")
    values = pulse.values * np.sign(pulse.values[top])
    if pulse.values[top] < 0:
        notes.append("inverted, so its sign was changed")
    step = (times[-1] - times[0]) / (len(times) - 1) if len(times) > 1 else 1.0
    if step > 1 - _SLACK and phase % 1:
        raise InputError(
            "with one sample a symbol there is no other phase; give a finer pulse, or remove phase"
        )
    centre = times[top] + phase
    if pulse.computed:
        left, middle, right = values[top - 1 : top + 2]
        centre += step * (right - left) / (4 * middle - 2 * left - 2 * right)
    first = math.ceil(times[0] - centre - _SLACK * step)
    wanted = centre + np.arange(first, math.floor(times[-1] - centre + _SLACK * step) + 1)
    places = np.interp(wanted, times, np.arange(len(times)))
    exact = not pulse.computed and bool((np.abs(places - places.round()) < _SLACK).all())
    taps = values[places.round().astype(int)] if exact else _interpolated(times, values, wanted)
    if not taps.any():
        raise InputError("the pulse is zero at every sampling time; check phase")

    start, stop = (-first - span[0], -first + span[1] + 1) if span else _shortest_run(taps**2)
    kept = [float(taps[i]) if 0 <= i < len(taps) else 0.0 for i in range(start, stop)]
    if not exact:
        kept = [round(tap, _DIGITS - 1 - round(math.log10(height))) for tap in kept]
    share = sum(tap * tap for tap in kept) / (taps @ taps)
    notes.append(
        f"{len(kept):,} taps kept, span = [{-first - start}, {stop + first - 1}], "
        f"with {share:.3%} of the energy; the largest is {max(kept, key=abs):.4g}"
    )
    return tuple(kept), tuple(notes)


def _interpolated(times: np.ndarray, values: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """By a cubic that does not ring at the corners of a simulator's waveform."""
    from scipy.interpolate import Akima1DInterpolator

    if len(times) < 3:
        return np.interp(wanted, times, values)
    return Akima1DInterpolator(times, values, method="makima")(wanted.clip(times[0], times[-1]))


def _shortest_run(energies: np.ndarray) -> tuple[int, int]:
    """Of equally short runs, the one with the most energy."""
    sums = np.concatenate([[0], np.cumsum(energies)])
    stops = np.searchsorted(sums, sums + _ENERGY_KEPT * sums[-1])
    length = int((stops - np.arange(len(sums)))[stops < len(sums)].min())
    if length > limits.MAX_CHANNEL_TAPS:
        raise InputError(
            f"{_ENERGY_KEPT:.2%} of the energy takes {length:,} taps, and the limit is "
            f"{limits.MAX_CHANNEL_TAPS:,}; check baud or samples_per_symbol, or keep fewer with span = [4, "
            "500]"
        )
    start = int((sums[length:] - sums[:-length]).argmax())
    return start, start + length
