"""`mlmray submit`."""

from __future__ import annotations

import shlex

from mlmray._cluster.jobs_api import submit_job
from mlmray._model.sweep import Sweep
from mlmray._results.location import is_url
from mlmray._terminal import Reporter
from mlmray._text import printable_lines


def submit_sweep(sweep: Sweep, address: str, output: str | None, workers: int | None, restart: bool) -> None:
    output = sweep.output if output is None else output
    options = (["--workers", str(workers)] if workers else []) + (["--restart"] if restart else [])
    job = submit_job(sweep, address, output, options, Reporter().notify)
    where = "" if is_url(output) else "   (on the cluster's head: the path is on its disk)"
    server = shlex.quote(address)
    print(
        printable_lines(
            f"Submitted {job}. It runs on without this machine.\n\n"
            f"follow  ray job logs {job} --follow --address {server}\n"
            f"stop    ray job stop {job} --address {server}\n"
            f"fetch   mlmray show {shlex.quote(output)}{where}\n\n"
            "If it stops early, submitting again continues it."
        )
    )
