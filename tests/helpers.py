"""What tests in several folders share."""

import os
import subprocess
import sys
from pathlib import Path

import xarray as xr

from mlmray._engine.ledger import Ledger
from mlmray._engine.worker import Worker
from mlmray._results.location import locate
from mlmray._results.store import writing
from mlmray._spec import load_sweep

ROOT = Path(__file__).parents[1]
MLMRAY = [sys.executable, str(ROOT / "cli.py")]


def assert_same_numbers(first, second):
    """Bit for bit. Only the costs may differ, as they depend on which worker had what in its cache."""
    costs = ["cpu_seconds", "decompositions"]
    xr.testing.assert_equal(first.drop_vars(costs), second.drop_vars(costs))


def fill_store(document, store, rounds=None, restart=False):
    """Run a sweep into a store without Ray, saving after each round of jobs. Returns the jobs."""
    sweep, jobs = load_sweep(document), []
    with writing(locate(store), sweep, restart, print) as opened:
        opened.catch_up()
        ledger, worker = Ledger(sweep, opened.unfinished()), Worker(sweep)
        while ledger.unfinished and rounds != 0:
            for job in ledger.assign(0.002 if rounds else 1.0):
                ledger.fold(worker.run(job))
                jobs.append(job)
            opened.save(ledger.take_records(running_too=True))
            rounds = rounds and rounds - 1
        opened.settle()
    return jobs


def run_cli(*arguments, cwd=None, env=None):
    return subprocess.run(
        [*MLMRAY, *map(str, arguments)],
        cwd=cwd,
        env=os.environ | (env or {}),
        capture_output=True,
        text=True,
        timeout=180,
        check=False,
    )
