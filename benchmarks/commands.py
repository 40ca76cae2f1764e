"""What a small sweep costs from the command line, with Ray and without."""

from __future__ import annotations

import statistics
import tempfile
from pathlib import Path

from report import header, row
from service import MLMRAY, SWEEPS, wall

import mlmray


def without_ray() -> None:
    with tempfile.TemporaryDirectory() as folder:
        options = {"On a private Ray": [], "`--workers 0`": ["--workers", "0"]}
        stores = [Path(folder, str(index)) for index in range(len(options))]
        commands = [
            [*MLMRAY, "sweep", SWEEPS / "corr.toml", "--output", store, "--restart", *more]
            for store, more in zip(stores, options.values(), strict=True)
        ]
        # The first round may compile.
        rounds = [list(map(wall, commands)) for _ in range(6)][1:]
        found = [mlmray.open_results(store).drop_vars(["cpu_seconds", "decompositions"]) for store in stores]
    medians = list(map(statistics.median, zip(*rounds, strict=True)))
    header("`mlmray sweep sweeps/corr.toml`", "Seconds, median of 5", "Share", "Same numbers")
    for name, seconds, results in zip(options, medians, found, strict=True):
        row(
            name, f"{seconds:.2f}", f"{seconds / medians[0]:.0%}", "yes" if results.equals(found[0]) else "NO"
        )
