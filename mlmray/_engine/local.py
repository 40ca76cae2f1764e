"""A whole sweep in this process."""

from __future__ import annotations

from collections.abc import Callable

from mlmray._engine.ledger import Ledger
from mlmray._engine.worker import Worker
from mlmray._model.sweep import Sweep
from mlmray._statistics.record import Record


def run_here(sweep: Sweep, notify: Callable[[str], None] = lambda _: None) -> list[Record]:
    """A record for each point."""
    ledger, worker = Ledger(sweep, dict.fromkeys(range(sweep.size))), Worker(sweep)
    while ledger.unfinished:
        # Short jobs, so that few draws are made past a stop.
        for job in ledger.assign(0.05):
            ledger.fold(worker.run(job))
        for notice in ledger.take_notices():
            notify(notice)
    records = ledger.take_records(running_too=False)
    return [Record.from_bytes(records[index]) for index in range(sweep.size)]
