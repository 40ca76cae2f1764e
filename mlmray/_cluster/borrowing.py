"""Use the Ray that the caller's process has, from the driver's process.

Ray ends a process that has a call waiting on a lost head, even after `ray.shutdown`. One that has none can
disconnect and live. So the caller makes no such call: the driver joins its cluster as a job of its own.
"""

from __future__ import annotations

import importlib
import ipaddress
import os
from contextlib import suppress
from dataclasses import replace

import ray
from ray._private import ray_constants, worker
from ray._private.authentication.authentication_utils import is_token_auth_enabled
from ray.job_config import JobConfig

from mlmray._cluster.environment import FOR_ANY_RAY, PACKAGE
from mlmray._cluster.joining import reach_head
from mlmray._cluster.messages import Order


def borrow(order: Order) -> tuple[Order, dict[str, str]]:
    """The order and the environment with which another process joins this one's cluster."""
    node, context = worker.global_worker.node, ray.get_runtime_context()
    runtime_env = dict(context.runtime_env)
    # Ray keeps such a hook for the job that gave it.
    if runtime_env.pop("worker_process_setup_hook", None):
        runtime_env.get("env_vars", {}).pop(ray_constants.WORKER_PROCESS_SETUP_HOOK_ENV_VAR, None)
    in_checkout = PACKAGE.parent.name not in ("site-packages", "dist-packages")
    options = {
        "runtime_env": runtime_env,
        "job_config": JobConfig(_py_driver_sys_path=[str(PACKAGE.parent)] * in_checkout),
        "_node_ip_address": node.node_ip_address,
    }
    # The runtime environment has what the first of these would add.
    replaced = ("RAY_JOB_CONFIG_JSON_ENV_VAR", "RAY_JOB_ID", "RAY_RAYLET_PID", "RAY_ADDRESS")
    variables = {name: value for name, value in os.environ.items() if name not in replaced} | FOR_ANY_RAY
    variables["RAY_AUTH_MODE"] = "token" if is_token_auth_enabled() else "disabled"
    if is_token_auth_enabled() and not variables.get("RAY_ENABLE_K8S_TOKEN_AUTH"):
        tokens = importlib.import_module("ray._raylet").AuthenticationTokenLoader.instance()
        variables["RAY_AUTH_TOKEN"] = tokens.get_raw_token()
    with suppress(ValueError):  # A host's name.
        if ipaddress.ip_address(node.node_ip_address).is_loopback:
            variables["RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"] = "0"
    # No autoscaler watches a Ray that this process started.
    return replace(order, address=context.gcs_address, borrowed=options, may_grow=not node.head), variables


def disconnect_if_lost(address: str) -> None:
    try:
        reach_head(address, seconds=3)
    except Exception:
        ray.shutdown()
