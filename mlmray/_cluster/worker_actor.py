"""The worker actor: a thin shell around `Worker`, whose cache of decompositions is its state."""

from __future__ import annotations

from functools import partial

from mlmray._engine.jobs import Job, Result
from mlmray._model.sweep import Sweep


class _MustCompile(BaseException):
    """Passes through the handlers that would take it for a failure."""


class WorkerActor:
    def __init__(self, sweep: Sweep) -> None:
        # Imported here, so that the driver, which only names this class, never loads numba.
        from numba.core import event

        from mlmray._engine.worker import Worker, compile_listener

        def announce() -> None:
            raise _MustCompile

        self._new_worker = partial(Worker, sweep)
        self._worker = self._new_worker()
        event.register("numba:compile", compile_listener(announce))

    def ready(self) -> None:
        """Returns once the actor has started."""

    def run(self, jobs: list[Job]) -> list[Result] | None:
        """None, once, if a kernel must be compiled first, so that the user hears of it before the wait."""
        try:
            return [self._worker.attempt(job) for job in jobs]
        except _MustCompile:
            self._worker = self._new_worker()  # Or another point would be charged for what it has cached.
            return None
