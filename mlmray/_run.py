"""A sweep from start to end: open its store, run what is missing on Ray, and save it."""

from __future__ import annotations

import os

from mlmray._cluster.connection import cluster_address
from mlmray._cluster.jobs_api import report_start
from mlmray._cluster.supervisor import run_on_ray
from mlmray._errors import InputError
from mlmray._model.sweep import Sweep
from mlmray._results.location import Location, locate
from mlmray._results.store import patient, writing
from mlmray._terminal import Reporter


def run_sweep(
    sweep: Sweep,
    output: str | os.PathLike[str] | None,
    address: str | None,
    workers: int | None,
    restart: bool,
) -> Location:
    if workers is not None and (isinstance(workers, bool) or not isinstance(workers, int) or workers < 1):
        raise InputError(f"workers is {workers!r}; give a whole number from 1, or none for one a CPU")
    address = cluster_address(address)
    location = locate(sweep.output if output is None else output)
    with Reporter() as reporter, writing(location, sweep, restart, reporter.notify) as store:
        report_start(reporter.notify)
        for name, reason in sweep.outputs.left_out.items():
            reporter.notify(f"Leaving out {name}: {reason}.")
        store.catch_up()
        if unfinished := store.unfinished():
            if len(unfinished) < sweep.size or any(unfinished.values()):
                reporter.notify(f"Continuing {location}: {len(unfinished):,} of {sweep.size:,} points to do.")
            run_on_ray(sweep, unfinished, store.save, address, workers, reporter)
        store.settle()
    return patient(location, Reporter().notify)
