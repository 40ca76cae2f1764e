"""The worker actors of a run. The pool replaces those that die, and follows the cluster's size."""

from __future__ import annotations

import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import ray
from ray.exceptions import RayError

from mlmray._cluster.connection import last_line
from mlmray._cluster.retries import Retries
from mlmray._cluster.worker_actor import WorkerActor
from mlmray._engine.jobs import COMPILING, Job, Result
from mlmray._errors import RunError

# A second bundle waits at each worker, which so never idles while the driver is busy.
_DEPTH = 2
_IDLE_SECONDS = 10.0
# A worker is taken for hung after this long, plus many times what its jobs should take.
HUNG_SECONDS = 180.0
_MOST_FAILED_STARTS = 6


@dataclass(eq=False)
class _Member:
    actor: Any
    starting: Any  # The call that returns when it is up, and None after that.
    since: float = field(default_factory=time.monotonic)
    calls: deque[tuple[Any, list[Job]]] = field(default_factory=deque)

    @property
    def awaited(self) -> Any:
        return self.starting or (self.calls[0][0] if self.calls else None)

    @property
    def is_hung(self) -> bool:
        allowed = HUNG_SECONDS + 30 * sum(job.seconds for job in self.calls[0][1]) if self.calls else None
        return allowed is not None and time.monotonic() - self.since > allowed


class Pool:
    def __init__(self, sweep: Any, name: str, notify: Callable[[str], None]) -> None:
        self._sweep, self._name, self._notify = sweep, name, notify
        self._class: Any = ray.remote(WorkerActor)
        self._members: list[_Member] = []
        self._retries = Retries()
        self._started = self._failed_starts = self._cpus = 0
        self._said_compiling = False

    @property
    def size(self) -> int:
        """Including those that are still starting, but not those that wait for the cluster to grow."""
        return max(min(len(self._members), self._cpus), self.working, 1)

    @property
    def working(self) -> int:
        return sum(member.starting is None for member in self._members)

    @property
    def room(self) -> int:
        """How many new bundles the workers can take."""
        free = sum(_DEPTH - len(member.calls) for member in self._members if member.starting is None)
        return max(free - len(self._retries.queue), 0)

    def resize(self, wanted: int, cpus: int) -> None:
        """Busy workers are never taken away. Those that wait for a CPU or for work are, newest first."""
        self._cpus = cpus
        for member in sorted(self._members, key=lambda member: (member.starting is None, -member.since)):
            idle = not member.calls and time.monotonic() - member.since > _IDLE_SECONDS
            if len(self._members) > wanted and (member.starting or idle):
                self._remove(member)
        while len(self._members) < wanted:
            self._started += 1
            options = self._class.options(num_cpus=1, name=f"{self._name}-worker-{self._started}")
            actor = options.remote(self._sweep)
            self._members.append(_Member(actor, actor.ready.remote()))

    def submit(self, bundles: list[list[Job]]) -> None:
        queue = self._retries.queue
        queue.extend(bundles)
        for depth in range(_DEPTH):
            for member in self._members:
                if queue and member.starting is None and len(member.calls) == depth:
                    if not member.calls:
                        member.since = time.monotonic()
                    jobs = queue.popleft()
                    member.calls.append((member.actor.run.remote(jobs), jobs))

    def collect(self, patience: float) -> list[Result]:
        """Wait that long for anything to happen, and return the results that are in."""
        awaited = {member.awaited: member for member in self._members if member.awaited}
        if not awaited:
            time.sleep(patience)
            return []
        ray.wait(list(awaited), timeout=patience)
        ready, late = ray.wait(list(awaited), num_returns=len(awaited), timeout=0)
        results = [result for call in ready for result in self._receive(awaited[call])]
        for call in late:
            if awaited[call].is_hung:
                results += self._lose(awaited[call], "it stopped answering")
        return results

    def void_jobs(self) -> None:
        """Forget all jobs given out so far. Workers finish those they have, and nobody reads the results."""
        self._retries = Retries()
        for member in self._members:
            member.calls.clear()

    def close(self) -> None:
        for member in list(self._members):
            self._remove(member)

    def _receive(self, member: _Member) -> list[Result]:
        try:
            results = ray.get(member.awaited)
        except RayError as error:
            return self._lose(member, last_line(error))
        member.since = time.monotonic()
        if member.starting:
            member.starting, self._failed_starts = None, 0
            return []
        _, jobs = member.calls.popleft()
        if results is not None:
            return self._retries.sift(results)
        self._retries.queue.appendleft(jobs)
        if not self._said_compiling:
            self._said_compiling = True
            self._notify(COMPILING)
        return []

    def _lose(self, member: _Member, cause: str) -> list[Result]:
        self._remove(member)
        if member.starting:
            self._failed_starts += 1
            if self._failed_starts >= _MOST_FAILED_STARTS + self.size and not self.working:
                raise RunError(f"workers fail to start: {cause}. Each node needs mlmray's dependencies.")
            return []
        self._notify("Lost a worker. Its batches go to the others.")
        (_, running), *queued = member.calls
        self._retries.queue.extend(jobs for _, jobs in queued)
        return self._retries.died_on(running, cause)

    def _remove(self, member: _Member) -> None:
        self._members.remove(member)
        ray.kill(member.actor)
