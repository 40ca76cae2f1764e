"""A pulse response or a list of taps: a row, a column, or times and values."""

import math
from pathlib import Path

import numpy as np

from mlmray._errors import InputError
from mlmray._spec import limits
from mlmray._spec.messages import listing
from mlmray._spec.readers.cells import blaming_complex, counts_up
from mlmray._spec.readers.files import decode, read_bytes
from mlmray._spec.readers.mat import is_mat, parse_mat
from mlmray._spec.readers.npy import NPY_MAGIC, check_real, parse_npy
from mlmray._spec.readers.pulse_csv import TOO_LONG, parse_pulse_csv
from mlmray._spec.readers.sampling import Pulse

# A waveform that ends above this share of its peak is not a whole pulse.
_DIED_AWAY = 0.2


def read_pulse(source: Path | np.ndarray, baud: float | None, samples_per_symbol: float | None) -> Pulse:
    timed = bool(baud and not samples_per_symbol)
    array, time_unit = (source, 1.0) if isinstance(source, np.ndarray) else _read(source, timed)
    *times, values = _columns(array, timed)
    if times and not timed:
        raise InputError(
            "there is a column of times; give baud, in symbols a second, and no samples_per_symbol"
        )
    if timed and not times:
        raise InputError("there is no column of times for baud to apply to; give samples_per_symbol instead")
    if baud and times:
        symbols, values = _in_symbols(times[0], values, time_unit * baud)
    else:
        symbols = np.arange(len(values)) / (samples_per_symbol or 1)
    rate = (len(values) - 1) / symbols[-1] if len(values) > 1 else 1
    if rate > 1.5 and symbols[-1] < 1:
        raise InputError(
            f"the pulse lasts {symbols[-1]:.2g} symbols; check samples_per_symbol, or baud, which is in "
            "symbols a second (26.5625e9)"
        )
    if rate > 1.5 and abs(values[-1]) > _DIED_AWAY * np.abs(values).max():
        raise InputError(
            f"the pulse ends at {abs(values[-1]) / np.abs(values).max():.0%} of its peak, so it is cut off, "
            "has an offset, or is a step response; give the whole response to one symbol"
        )
    return Pulse(symbols, values, (f"a pulse of {len(values):,} samples, {rate:.4g} a symbol",))


def _read(path: Path, timed: bool) -> tuple[np.ndarray, float]:
    data = read_bytes(path, limits.MAX_CHANNEL_BYTES)
    if data.startswith(NPY_MAGIC):
        return parse_npy(data, _check_shape), 1.0
    if is_mat(path, data):
        return _parse_mat(data), 1.0
    if path.suffix.lower() in (".s2p", ".s4p"):
        raise InputError("this is a Touchstone file; name it with touchstone in place of pulse")
    content = decode(data, "CSV, .npy or .mat", strict=False)
    with blaming_complex(content):
        return parse_pulse_csv(content, timed)


def _check_shape(shape: tuple[int, ...]) -> None:
    if math.prod(shape) > 3 * limits.MAX_PULSE_SAMPLES or max(shape, default=1) > limits.MAX_PULSE_SAMPLES:
        raise InputError(f"the array has the shape {shape}, and {TOO_LONG}")
    if min(shape, default=1) < 1:
        raise InputError("the array is empty; save the pulse in it")


def _parse_mat(data: bytes) -> np.ndarray:
    """The file's only array, or its vector of times with its vector of values. Single numbers are skipped."""
    names, found = parse_mat(data, _check_shape)
    arrays = list(map(np.squeeze, found))
    for array in arrays:
        check_real(array.dtype)
    if len(names) == 1:
        return arrays[0]
    if len(names) == 2 and arrays[0].ndim == 1 and arrays[0].shape == arrays[1].shape:
        rising = [bool((array[1:] > array[:-1]).all()) for array in arrays]
        if sum(rising) == 1:
            return np.column_stack(arrays if rising[0] else arrays[::-1])
    held = f"the pulse could be {listing(names)}" if names else "the file has no plain array of numbers"
    raise InputError(f"{held}; save it alone or with its times, as with save('pulse.mat', 't', 'pulse')")


def _columns(array: np.ndarray, timed: bool) -> np.ndarray:
    """The values, after the times if there are any, and without a column that only numbers the rows."""
    check_real(array.dtype)
    with np.errstate(over="ignore", invalid="ignore"):
        table = np.atleast_2d(array.squeeze()).astype(float)
    if table.ndim == 2 and table.shape[0] >= table.shape[1]:
        table = table.T
    if table.ndim == 2 and len(table) == 2 + timed and table[0, 0] in (0, 1) and counts_up(table[0]):
        table = table[1:]
    if table.ndim > 2 or len(table) > 2:
        raise InputError(
            f"the numbers form a table of {' by '.join(map(str, array.shape))}; keep one row or column of "
            "values, or two columns of time and value"
        )
    for index in np.flatnonzero(~np.isfinite(table).all(axis=0))[:1]:
        raise InputError(f"sample {index + 1:,} is not a finite number; mend or remove it")
    return table


def _in_symbols(times: np.ndarray, values: np.ndarray, scale: float) -> tuple[np.ndarray, np.ndarray]:
    if (values[1:] > values[:-1]).all() and (times[1:] < times[:-1]).any():
        times, values = values, times
    for index in np.flatnonzero(times[1:] < times[:-1])[:1]:
        raise InputError(f"the time falls at sample {index + 2:,}; put increasing times in the first column")
    # A circuit simulator repeats a time at which something switches.
    kept = np.append(times[1:] > times[:-1], True)
    length = (float(times[-1]) - float(times[0])) * scale
    if not 0 < length <= 1.02 * (kept.sum() - 1):
        raise InputError(
            f"{kept.sum():,} samples cover {length:.3g} symbols, and each symbol needs one; give the times "
            "in seconds, or name their unit in a header such as time (ns), and check baud"
        )
    return (times[kept] - times[0]) * scale, values[kept]
