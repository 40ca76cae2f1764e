"""Hand a sweep to a cluster's Jobs server."""

from __future__ import annotations

import json
import logging
import shlex
import tempfile
import uuid
from pathlib import Path, PurePosixPath
from urllib.parse import urlsplit

from mlmray._cluster.connection import last_line
from mlmray._cluster.environment import PACKAGE, applied
from mlmray._errors import InputError, RunError
from mlmray._model.sweep import Sweep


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


def submit_job(sweep: Sweep, address: str, output: str, options: list[str]) -> str:
    """Ship this package and the resolved sweep, covariance matrices included. Returns the job's id."""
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
            JobSubmissionClient(address).submit_job(
                entrypoint=shlex.join(command + options),
                submission_id=job,
                runtime_env={
                    "working_dir": folder,
                    "py_modules": [str(PACKAGE)],
                    "excludes": ["__pycache__"],
                },
            )
        except Exception as error:
            raise RunError(
                f"cannot submit to {address}: {last_line(error)} "
                "Check the address, and that RAY_AUTH_TOKEN holds the cluster's token."
            ) from error
    return job
