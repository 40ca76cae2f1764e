"""Run batches of importance sampling. `tilts` explains the method."""

from __future__ import annotations

import numpy as np

from mlmray._estimate.cache import Cache, bytes_in
from mlmray._estimate.kernels.importance import weigh_draws
from mlmray._estimate.program import build_program
from mlmray._estimate.streams import lane_states
from mlmray._estimate.tables import CLASSES, LANES, Trail
from mlmray._estimate.tally import WEIGHT_UNIT
from mlmray._estimate.tilts import Tilts, build_proposal
from mlmray._estimate.window import without_snr
from mlmray._model.point import Point


class Weigher:
    def __init__(self, point: Point, tilts: Tilts, cache: Cache) -> None:
        model = without_snr(point)
        self._program = cache.get(
            ("program", model, False, True), lambda: build_program(model, False, precise=True)
        )
        self._proposal = build_proposal(point, tilts, cache)
        nodes, length = len(self._proposal.targets), len(self._proposal.sends)
        self._trail = Trail(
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
        return bytes_in((self._program, self._proposal, self._trail))

    def run(self, draws: int, rng: np.random.Generator) -> np.ndarray:
        """The batch's sum of terms, in WEIGHT_UNITs so that batches add up exactly."""
        program, proposal = self._program, self._proposal
        total, largest = weigh_draws(
            lane_states(rng),
            program.scratch,
            program.noise,
            program.whole,
            program.detector,
            proposal,
            self._trail,
            program.tie(proposal.sigma2),
            draws,
        )
        if not largest <= 1 + 1e-6:
            raise ArithmeticError(
                f"an importance weight of {largest:.6g} times its limit would void the bound"
            )
        return np.array([round(total / WEIGHT_UNIT)], np.int64)
