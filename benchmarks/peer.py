"""IT++'s max-log-MAP equaliser on sliding windows: the speed that the benchmark compares ours with.

The comparison favours the peer. Only its equaliser calls are timed, while a simulation built on it would
also have to draw symbols and noise and tally the results. It uses nothing from mlmray, so that `check`
is independent evidence of what the peer computes.
"""

from __future__ import annotations

import os
import subprocess
from collections.abc import Sequence
from itertools import product
from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

SOURCE = Path(__file__).resolve().with_name("itpp_peer.cpp")
PROGRAM = SOURCE.parent / "build" / "itpp_peer"

# With 16 or fewer, rebuilding the trellis slows IT++ down. From 64 to 1024 its rate is level.
WINDOWS_PER_CALL = 256
# Several calls' worth, so that the check sees the seams between windows and between calls.
WINDOWS = 2048
MAX_CHECKED_M = 6


class PeerError(RuntimeError):
    """The peer could not be built or run."""


def seconds_a_window(taps: Sequence[float], m: int, snr_db: float, seconds: float) -> float:
    """IT++'s cost on one core, measured over at least `seconds` of CPU time."""
    sigma2 = _noise_variance(taps, snr_db)
    _, windows = _noisy_windows(taps, m, sigma2)
    return 1 / _equalise(taps, m, sigma2, windows, seconds)[0]


def check(taps: Sequence[float], m: int, snr_db: float) -> float:
    """The largest difference between IT++'s L and that of exhaustive search, on the windows it is timed on.

    The symbols on either side of a candidate are +1, as with `boundary = "ones"`.
    """
    if m > MAX_CHECKED_M:
        raise ValueError(f"m = {m} has too many candidates to list; check with m up to {MAX_CHECKED_M}")
    sigma2 = _noise_variance(taps, snr_db)
    sent, windows = _noisy_windows(taps, m, sigma2)
    _, log_ratios = _equalise(taps, m, sigma2, windows, seconds=0)
    return float(np.abs(sent * log_ratios - _search(taps, m, sigma2, sent, windows)).max())


def build() -> Path:
    """Compile the peer, unless it is newer than its source and than the flags in this file."""
    changed = max(SOURCE.stat().st_mtime, Path(__file__).stat().st_mtime)
    if PROGRAM.exists() and PROGRAM.stat().st_mtime > changed:
        return PROGRAM
    PROGRAM.parent.mkdir(exist_ok=True)
    # An interrupted compiler must not leave something that passes for an up-to-date program.
    partial = PROGRAM.with_suffix(f".{os.getpid()}")
    command = ["g++", "-O3", "-march=native", "-std=c++17", str(SOURCE), "-o", str(partial), "-litpp"]
    remedy = "It needs g++ and IT++; on Debian or Ubuntu, run `apt-get install g++ libitpp-dev`."
    try:
        subprocess.run(command, check=True, capture_output=True, text=True)
    except FileNotFoundError:
        raise PeerError(f"Cannot build the IT++ peer: g++ was not found. {remedy}") from None
    except subprocess.CalledProcessError as error:
        raise PeerError(f"Cannot build the IT++ peer. {remedy} The compiler said:\n{error.stderr}") from None
    return partial.replace(PROGRAM)


def _noise_variance(taps: Sequence[float], snr_db: float) -> float:
    return sum(tap * tap for tap in taps) / 10 ** (snr_db / 10)


def _noisy_windows(taps: Sequence[float], m: int, sigma2: float) -> tuple[np.ndarray, np.ndarray]:
    """The symbols sent at consecutive instants t, and for each the outputs t−m … t+m+memory."""
    memory = len(taps) - 1
    length = 2 * m + 1 + memory
    generator = np.random.default_rng(0)
    symbols = generator.choice([-1.0, 1.0], WINDOWS + length - 1 + memory)
    outputs = generator.normal(np.convolve(symbols, taps, "valid"), np.sqrt(sigma2))
    return symbols[memory + m :][:WINDOWS], sliding_window_view(outputs, length)


def _equalise(
    taps: Sequence[float], m: int, sigma2: float, windows: np.ndarray, seconds: float
) -> tuple[float, np.ndarray]:
    """IT++'s rate, and its log-ratio of −1 to +1 for each window's centre."""
    command = [str(part) for part in (build(), seconds, WINDOWS_PER_CALL, m, sigma2, *taps)]
    # IT++ uses OpenMP, and the time that a second thread spins would be charged to it.
    one_thread = os.environ | {"OMP_NUM_THREADS": "1"}
    done = subprocess.run(command, input=windows.tobytes(), capture_output=True, env=one_thread)
    if done.returncode:
        cause = done.stderr.decode(errors="replace").strip()
        raise PeerError(
            f"The IT++ peer ended with status {done.returncode}: {cause}\n"
            f"If it was built on another machine, delete {PROGRAM.parent}."
        )
    values = np.frombuffer(done.stdout)
    return float(values[0]), values[1:]


def _search(
    taps: Sequence[float], m: int, sigma2: float, sent: np.ndarray, windows: np.ndarray
) -> np.ndarray:
    """L for each window, from the nearest candidate with the right centre and the nearest with the wrong."""
    candidates = np.array(list(product((-1.0, 1.0), repeat=2 * m + 1)))
    edge = np.ones(len(taps) - 1)
    expected = np.array([np.convolve([*edge, *candidate, *edge], taps, "valid") for candidate in candidates])
    values = []
    for symbol, window in zip(sent, windows, strict=True):
        distances = ((window - expected) ** 2).sum(axis=1)
        right = candidates[:, m] == symbol
        values.append((distances[right].min() - distances[~right].min()) / (2 * sigma2))
    return np.array(values)
