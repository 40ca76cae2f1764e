"""How many workers a run should have, what it asks of the autoscaler, and how long it waits for none."""

from __future__ import annotations

import math
import time
from collections.abc import Callable

import ray
from ray.util.client import ray as ray_client

from mlmray._errors import RunError
from mlmray._estimate.jobs import Progress
from mlmray._text import duration

# The least work that is worth a new process, and a CPU of a new machine.
_SECONDS_A_WORKER = 0.05
_SECONDS_A_REQUESTED_CPU = 60.0
_MOST_REQUESTED_CPUS = 10_000
NOTICE_SECONDS = 15.0
GIVE_UP_SECONDS = 1800.0


def _request_cpus(cpus: int) -> None:
    from ray.autoscaler.sdk import request_resources

    request_resources(num_cpus=cpus)


class Capacity:
    def __init__(self, limit: int | None, may_grow: bool, notify: Callable[[str], None]) -> None:
        self._limit, self._may_grow, self._notify = limit or math.inf, may_grow, notify
        self._requested = 0
        self._had_workers = self._noticed = time.monotonic()

    def wanted(self, progress: Progress) -> int:
        """One worker for each CPU, unless the work that is left would not keep them busy."""
        if self._may_grow:
            useful = min(self._limit, progress.work_left / _SECONDS_A_REQUESTED_CPU, _MOST_REQUESTED_CPUS)
            self._request(max(math.ceil(useful), 1))
        useful = max(progress.unfinished, math.ceil(progress.work_left / _SECONDS_A_WORKER))
        return int(min(self._limit, useful, ray.cluster_resources().get("CPU", 0)))

    def watch(self, working: int) -> None:
        now = time.monotonic()
        if working:
            self._had_workers = self._noticed = now
        elif now - self._had_workers > GIVE_UP_SECONDS:
            raise RunError(
                f"the cluster has had no free CPU for {duration(GIVE_UP_SECONDS)}. What was saved is kept: "
                "give it worker nodes, and the same command continues."
            )
        elif now - self._noticed > NOTICE_SECONDS:
            self._noticed = now
            self._notify(
                f"Waiting for a free CPU in the cluster, for {duration(now - self._had_workers)} now."
            )

    def close(self) -> None:
        self._request(0)

    def _request(self, cpus: int) -> None:
        if cpus == self._requested:
            return
        self._requested = cpus
        if ray_client.is_connected():  # Over ray://, only a process in the cluster can ask.
            ray.wait([ray.remote(num_cpus=0)(_request_cpus).remote(cpus)], timeout=30)
        else:
            _request_cpus(cpus)
