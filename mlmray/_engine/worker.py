"""Run jobs, and keep the decompositions that they have in common."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from mlmray._engine.jobs import Job, Result
from mlmray._model.sweep import Sweep
from mlmray._samplers.cache import Cache
from mlmray._samplers.roster import SAMPLERS, survey
from mlmray._samplers.sampler import Sampler
from mlmray._samplers.seeds import batch_generator


def compile_listener(announce: Callable[[], None]) -> Any:
    """For numba's event "numba:compile". It announces only the first."""
    from numba.core import event

    class Listener(event.Listener):
        announced = False

        def on_start(self, _: Any) -> None:
            if not self.announced:
                self.announced = True
                announce()

        def on_end(self, _: Any) -> None:
            """Nothing to do."""

    return Listener()


class Worker:
    def __init__(self, sweep: Sweep) -> None:
        self._sweep = sweep
        self.cache = Cache()
        self._reported = 0

    def run(self, job: Job) -> Result:
        began, point = time.process_time(), self._sweep.point(job.index)
        if job.stream is None:
            result = Result(job, settings=survey(self._sweep, point, self.cache))
        else:
            sampler = SAMPLERS[job.stream](self._sweep, point, dict(job.settings))
            pieces = self._pieces(sampler, job)
            learnt = dict(item for item in sampler.settings.items() if item not in job.settings.items())
            result = Result(job, pieces, {job.stream: learnt})
        new, self._reported = self.cache.decompositions - self._reported, self.cache.decompositions
        return replace(result, decompositions=new, cpu_seconds=time.process_time() - began)

    def attempt(self, job: Job) -> Result:
        """An exception becomes the failure of the job's point."""
        try:
            return self.run(job)
        except Exception as error:
            return Result(job, failure=f"{type(error).__name__}: {error}")

    def _pieces(self, sampler: Sampler, job: Job) -> tuple[tuple[int, np.ndarray], ...]:
        schedule, run = sampler.schedule, sampler.compile(self.cache)
        pieces: list[tuple[int, np.ndarray]] = []
        start = job.start
        while start < job.stop:
            end = schedule.batch_end_from(start + 1)
            draws = min(end, job.stop) - start
            tally = run(draws, batch_generator(self._sweep.seed, sampler.point, sampler.stream, start))
            at_look = job.split_at_looks and schedule.look_from(start) == start
            if pieces and not at_look and end <= job.stop:
                pieces[-1] = pieces[-1][0] + draws, pieces[-1][1] + tally
            else:
                pieces.append((draws, tally))
            start += draws
        return tuple(pieces)
