"""The environment in which a Ray on this machine addresses no other host. This module imports no Ray."""

from __future__ import annotations

import os
import secrets
import site
import sys
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

PACKAGE = Path(__file__).resolve().parents[1]

FOR_ANY_RAY = {
    # Under `uv run`, Ray would upload the working folder and move the actors into the copy.
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
}


@contextmanager
def private_environment() -> Iterator[dict[str, str]]:
    """Variables for starting a Ray that stays on loopback. They are good until the context ends."""
    with tempfile.TemporaryDirectory(prefix="mlmray-home-", ignore_cleanup_errors=True) as home:
        # A head that finds no such file asks the clouds' metadata addresses where it is running.
        Path(home, "ray_bootstrap_config.yaml").write_text("{}\n")
        variables = FOR_ANY_RAY | {
            "HOME": home,
            "USERPROFILE": home,
            # Despite its name, this is what keeps Ray from looking up its address through a public one.
            "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
            "RAY_USAGE_STATS_ENABLED": "0",
            "RAY_USAGE_STATS_REPORT_URL": "http://127.0.0.1:9/",
            "RAY_AUTH_TOKEN": secrets.token_hex(32),
            "OPENBLAS_NUM_THREADS": "1",
            # The new home must hide neither packages installed with --user nor numba's fallback cache.
            "PYTHONUSERBASE": site.getuserbase(),
            "XDG_CACHE_HOME": os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"),
        }
        if PACKAGE.parent.name not in ("site-packages", "dist-packages") and str(PACKAGE.parent) in sys.path:
            paths = (str(PACKAGE.parent), os.environ.get("PYTHONPATH"))
            variables["PYTHONPATH"] = os.pathsep.join(filter(None, paths))
        yield variables


@contextmanager
def applied(variables: Mapping[str, str]) -> Iterator[None]:
    """Set variables, and afterwards put the whole environment back, whatever Ray added to it."""
    before = dict(os.environ)
    os.environ.update(variables)
    try:
        yield
    finally:
        for name in os.environ.keys() - before.keys():
            del os.environ[name]
        os.environ.update(before)
