"""`mlmray plan`."""

from __future__ import annotations

import os
from collections import Counter, defaultdict

from mlmray._cli.link_report import print_links
from mlmray._engine.forecast import forecast
from mlmray._engine.pilot import Cost
from mlmray._engine.rules import unfinished
from mlmray._errors import InputError
from mlmray._model.sweep import Sweep
from mlmray._results import manifest
from mlmray._results.extension import check_continues
from mlmray._results.journal import Journal
from mlmray._results.location import is_url, locate, opening
from mlmray._samplers.roster import samplers_of
from mlmray._text import duration, printable_lines, quantity


def _shares(counts: Counter[str]) -> str:
    if len(counts) == 1:
        return next(iter(counts))
    return ", ".join(f"{name} for {count / counts.total():.0%}" for name, count in counts.most_common())


def _missing_work(sweep: Sweep, output: str) -> tuple[dict[int, bytes | None], str]:
    """And a note on the store. A bucket is left alone, since this machine may not be able to reach it."""
    everything: dict[int, bytes | None] = dict.fromkeys(range(sweep.size))
    if is_url(output):
        return everything, ""
    location = locate(output)
    with opening(location):
        manifest.check_writable(location)
        try:
            if not check_continues(location, sweep):
                return everything, ""
        except InputError as error:
            return everything, f"\nwarning: {error}"
        records = Journal(location).records
    keys = {sweep.point(index).key: index for index in reversed(range(sweep.size))}
    missing = unfinished(sweep, {index: records.get(key) for key, index in keys.items()})
    return missing, f", which exists: {len(missing):,} of {sweep.size:,} points are left to do"


def _choices(sweep: Sweep, sample: list[Cost]) -> dict[str, str]:
    found: dict[str, Counter[str]] = defaultdict(Counter)
    for cost in sample:
        samplers = samplers_of(sweep, sweep.point(cost.index), cost.standing.record)
        method = samplers[-1].name.replace("importance", "importance sampling")
        notes = {name: text for sampler in samplers for name, text in sampler.notes.items()}
        for name, text in (notes | {f"{next(iter(sweep.outputs.variables))} by": method}).items():
            found[name][text] += 1
    return {name: _shares(counts) for name, counts in found.items()}


def print_plan(sweep: Sweep, output: str | None) -> None:
    output = sweep.output if output is None else output
    missing, note = _missing_work(sweep, output)
    print_links(sweep)
    cost, cores = forecast(sweep, missing), os.cpu_count() or 1
    about = "at least" if cost.at_least else "about"
    axes = " × ".join(f"{length:,} {key}" for key, length in zip(sweep.dimensions, sweep.shape, strict=True))
    # Three doubles for each value, and its counter in the checkpoint.
    size = sweep.size * (32 * sweep.outputs.size + 100)
    time = (
        f"{about} {duration(cost.seconds)} of CPU; {duration(cost.seconds / cores)} on {cores} cores, "
        "plus a few seconds to start Ray"
    )
    lines = {
        "points": f"{sweep.size:,}" + (f" ({axes})" if axes else ""),
        "values": f"{sweep.outputs.size:,} a point, in {', '.join(sweep.outputs.variables)}",
        "draws": f"{about} {quantity(cost.draws)}" if missing else "none",
        **_choices(sweep, cost.sample),
        "time": time if missing else "none",
        "store": f"{quantity(size)}B before compression, in {output}{note}",
    }
    for name, text in lines.items():
        print(printable_lines(f"{name:15}{text}"))
    for name, reason in sweep.outputs.left_out.items():
        print(f"warning: {name} is left out: {reason}.")
    for warning in cost.warnings:
        print(printable_lines(f"warning: {warning}"))
