"""A sweep from start to end: open its store, run what is missing, and save it."""

from __future__ import annotations

import os
from contextlib import closing

from mlmray._cluster.connection import cluster_address
from mlmray._cluster.jobs_api import report_start
from mlmray._cluster.saver import Save, Saver
from mlmray._cluster.supervisor import run_on_ray
from mlmray._engine.jobs import COMPILING
from mlmray._engine.local import run_with_checkpoints
from mlmray._engine.worker import compile_listener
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
    if workers is not None and (isinstance(workers, bool) or not isinstance(workers, int) or workers < 0):
        raise InputError(
            f"workers is {workers!r}; give a whole number from 1, none for one a CPU, or 0 for no Ray"
        )
    if workers == 0 and address is not None:
        raise InputError("0 workers means this process alone, so it does not go with an address; give one")
    address = None if workers == 0 else cluster_address(address)
    location = locate(sweep.output if output is None else output)
    with Reporter() as reporter, writing(location, sweep, restart, reporter.notify) as store:
        report_start(reporter.notify)
        for name, reason in sweep.outputs.left_out.items():
            reporter.notify(f"Leaving out {name}: {reason}.")
        store.catch_up()
        if unfinished := store.unfinished():
            if len(unfinished) < sweep.size or any(unfinished.values()):
                reporter.notify(f"Continuing {location}: {len(unfinished):,} of {sweep.size:,} points to do.")
            if workers == 0:
                _run_without_ray(sweep, unfinished, store.save, reporter)
            else:
                run_on_ray(sweep, unfinished, store.save, address, workers, reporter)
        store.settle()
    return patient(location, Reporter().notify)


def _run_without_ray(
    sweep: Sweep, unfinished: dict[int, bytes | None], save: Save, reporter: Reporter
) -> None:
    from numba.core.event import install_listener

    def keep(records: dict[int, bytes]) -> None:
        saver.unsaved |= records
        saver.flush()

    announcing = install_listener("numba:compile", compile_listener(lambda: reporter.notify(COMPILING)))
    with closing(Saver(save)) as saver, announcing:
        run_with_checkpoints(
            sweep, unfinished, keep, lambda progress: reporter.progress(progress, sweep.size, 1)
        )
