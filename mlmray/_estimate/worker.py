"""Run jobs, and keep the decompositions that they have in common."""

from __future__ import annotations

import math
import time
from dataclasses import replace

import numpy as np

from mlmray._estimate.batches import Method, schedule_for
from mlmray._estimate.cache import Cache
from mlmray._estimate.counting import Counter
from mlmray._estimate.importance import Weigher
from mlmray._estimate.jobs import Job, Result
from mlmray._estimate.streams import batch_generator
from mlmray._estimate.tally import TallyLayout
from mlmray._estimate.tilts import WORTHWHILE_BELOW, Tilts, find_tilts
from mlmray._model.point import Point
from mlmray._model.sweep import Sweep


class Worker:
    def __init__(self, sweep: Sweep) -> None:
        self._sweep = sweep
        self._layout = TallyLayout(sweep.grid, sweep.instants)
        self.cache = Cache()
        self._reported = 0

    def run(self, job: Job) -> Result:
        began, point = time.process_time(), self._sweep.point(job.index)
        if job.method is None:
            tilts = self._tilts(point)
            result = Result(job, scale=tilts.scale if tilts and tilts.scale < WORTHWHILE_BELOW else 0.0)
        else:
            result = Result(job, self._pieces(point, job, job.method))
        new, self._reported = self.cache.decompositions - self._reported, self.cache.decompositions
        return replace(result, decompositions=new, cpu_seconds=time.process_time() - began)

    def _tilts(self, point: Point) -> Tilts | None:
        return self.cache.get(("tilts", point.key), lambda: find_tilts(point, self.cache))

    def _weigher(self, point: Point, scale: float) -> Weigher:
        def build() -> Weigher:
            tilts = self._tilts(point)
            if tilts is None or not math.isclose(tilts.scale, scale, rel_tol=1e-8):
                raise ArithmeticError(
                    "its earlier draws were weighted differently; use the mlmray version that made them, "
                    "or start again with --restart"
                )
            return Weigher(point, tilts, self.cache)

        return self.cache.get(("weigher", point.key), build)

    def _pieces(self, point: Point, job: Job, method: Method) -> tuple[tuple[int, np.ndarray], ...]:
        schedule = schedule_for(point, self._sweep.decomposition, method)
        sampler = (
            Counter(point, self._layout, schedule.per_block, self.cache)
            if method == Method.COUNTING
            else self._weigher(point, job.scale)
        )
        pieces: list[tuple[int, np.ndarray]] = []
        start = job.start
        while start < job.stop:
            end = schedule.batch_end_from(start + 1)
            draws = min(end, job.stop) - start
            tally = sampler.run(draws, batch_generator(self._sweep.seed, point, method, start))
            at_look = job.split_at_looks and schedule.look_from(start) == start
            if pieces and not at_look and end <= job.stop:
                pieces[-1] = pieces[-1][0] + draws, pieces[-1][1] + tally
            else:
                pieces.append((draws, tally))
            start += draws
        return tuple(pieces)
