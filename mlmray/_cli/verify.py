"""`mlmray verify`."""

from __future__ import annotations

import json
import sys
from collections import Counter

import numpy as np

from mlmray._reference.verify import default_windows, verify_point
from mlmray._results import manifest
from mlmray._results.dataset import open_store
from mlmray._results.location import locate, opening
from mlmray._spec import load_sweep
from mlmray._text import printable_lines

# For the whole store, given that its bounds hold.
_FALSE_ALARM = 1e-4
_MEANINGS = {
    "pass": "passed",
    "partial": "agree where counting reaches, but their p_error is NOT checked",
    "unchecked": "have no results to check",
    "fail": "FAILED",
}


def verify_store(store: str, windows: int | None, seed: int) -> bool:
    """Print a verdict for each point. Returns whether something was checked and nothing failed."""
    dataset, location = open_store(store), locate(store)
    with opening(location):
        sweep = manifest.read_sweep(location)
    # A copy made with xarray has only the attribute, which is complete unless there is a covariance matrix.
    sweep = sweep or load_sweep(json.loads(dataset.attrs["sweep"]))
    outcomes: Counter[str] = Counter()
    for index, position in enumerate(np.ndindex(sweep.shape)):
        point = sweep.point(index)
        with opening(location):
            stored = dataset.isel(dict(zip(sweep.dimensions, position, strict=True))).load()
        rng = np.random.default_rng([seed, index])
        verdict = verify_point(
            point, stored, windows or default_windows(point), rng, _FALSE_ALARM / sweep.size
        )
        outcomes[verdict.outcome] += 1
        reach = f"{verdict.checked:,} values checked, {verdict.beyond_reach:,} beyond the reach of counting"
        line = f"{verdict.outcome:10}{sweep.describe(index)}: {reach}"
        print(
            printable_lines(line if verdict.outcome == "pass" else f"{line}\n{'':10}{verdict.worst}"),
            flush=True,
        )
    print()
    for outcome, meaning in _MEANINGS.items():
        if outcomes[outcome]:
            print(f"{outcomes[outcome]:,} of {sweep.size:,} points {meaning}.")
    if outcomes["unchecked"] == sweep.size:
        print("error: there is nothing to check yet; run the sweep first", file=sys.stderr)
    return not outcomes["fail"] and outcomes["unchecked"] < sweep.size
