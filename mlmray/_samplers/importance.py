"""Run batches of importance sampling. `proposal` explains the method."""

from __future__ import annotations

import math

import numpy as np

from mlmray._kernels.arrays import CLASSES, LANES, Walk
from mlmray._model.point import Point
from mlmray._model.sweep import Sweep
from mlmray._samplers.cache import Cache, bytes_in
from mlmray._samplers.costs import counting_cost
from mlmray._samplers.counting import cached_link
from mlmray._samplers.proposal import WORTHWHILE_BELOW, Tilts, build_proposal, find_tilts
from mlmray._samplers.sampler import Batch, Sampler
from mlmray._samplers.seeds import cut_off_slack, lane_states
from mlmray._statistics.estimate import Estimate
from mlmray._statistics.record import Settings
from mlmray._statistics.schedule import Schedule

# The tally is one counter: the sum of the terms, in this unit.
WEIGHT_UNIT = 2.0**-18
_FIRST_BATCH = 1024


def _cached_tilts(point: Point, cache: Cache) -> Tilts | None:
    return cache.get(("tilts", point.key), lambda: find_tilts(point, cache))


class ImportanceSampling(Sampler):
    name, stream = "importance", 1

    @classmethod
    def survey(cls, sweep: Sweep, point: Point, cache: Cache) -> Settings | None:
        tilts = _cached_tilts(point, cache)
        return {"scale": tilts.scale} if tilts and tilts.scale < WORTHWHILE_BELOW else None

    @property
    def schedule(self) -> Schedule:
        point = self.point
        weighing = 30e-9 * (2 * (point.m + point.memory) + 1) * 2**point.memory
        seconds = counting_cost(point, "shared").schedule.seconds_a_draw + weighing
        return Schedule(_FIRST_BATCH, 4 * _FIRST_BATCH, seconds)

    @property
    def slack(self) -> float:
        return cut_off_slack(self.point)

    def headline(self, tally: np.ndarray, draws: int) -> Estimate:
        slack = self.slack + WEIGHT_UNIT / min(draws, _FIRST_BATCH)
        return Estimate(min(tally[0] * WEIGHT_UNIT, draws), draws, self.settings["scale"], slack)

    def estimates(self, tally: np.ndarray, draws: int) -> dict[str, Estimate]:
        return {"p_error": self.headline(tally, draws)}

    def compile(self, cache: Cache) -> Batch:
        def build() -> TiltedDraws:
            tilts = _cached_tilts(self.point, cache)
            if tilts is None or not math.isclose(tilts.scale, self.settings["scale"], rel_tol=1e-8):
                raise ArithmeticError(
                    "its earlier draws were weighted differently; use the mlmray version that made them, "
                    "or start again with --restart"
                )
            return TiltedDraws(self.point, tilts, cache)

        return cache.get(("tilted", self.point.key), build).run


class TiltedDraws:
    def __init__(self, point: Point, tilts: Tilts, cache: Cache) -> None:
        self._link = cached_link(point, False, cache)
        self._path, self._tie = self._link.datapath(self._link.double, point)
        self._proposal = build_proposal(point, tilts, cache)
        nodes, length = len(self._proposal.targets), len(self._proposal.sends)
        self._trail = Walk(
            first_nodes=np.zeros(LANES, np.int64),
            discounts=np.zeros(LANES),
            flipped=np.zeros(length + 1, np.int64),
            directions=np.zeros(length + 1),
            sums=np.zeros((nodes, CLASSES)),
            active=np.zeros(nodes, np.int64),
            seen=np.zeros(nodes, bool),
            gains=np.ones((3, CLASSES)),
        )

    @property
    def nbytes(self) -> int:
        return bytes_in((self._link, self._proposal, self._trail))

    def run(self, draws: int, rng: np.random.Generator) -> np.ndarray:
        """The batch's sum of terms, in WEIGHT_UNITs so that batches add up exactly."""
        from mlmray._kernels.importance import weigh_draws

        link, proposal = self._link, self._proposal
        total, largest = weigh_draws(
            lane_states(rng),
            link.scratch._replace(work=self._path.work),
            self._path,
            link.whole,
            proposal,
            self._trail,
            self._tie,
            draws,
        )
        if not largest <= 1 + 1e-6:
            raise ArithmeticError(
                f"an importance weight of {largest:.6g} times its limit would void the bound"
            )
        return np.array([round(total / WEIGHT_UNIT)], np.int64)
