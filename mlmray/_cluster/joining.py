"""Join a user's cluster, or say quickly why not. Left to itself, Ray retries most mistakes for minutes."""

from __future__ import annotations

import importlib
import importlib.util
import os
import re
import socket
from typing import Any

import ray
from ray._common.usage.usage_lib import get_cluster_metadata
from ray._private import services, utils
from ray._private.authentication.authentication_token_setup import ensure_token_if_auth_enabled
from ray.exceptions import AuthenticationError

from mlmray._cluster.connection import host_and_port
from mlmray._cluster.environment import PACKAGE
from mlmray._errors import RunError

_PATIENCE_SECONDS = 10
_NODE_SECONDS = 5
_PORTS = "A head usually has HOST:6379 for its own nodes, and ray://HOST:10001 for other machines."


def join(address: str, **options: Any) -> None:
    """Raises RunError with the cause and the remedy, where they are known."""
    # Workers run this very package, whatever the cluster has installed. A job has shipped it already.
    in_job = "py_modules" in os.environ.get("RAY_JOB_CONFIG_JSON_ENV_VAR", "")
    if not in_job:
        options.setdefault("runtime_env", {"py_modules": [str(PACKAGE)], "excludes": ["__pycache__"]})
    address = _find_a_local_cluster() if address == "auto" else address
    _check_listening(address)
    try:
        _join_as_client(address, options) if address.startswith("ray://") else _join_as_node(address, options)
    except Exception as error:
        if advice := _about_versions(error, address) or _about_the_token(error):
            raise RunError(advice) from error
        raise


def _find_a_local_cluster() -> str:
    try:
        return services.get_ray_address_from_environment("auto", None)
    except ConnectionError:
        raise RunError(
            "no Ray is running on this machine. Give the cluster's address, or none for a private Ray."
        ) from None


def _check_listening(address: str) -> None:
    try:
        socket.create_connection(host_and_port(address), timeout=_PATIENCE_SECONDS).close()
    except OSError as error:
        raise RunError(
            f"nothing answers at {address} ({error.strerror or error}). Check that the head is up, and that "
            f"this machine may reach the port. {_PORTS}"
        ) from error


def _join_as_client(address: str, options: dict[str, Any]) -> None:
    if not importlib.util.find_spec("grpc"):
        raise RunError("ray:// needs mlmray's cluster extra: pip install '.[cluster]'")
    for attempts_left in (2, 1, 0):
        try:
            ray.init(address=address, **options)
            return
        except ConnectionAbortedError:
            # The process that the head forks for each client now and then dies as it starts.
            if not attempts_left:
                raise
            ray.shutdown()
        except ConnectionError as error:
            if "timeout" not in str(error):
                raise
            raise RunError(f"what listens there is no ray:// server. {_PORTS}") from error


def reach_head(address: str, seconds: int) -> Any:
    """A connection of its own, which unlike a driver's gives up by raising."""
    return importlib.import_module("ray._raylet").InnerGcsClient.standalone(address, None, 1000 * seconds)


def _join_as_node(address: str, options: dict[str, Any]) -> None:
    address = services.canonicalize_bootstrap_address(address) or address
    ensure_token_if_auth_enabled({}, create_token_if_missing=False)  # Without one, connecting aborts.
    try:
        head = reach_head(address, _PATIENCE_SECONDS)
    except AuthenticationError:
        raise
    except Exception as error:
        raise RunError(f"what listens there is not a head's own port. {_PORTS}") from error
    if versions := get_cluster_metadata(head):
        utils.check_version_info(versions, "this machine")
    try:
        services.get_node_to_connect_for_driver(head, timeout_seconds=_NODE_SECONDS)
    except RuntimeError as error:
        if "No node info found" not in str(error):
            raise
        host = address.rpartition(":")[0]
        raise RunError(
            f"HOST:PORT works only on one of the cluster's nodes, and this machine is none. From here, give "
            f"--address ray://{host}:10001, or use `mlmray submit` with --address http://{host}:8265."
        ) from error
    ray.init(address=address, **options)


def _about_versions(error: Exception, address: str) -> str | None:
    found = re.findall(r"Ray: (\S+)\s+Python: (\S+)", str(error))
    if len(found) != 2:
        return None
    (their_ray, their_python), (our_ray, our_python) = found
    if their_ray != our_ray:
        remedy = f"Both need the same Ray: pip install 'ray=={their_ray}' here, or upgrade the cluster."
    elif address.startswith("ray://"):
        remedy = (
            f"Over ray:// both need the same minor version: use Python {their_python.rpartition('.')[0]}."
        )
    else:
        remedy = (
            f"Use Python {their_python} here, or ray://HOST:10001, for which the patch version may differ."
        )
    return (
        f"it has Ray {their_ray} and Python {their_python}, and this machine has Ray {our_ray} and Python "
        f"{our_python}. {remedy}"
    )


def _about_the_token(error: Exception) -> str | None:
    if isinstance(error, AuthenticationError) or re.search("UNAUTHENTICATED|uthentication", str(error)):
        return (
            "the token is missing or wrong. Put the cluster's in RAY_AUTH_TOKEN or ~/.ray/auth_token, and "
            "set RAY_AUTH_MODE as the cluster has it."
        )
    return None
