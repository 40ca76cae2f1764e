"""The environment in which a Ray on this machine addresses no other host. This module imports no Ray."""

from __future__ import annotations

import os
import re
import secrets
import site
import sys
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from mlmray._errors import RunError

PACKAGE = Path(__file__).resolve().parents[1]

FOR_ANY_RAY = {
    # Under `uv run`, Ray would upload the working folder and move the actors into the copy.
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
}


# A socket's path has at most 107 bytes, or 103 on macOS, and Ray adds up to 68 to that of its folder.
_LONGEST_FOLDER = (103 if sys.platform == "darwin" else 107) - 68
_SHORT_PLACES = ("/tmp", "/var/tmp", "/dev/shm")


def _suits_ray(folder: str) -> bool:
    """The path must be plain too, as Ray puts it in command lines and URLs."""
    plain = len(folder) <= _LONGEST_FOLDER and re.fullmatch(r"/[\w/.-]*", folder, re.ASCII)
    return bool(plain or os.name != "posix")


@contextmanager
def _folders() -> Iterator[tuple[str, str]]:
    """A private home, and a folder for Ray's sockets and logs. A batch scheduler's TMPDIR is too long."""
    chosen = os.environ.get("RAY_TMPDIR", "")
    usable = _suits_ray(chosen) and os.path.isdir(chosen) and os.access(chosen, os.W_OK)
    for place in (tempfile.gettempdir(), *_SHORT_PLACES):
        try:
            folder = tempfile.TemporaryDirectory(prefix="mlmray-", dir=place, ignore_cleanup_errors=True)
        except OSError:
            continue
        with folder as home:
            if usable or _suits_ray(home):
                yield home, chosen if usable else home
                return
    raise RunError(
        f"its sockets need a short path, and none of {', '.join(_SHORT_PLACES)} is writable. Set RAY_TMPDIR "
        f"to a folder whose path has up to {_LONGEST_FOLDER} characters and no spaces."
    )


@contextmanager
def private_environment() -> Iterator[dict[str, str]]:
    """Variables for starting a Ray that stays on loopback. They are good until the context ends."""
    with _folders() as (home, for_ray):
        # A head that finds no such file asks the clouds' metadata addresses where it is running.
        Path(home, "ray_bootstrap_config.yaml").write_text("{}\n")
        variables = FOR_ANY_RAY | {
            "HOME": home,
            "USERPROFILE": home,
            "RAY_TMPDIR": for_ray,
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
