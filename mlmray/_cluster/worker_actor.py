"""The worker actor: a thin shell around `Worker`, whose cache of decompositions is its state."""

from __future__ import annotations

from functools import partial
from typing import Any

from mlmray._engine.jobs import Job, Result
from mlmray._model.sweep import Sweep


class _MustCompile(BaseException):
    """Passes through the handlers that would take it for a failure."""


class WorkerActor:
    def __init__(self, sweep: Sweep) -> None:
        # Imported here, so that the driver, which only names this class, never loads numba.
        from numba.core import event

        from mlmray._engine.worker import Worker

        actor = self

        class Announcer(event.Listener):
            def on_start(self, _: Any) -> None:
                if not actor._announced:
                    actor._announced = True
                    raise _MustCompile

            def on_end(self, _: Any) -> None:
                """Nothing to do."""

        self._new_worker = partial(Worker, sweep)
        self._worker, self._announced = self._new_worker(), False
        event.register("numba:compile", Announcer())

    def ready(self) -> None:
        """Returns once the actor has started."""

    def run(self, jobs: list[Job]) -> list[Result] | None:
        """None, once, if a kernel must be compiled first, so that the user hears of it before the wait."""
        try:
            return [self._attempt(job) for job in jobs]
        except _MustCompile:
            self._worker = self._new_worker()  # Or another point would be charged for what it has cached.
            return None

    def _attempt(self, job: Job) -> Result:
        try:
            return self._worker.run(job)
        except Exception as error:
            return Result(job, failure=f"{type(error).__name__}: {error}")
