"""A network's through path, and its response to one symbol."""

import math
from dataclasses import dataclass

import numpy as np

from mlmray._errors import InputError
from mlmray._spec.readers.sampling import Pulse
from mlmray._spec.readers.touchstone import Network
from mlmray._text import quantity

# As [in+, in−, out+, out−], for lines that run 1→2 and 3→4, 1→3 and 2→4, or 1→4 and 2→3.
_PAIRINGS = ((1, 3, 2, 4), (1, 2, 3, 4), (1, 2, 4, 3))
_LEAST_GAIN = 0.1
# As shares of the Nyquist frequency.
_LOW_BAND, _LATEST_START, _EARLIEST_END = 0.02, 0.25, 0.9
_SAMPLES_PER_SYMBOL = 64
# The response is computed as periodic, with a period of this many symbols.
_SHORTEST_PERIOD, _LONGEST_PERIOD = 128, 8192


@dataclass(frozen=True)
class Through:
    frequencies: np.ndarray
    gains: np.ndarray
    note: str


def through_path(network: Network, ports: tuple[int, ...] | None, baud: float) -> Through:
    frequencies, count = network.frequencies, network.s.shape[1]
    _check_band(frequencies, baud / 2)
    # 0 Hz is left out, which a blocking capacitor stops.
    low = (frequencies > 0) & (frequencies <= max(_LOW_BAND * baud / 2, frequencies[frequencies > 0][0]))

    def gains(ports: tuple[int, ...]) -> np.ndarray:
        signs = np.array([1, -1][: len(ports) // 2])
        inputs, outputs = np.reshape(ports, (2, -1)) - 1
        return network.s[:, outputs[:, None], inputs] @ signs @ signs / len(signs)

    def low_gain(ports: tuple[int, ...]) -> float:
        return float(np.median(np.abs(gains(ports)[low])))

    found: tuple[int, ...] | None = (1, 2) if count == 2 else None
    if count == 4:
        found = max(_PAIRINGS, key=lambda pairs: low_gain(pairs[::2]) + low_gain(pairs[1::2]))
    if network.differential:
        if ports:
            raise InputError("the file is in mixed mode, and pairs its ports itself; remove ports")
        found = network.differential
    chosen = ports or found
    if not chosen or max(chosen) > count:
        remedy = "set ports = [in+, in-, out+, out-] among them" if count > 3 else "set ports = [in, out]"
        raise InputError(
            f"the file has {count} ports; {remedy}" if count > 1 else "a 1-port has no through path"
        )
    gain, path = low_gain(chosen), gains(chosen)
    if gain < _LEAST_GAIN:
        fault = f"no through path: with ports {list(chosen)} the gain at low frequencies is {gain:.2g}"
        if found and low_gain(found) >= _LEAST_GAIN:
            raise InputError(f"{fault}; set ports = {list(found)}, or leave ports out")
        # Crosstalk rises with frequency. A weak path that does not is taken on the user's word.
        if not ports or not gain > np.abs(path).max() / 2:
            raise InputError(
                f"{fault}, as in a crosstalk file; give the channel's THRU file, or name the ports of a path "
                "that is really so weak"
            )
    if network.differential:
        return Through(frequencies, path, "the differential path of a mixed-mode file")
    names = "[in+, in-, out+, out-]" if len(chosen) == 4 else "[in, out]"
    return Through(frequencies, path, f"ports {list(chosen)} as {names}, {'given' if ports else 'found'}")


def _check_band(frequencies: np.ndarray, nyquist: float) -> None:
    covered = f"the file covers {_hertz(frequencies[0])} to {_hertz(frequencies[-1])}"
    wanted = f"the Nyquist frequency, {_hertz(nyquist)}"
    check = "check baud, which is in symbols a second (26.5625e9), and the unit on the file's # line"
    if frequencies[-1] < _EARLIEST_END * nyquist:
        raise InputError(
            f"{covered}, and so ends well below {wanted}; give a file that goes further and is not cut off, "
            f"or {check}"
        )
    if frequencies[0] > _LATEST_START * nyquist or np.count_nonzero(frequencies <= nyquist) < 4:
        raise InputError(
            f"{covered}, with too little below {wanted}; give one with finer and lower steps, or {check}"
        )


def _hertz(frequency: float) -> str:
    text = quantity(frequency)
    return f"{text[:-1]} {text[-1]}Hz" if text[-1].isalpha() else f"{text} Hz"


def pulse_response(path: Through, baud: float, bandwidth: float) -> Pulse:
    """To a symbol of height 1, through the path and a fourth-order Butterworth filter."""
    period = _period(path.frequencies / baud)
    count = 2 * math.ceil(period * _SAMPLES_PER_SYMBOL / 2)
    grid = np.arange(count // 2 + 1) / period
    poles = np.exp(1j * np.pi * np.arange(5, 12, 2) / 8)
    lowpass = 1 / np.prod(1j * grid[:, None] * (baud / bandwidth) - poles, axis=1)
    spectrum = _resampled(path.frequencies / baud, path.gains, grid) * lowpass * np.sinc(grid)
    values = np.fft.irfft(spectrum, count) * (count / period)
    # Little comes before the peak, so most of the period goes to the tail.
    values = np.roll(values, count // 8 - np.abs(values).argmax())

    at_nyquist = abs(_resampled(path.frequencies / baud, path.gains, np.array([0.5]))[0])
    loss = 0 - 20 * math.log10(max(at_nyquist, 1e-20))
    notes = [path.note, f"loss {loss:.2f} dB at the Nyquist frequency, {_hertz(baud / 2)}"]
    if path.frequencies[-1] < baud:
        notes.append(f"the file ends at {_hertz(path.frequencies[-1])}; above that its trend is continued")
    return Pulse(np.arange(count) * (period / count), values, tuple(notes), computed=True)


def _period(frequencies: np.ndarray) -> float:
    """One that puts the transform on an even file's own grid, since interpolation weakens late echoes."""
    steps = np.diff(frequencies[1:])
    if steps.max() > 1.1 * steps.min() or steps.mean() * _LONGEST_PERIOD < 1:
        return _LONGEST_PERIOD
    return math.ceil(_SHORTEST_PERIOD * steps.mean() - 1e-6) / steps.mean()


def _resampled(frequencies: np.ndarray, gains: np.ndarray, grid: np.ndarray) -> np.ndarray:
    """Linear in size and phase, down to a real gain at 0 Hz, and on along the trend above the last point."""
    known = frequencies > 0
    f, sizes = frequencies[known], np.abs(gains[known])
    phases = _unwrapped(f, np.angle(gains[known]))
    octave = min(int(np.searchsorted(f, 1.99 * f[0])), len(f) - 1)
    size, phase = (y[0] - f[0] * (y[octave] - y[0]) / (f[octave] - f[0]) for y in (sizes, phases))
    size = np.clip(size, 0, max(1, sizes[0])) if known[0] else abs(gains[0])

    last = f >= min(0.79 * f[-1], f[-2])
    logs = np.log(np.maximum(sizes[last], 1e-20))
    decay, turn = np.polyfit(f[last] - f[-1], np.column_stack([logs, phases[last]]), 1)[0]
    beyond = np.maximum(grid - f[-1], 0)
    f = np.append(0, f)
    sizes = np.interp(grid, f, np.append(size, sizes)) * np.exp(min(decay, 0) * beyond)
    phases = np.interp(grid, f, np.append(np.pi * round(phase / np.pi), phases)) + turn * beyond
    return sizes * np.exp(1j * phases)


def _unwrapped(frequencies: np.ndarray, angles: np.ndarray) -> np.ndarray:
    """Each step follows the delay seen so far, so it may be of many turns where the grid widens."""
    f, phases = frequencies.tolist(), angles.tolist()
    # A delay is positive, so the first step falls, unless it is very small.
    slope = -0.8 * math.pi / (f[1] - f[0])
    for k in range(1, len(f)):
        expected = phases[k - 1] + slope * (f[k] - f[k - 1])
        phases[k] += math.tau * round((expected - phases[k]) / math.tau)
        slope = (phases[k] - phases[k // 2]) / (f[k] - f[k // 2])
    return np.array(phases)
