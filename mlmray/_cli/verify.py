"""`mlmray verify`."""

from __future__ import annotations

import json
import sys
import time
from collections import Counter
from functools import partial

import numpy as np

from mlmray._reference.verify import default_windows, enough_windows, verify_point
from mlmray._reference.verify_frames import ENOUGH_FRAMES, default_frames, verify_frames
from mlmray._results import manifest
from mlmray._results.dataset import open_store
from mlmray._results.location import locate, opening
from mlmray._spec import load_sweep
from mlmray._terminal import Reporter
from mlmray._text import printable_lines

# For the whole store, given that its bounds hold.
_FALSE_ALARM = 1e-4
_SECONDS_BETWEEN_LINES = 5.0
_MEANINGS = {
    "pass": "passed",
    "partial": "agree where counting reaches, but their {} is NOT checked",
    "unchecked": "have no results to check",
    "fail": "FAILED",
}


class _Progress(Reporter):
    """Entered for each point, so that the bar is gone before the point's verdict is printed."""

    def __init__(self, points: int, unit: str) -> None:
        super().__init__()
        self._unit = unit
        self._points, self._done, self._last_line = points, 0, time.monotonic()

    def __enter__(self) -> _Progress:
        self._bar, self._done = None, 0
        return self

    def advance(self, index: int, windows: int, more: int) -> None:
        self._done += more
        share = (index + self._done / windows) / self._points
        text = f"point {index + 1:,}/{self._points:,}, {self._done:,}/{windows:,} {self._unit}"
        if sys.stderr.isatty():
            self._show_bar(share, text)
        elif (now := time.monotonic()) - self._last_line >= _SECONDS_BETWEEN_LINES:
            self._last_line = now
            self.notify(f"{share:4.0%}  {text}")


def verify_store(store: str, windows: int | None, seed: int) -> bool:
    """Print a verdict for each point. Returns whether something was checked and nothing failed."""
    altered: set[str] = set()
    dataset, location = open_store(store, altered), locate(store)
    with opening(location):
        sweep = manifest.read_sweep(location)
    # A copy made with xarray has only the attribute, which is complete unless there is a covariance matrix.
    sweep = sweep or load_sweep(json.loads(dataset.attrs["sweep"]))
    outcomes: Counter[str] = Counter()
    check, default = (verify_frames, default_frames) if sweep.has_fec else (verify_point, default_windows)
    progress = _Progress(sweep.size, "frames" if sweep.has_fec else "windows")
    for index, position in enumerate(np.ndindex(sweep.shape)):
        point = sweep.point(index)
        with opening(location):
            stored = dataset.isel(dict(zip(sweep.dimensions, position, strict=True))).load()
        rng, trials = np.random.default_rng([seed, index]), windows or default(point)
        with progress:
            advance = partial(progress.advance, index, trials)
            verdict = check(point, stored, trials, rng, _FALSE_ALARM / sweep.size, advance)
        outcomes[verdict.outcome] += 1
        reach = f"{verdict.checked:,} values checked, {verdict.beyond_reach:,} beyond the reach of counting"
        line = f"{verdict.outcome:10}{sweep.describe(index)}: {reach}"
        notes = [] if verdict.outcome == "pass" else [verdict.worst]
        if not windows and verdict.outcome != "unchecked":
            if sweep.has_fec and trials < ENOUGH_FRAMES:
                notes.append(f"only {trials:,} frames, to save time; --windows sets their number")
            elif not sweep.has_fec and trials < (enough := enough_windows(point)):
                notes.append(
                    f"only {trials:,} windows, to save time; --windows {enough} finds an error of 0.01"
                )
        print(printable_lines(f"\n{'':10}".join([line, *notes])), flush=True)
    print()
    headline = next(iter(sweep.outputs.variables))
    for outcome, meaning in _MEANINGS.items():
        if outcomes[outcome]:
            print(f"{outcomes[outcome]:,} of {sweep.size:,} points {meaning.format(headline)}.")
    if outcomes["unchecked"] == sweep.size:
        print("error: there is nothing to check yet; run the sweep first", file=sys.stderr)
    if altered:
        error = manifest.damaged(location, f"{min(altered)} is not as it was written")
        print(printable_lines(f"error: {error}"), file=sys.stderr)
    return not altered and not outcomes["fail"] and outcomes["unchecked"] < sweep.size
