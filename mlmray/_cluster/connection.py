"""Join the user's cluster, or start a private one. Importing this module imports no Ray."""

from __future__ import annotations

import importlib
import logging
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any
from urllib.parse import urlsplit

from mlmray._cluster.environment import FOR_ANY_RAY, applied, private_environment
from mlmray._errors import InputError, RunError

_QUIET: dict[str, Any] = {"logging_level": logging.ERROR, "log_to_driver": False}


def ray_is_running() -> bool:
    return "ray" in sys.modules and sys.modules["ray"].is_initialized()


def cluster_address(address: str | None) -> str | None:
    """The cluster to join, checked for form. None for a private Ray, or for the one that is running."""
    if ray_is_running():
        if address not in (None, "auto"):
            raise InputError("Ray is already running in this process; drop `address`, or call ray.shutdown()")
        return None
    address = address or os.environ.get("RAY_ADDRESS")
    if address in (None, "", "local"):
        return None
    if address != "auto":
        host_and_port(address)
    return address


def host_and_port(address: str) -> tuple[str, int]:
    if address.startswith(("http://", "https://")):
        raise InputError(
            f"address {address} is a Jobs server; use `mlmray submit` for it, or give HOST:6379, "
            "ray://HOST:10001 or auto"
        )
    try:
        parts = urlsplit(address if "://" in address else f"//{address}")
        if parts.scheme in ("", "ray") and parts.hostname and parts.port:
            return parts.hostname, parts.port
    except ValueError:
        pass
    raise InputError(f"address {address!r} names no cluster; give HOST:6379, ray://HOST:10001 or auto")


@contextmanager
def _ray_settings(**settings: bool) -> Iterator[None]:
    """Ray reads these from the environment once, on import, and it may have been imported already."""
    from ray._private import ray_constants

    before = {name: getattr(ray_constants, name) for name in settings}
    vars(ray_constants).update(settings)
    try:
        yield
    finally:
        vars(ray_constants).update(before)


def _forget_token() -> None:
    """Ray keeps the first token that it reads, which would be wrong for the next cluster."""
    importlib.import_module("ray._raylet").AuthenticationTokenLoader.instance().reset_cache()


def _start_private(stack: ExitStack, workers: int | None) -> None:
    import ray

    variables = stack.enter_context(private_environment())
    stack.enter_context(_ray_settings(ENABLE_RAY_CLUSTER=False, RAY_ENABLE_UV_RUN_RUNTIME_ENV=False))
    stack.callback(_forget_token)
    stack.callback(ray.shutdown)
    with applied(variables):
        _forget_token()
        ray.init(
            address="local",
            num_cpus=workers if workers and workers < (os.cpu_count() or 1) else None,
            num_gpus=0,
            include_dashboard=False,
            object_store_memory=2**29,  # Only tallies pass through it.
            **_QUIET,
        )


def _join(stack: ExitStack, address: str, options: dict[str, Any]) -> None:
    import ray

    from mlmray._cluster.joining import join

    stack.callback(ray.shutdown)
    with applied(FOR_ANY_RAY), _ray_settings(RAY_ENABLE_UV_RUN_RUNTIME_ENV=False):
        join(address, **_QUIET, **options)


@contextmanager
def no_automatic_start() -> Iterator[None]:
    """Or any Ray call after a lost connection would start a local Ray, with none of the guards."""
    from ray._private import auto_init_hook

    before, auto_init_hook.enable_auto_connect = auto_init_hook.enable_auto_connect, False
    try:
        yield
    finally:
        auto_init_hook.enable_auto_connect = before


def cannot_connect(address: str | None, cause: str) -> RunError:
    return RunError(f"cannot {f'join the Ray cluster at {address}' if address else 'start Ray'}: {cause}")


@contextmanager
def connected(
    address: str | None, workers: int | None, notify: Callable[[str], None], **options: Any
) -> Iterator[None]:
    """`options` are for `ray.init`, to join a cluster in the way that the caller has."""
    if not options:
        notify(f"Joining the Ray cluster at {address}." if address else "Starting Ray on this machine.")
    with ExitStack() as stack:
        on_terminate = signal.getsignal(signal.SIGTERM)
        try:
            _join(stack, address, options) if address else _start_private(stack, workers)
        except SystemExit:  # What Ray makes of a SIGTERM while it starts.
            raise KeyboardInterrupt from None
        except Exception as error:
            raise cannot_connect(address, last_line(error)) from error
        finally:
            if on_terminate is not None and threading.current_thread() is threading.main_thread():
                signal.signal(signal.SIGTERM, on_terminate)  # Ray puts its own there.
        yield


def last_line(error: BaseException | str) -> str:
    """Ray's errors carry remote tracebacks, which end with the cause."""
    lines = [line.strip() for line in str(error).splitlines() if line.strip()]
    return lines[-1] if lines else "" if isinstance(error, str) else type(error).__name__
