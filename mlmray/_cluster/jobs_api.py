"""Hand a sweep to a cluster's Jobs server."""

from __future__ import annotations

import json
import logging
import os
import shlex
import tempfile
import time
import uuid
from collections.abc import Callable
from pathlib import Path, PurePosixPath
from typing import Any
from urllib.parse import urlsplit

from mlmray._cluster.connection import last_line
from mlmray._cluster.environment import PACKAGE, applied
from mlmray._errors import InputError, RunError
from mlmray._model.sweep import Sweep
from mlmray._text import duration

# Only the job can tell whether it can write its store, since the credentials and the disk are the cluster's.
_IN_JOB = "MLMRAY_JOB"
_STARTED = "The store is open for writing."
START_SECONDS = 600.0
_MOST_FAILURES = 20


def report_start(notify: Callable[[str], None]) -> None:
    """In a job, log the line that `submit` is waiting for."""
    if _IN_JOB in os.environ:
        notify(_STARTED)


def _wait_for_start(client: Any, job: str, address: str) -> None:
    deadline, failures = time.monotonic() + START_SECONDS, 0
    while time.monotonic() < deadline and failures < _MOST_FAILURES:
        time.sleep(0.5)
        try:
            info, log = client.get_job_info(job), client.get_job_logs(job)
        except (OSError, RuntimeError) as error:
            trouble, failures = f"cannot be followed ({last_line(error)})", failures + 1
            continue
        trouble, failures = f"has not opened its store after {duration(START_SECONDS)}", 0
        if _STARTED in log.splitlines() or info.status == "SUCCEEDED":
            return
        if info.status.is_terminal():
            _, ours, message = f"\n{log}".rpartition("\nerror: ")
            cause = message.splitlines()[0] if ours else info.message
            kind = InputError if ours and info.driver_exit_code == 2 else RunError
            raise kind(f"the job {job} ended as it started: {cause}")
    raise RunError(
        f"the job {job} was submitted and may still run, but it {trouble}. "
        f"See: ray job status {job} --address {shlex.quote(address)}"
    )


def _check(address: str, output: str) -> None:
    try:
        parts = urlsplit(address)
    except ValueError:
        parts = urlsplit("")
    if parts.scheme not in ("http", "https") or not parts.hostname:
        raise InputError(f"--address {address!r} is no Jobs server; give a URL such as http://127.0.0.1:8265")
    if "://" not in output and not PurePosixPath(output).is_absolute():
        raise InputError(
            f"output {output!r} would be lost with the job's temporary folder; set `output` or --output to "
            "s3://bucket/name.zarr, or to an absolute path on a disk that the cluster's head keeps"
        )


def submit_job(
    sweep: Sweep, address: str, output: str, options: list[str], notify: Callable[[str], None]
) -> str:
    """Ship this package and the resolved sweep, covariance matrices included. Returns the job's id once it
    has opened its store."""
    _check(address, output)
    job = f"mlmray-{uuid.uuid4().hex[:8]}"
    command = ["python", "-m", "mlmray", "sweep", "sweep.json", "--output", output, "--address", "auto"]
    # The client prefers these variables to the address that it is given.
    overrides = {"RAY_ADDRESS": address, "RAY_API_SERVER_ADDRESS": address}
    with tempfile.TemporaryDirectory(prefix="mlmray-job-") as folder, applied(overrides):
        Path(folder, "sweep.json").write_text(json.dumps(sweep.document))
        try:
            import aiohttp  # noqa: F401  (Ray's client needs it, and says so less clearly.)
            from ray.job_submission import JobSubmissionClient
        except ImportError:
            raise InputError("submit needs mlmray's cluster extra: pip install '.[cluster]'") from None
        logging.getLogger("ray.dashboard.modules.dashboard_sdk").setLevel(logging.ERROR)
        logging.getLogger("ray._private.runtime_env.packaging").setLevel(logging.ERROR)
        try:
            client = JobSubmissionClient(address)
            client.submit_job(
                entrypoint=shlex.join(command + options),
                submission_id=job,
                runtime_env={
                    "working_dir": folder,
                    "py_modules": [str(PACKAGE)],
                    "excludes": ["__pycache__"],
                    "env_vars": {_IN_JOB: job},
                },
            )
        except Exception as error:
            raise RunError(
                f"cannot submit to {address}: {last_line(error)} "
                "Check the address, and that RAY_AUTH_TOKEN holds the cluster's token."
            ) from error
        notify(f"Waiting for {job} to open its store. Ctrl-C ends the wait, and not the job.")
        _wait_for_start(client, job, address)
    return job
