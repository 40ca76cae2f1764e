"""A whole sweep in this process."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping

from mlmray._engine.jobs import CHECKPOINT_SECONDS, PROGRESS_SECONDS, Progress
from mlmray._engine.ledger import Ledger
from mlmray._engine.worker import Worker
from mlmray._model.sweep import Sweep
from mlmray._statistics.record import Record

# Short jobs, so that few draws are made past a stop.
_JOB_SECONDS = 0.05


def run_here(sweep: Sweep, notify: Callable[[str], None] = lambda _: None) -> list[Record]:
    """A record for each point."""
    ledger, worker = Ledger(sweep, dict.fromkeys(range(sweep.size))), Worker(sweep)
    while ledger.unfinished:
        for job in ledger.assign(_JOB_SECONDS):
            ledger.fold(worker.run(job))
        for notice in ledger.take_notices():
            notify(notice)
    records = ledger.take_records(running_too=False)
    return [Record.from_bytes(records[index]) for index in range(sweep.size)]


def run_with_checkpoints(
    sweep: Sweep,
    unfinished: Mapping[int, bytes | None],
    keep: Callable[[dict[int, bytes]], None],
    report: Callable[[Progress], None],
) -> None:
    """As on a cluster, a point that raises fails alone, and an interruption keeps what is done."""
    ledger, worker = Ledger(sweep, unfinished), Worker(sweep)
    checkpointed, reported, is_whole = time.monotonic(), -PROGRESS_SECONDS, True
    try:
        while ledger.unfinished:
            if (now := time.monotonic()) - reported >= PROGRESS_SECONDS:
                reported = now
                report(ledger.progress())
            if now - checkpointed >= CHECKPOINT_SECONDS:
                checkpointed = now
                keep(ledger.take_records(running_too=True))
            is_whole = False
            for job in ledger.assign(_JOB_SECONDS):
                is_whole = True
                result = worker.attempt(job)
                is_whole = False
                ledger.fold(result)
            is_whole = True
        report(ledger.progress())
    finally:
        # Ctrl-C inside the ledger may leave a record half changed. The last checkpoint then stands.
        keep(ledger.take_records(running_too=is_whole))
