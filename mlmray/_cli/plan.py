"""`mlmray plan`."""

from __future__ import annotations

import os
from collections import Counter

from mlmray._engine.forecast import forecast
from mlmray._errors import InputError
from mlmray._model.sweep import Sweep
from mlmray._results import manifest
from mlmray._results.extension import check_continues
from mlmray._results.location import is_url, locate, opening
from mlmray._text import duration, printable_lines, quantity


def _shares(counts: Counter[str]) -> str:
    if len(counts) == 1:
        return next(iter(counts))
    return ", ".join(f"{name} for {count / counts.total():.0%}" for name, count in counts.most_common())


def _store_note(sweep: Sweep, output: str) -> str:
    """A bucket is left alone, since this machine may not be the one that can reach it."""
    if is_url(output):
        return ""
    location = locate(output)
    with opening(location):
        manifest.check_writable(location)
        try:
            return ", which exists: only missing work is done" if check_continues(location, sweep) else ""
        except InputError as error:
            return f"\nwarning: {error}"


def print_plan(sweep: Sweep, output: str | None) -> None:
    output = sweep.output if output is None else output
    note, cost, cores = _store_note(sweep, output), forecast(sweep), os.cpu_count() or 1
    axes = " × ".join(f"{length:,} {key}" for key, length in zip(sweep.dimensions, sweep.shape, strict=True))
    # Three doubles for each value, and its counter in the checkpoint.
    size = sweep.size * (32 * sweep.outputs.size + 100)
    lines = {
        "points": f"{sweep.size:,}" + (f" ({axes})" if axes else ""),
        "values": f"{sweep.outputs.size:,} a point, in {', '.join(sweep.outputs.variables)}",
        "draws": f"about {quantity(cost.draws)}",
        "decomposition": _shares(cost.decompositions),
        "p_error by": _shares(cost.estimators),
        "time": f"about {duration(cost.seconds)} of CPU; {duration(cost.seconds / cores)} on {cores} cores, "
        "plus a few seconds to start Ray",
        "store": f"{quantity(size)}B before compression, in {output}{note}",
    }
    for name, text in lines.items():
        print(printable_lines(f"{name:15}{text}"))
    for name, reason in sweep.outputs.left_out.items():
        print(f"warning: {name} is left out: {reason}.")
    if cost.obstacles:
        print(
            f"warning: importance sampling does not apply ({'; '.join(sorted(cost.obstacles))}), so "
            f"`relative` must count errors. That costs about {quantity(cost.draws_times_error)}/p_error "
            f"draws a point: {duration(cost.seconds_times_error / 1e-6)} of CPU at 1e-6, and "
            f"{duration(cost.seconds_times_error / 1e-9)} at 1e-9. The time above is a rough guess; "
            "[stop] floor or max_draws limits it."
        )
