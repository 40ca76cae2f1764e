"""The convergence actor, a thin shell around `Ledger`, and the driver's way of keeping it alive."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import ray
from ray.exceptions import RayError
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from mlmray._cluster.connection import last_line
from mlmray._engine.jobs import Job, Progress, Result
from mlmray._engine.ledger import Ledger
from mlmray._errors import RunError
from mlmray._model.sweep import Sweep

_REPLY_SECONDS = 60.0
_MOST_RESTARTS_IN_A_ROW = 4


@dataclass(frozen=True)
class Request:
    results: list[Result]
    bundles: int = 0
    seconds: float = 0.0
    workers: int = 1
    checkpoint: bool = False
    progress: bool = False


@dataclass(frozen=True)
class Reply:
    bundles: list[list[Job]]
    records: dict[int, bytes]
    progress: Progress | None


class ConvergenceActor:
    def __init__(self, sweep: Sweep, unfinished: dict[int, bytes | None]) -> None:
        self._ledger = Ledger(sweep, unfinished)

    def step(self, request: Request) -> Reply:
        """One call folds whatever has come in and refills the workers, however many there are."""
        ledger = self._ledger
        for result in request.results:
            ledger.fold(result)
        bundles: list[list[Job]] = []
        while len(bundles) < request.bundles and (jobs := ledger.assign(request.seconds, request.workers)):
            bundles.append(jobs)
        progress = ledger.progress() if request.progress or not ledger.unfinished else None
        return Reply(bundles, ledger.take_records(request.checkpoint), progress)


class Convergence:
    """Replaces a lost actor with one that starts from the last checkpoint.

    Ray's own restart is not used: it would rerun a call on an empty ledger without a word.
    """

    def __init__(
        self, sweep: Any, unfinished: dict[int, bytes | None], name: str, notify: Callable[[str], None]
    ) -> None:
        self._sweep, self._name, self._notify = sweep, name, notify
        self._latest = dict(unfinished)
        self._starts = self._failures = 0
        self._actor = self._start()

    def _start(self) -> Any:
        # The driver's node is the one that is not taken away.
        here = NodeAffinitySchedulingStrategy(ray.get_runtime_context().get_node_id(), soft=True)
        self._starts += 1
        options = {"name": f"{self._name}-convergence-{self._starts}", "scheduling_strategy": here}
        return ray.remote(ConvergenceActor).options(num_cpus=0, **options).remote(self._sweep, self._latest)

    def step(self, request: Request) -> Reply | None:
        """None if the actor was lost. The jobs that it gave out are then void."""
        try:
            reply: Reply = ray.get(self._actor.step.remote(request), timeout=_REPLY_SECONDS)
        except RayError as error:
            self._failures += 1
            if self._failures > _MOST_RESTARTS_IN_A_ROW:
                raise RunError(f"the convergence actor keeps failing: {last_line(error)}") from error
            self._notify("Lost the convergence actor. Going on from the last checkpoint.")
            self.close()
            self._actor = self._start()
            return None
        self._failures = 0
        self._latest.update(reply.records)
        return reply

    def last_records(self) -> dict[int, bytes]:
        """A checkpoint on the way out, if one can be had quickly."""
        try:
            return ray.get(self._actor.step.remote(Request([], checkpoint=True)), timeout=3).records
        except RayError:
            return {}

    def close(self) -> None:
        ray.kill(self._actor)
