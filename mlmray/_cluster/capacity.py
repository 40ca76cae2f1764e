"""How many workers a run should have, and how long it waits for none.

An autoscaler sees the workers that wait for a CPU, and starts machines for as many as it may. They end
with their driver. Ray's `request_resources` is not used: a request that cannot be met in full gets
nothing, and one that is met outlives a killed driver.
"""

from __future__ import annotations

import math
import time
from collections.abc import Callable

from mlmray._errors import RunError
from mlmray._text import duration

# The least work that is worth a new process, and a CPU of a new machine.
_SECONDS_A_WORKER = 0.05
_SECONDS_A_NEW_CPU = 60.0
# Waiting workers cost the driver time, so a cluster is asked to double, or to gain this many CPUs.
_LEAST_GROWTH = 64
NOTICE_SECONDS = 15.0
GIVE_UP_SECONDS = 1800.0


class Capacity:
    def __init__(self, limit: int | None, may_grow: bool, notify: Callable[[str], None]) -> None:
        self._limit, self._may_grow, self._notify = limit or math.inf, may_grow, notify
        self._had_workers = self._noticed = time.monotonic()

    def wanted(self, cpus: int, unfinished: int, work_left: float) -> int:
        """One worker for each CPU that the work would keep busy, and more if it is worth new machines."""
        workers = min(cpus, max(unfinished, math.ceil(work_left / _SECONDS_A_WORKER)))
        if self._may_grow:
            worthwhile = math.ceil(work_left / _SECONDS_A_NEW_CPU)
            workers = max(workers, min(worthwhile, cpus + max(cpus, _LEAST_GROWTH)), 1)
        return int(min(workers, self._limit))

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
