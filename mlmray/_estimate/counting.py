"""Estimate every probability of a point by counting independent draws."""

from __future__ import annotations

import math

import numpy as np

from mlmray._estimate.binning import build_bins, tally_of_slots
from mlmray._estimate.cache import Cache
from mlmray._estimate.grouping import draw_groups
from mlmray._estimate.inputs import NO_CHAIN, build_chain
from mlmray._estimate.kernels.counting import count_draws
from mlmray._estimate.program import SINGLE_PRECISION_UP_TO_DB, Program, build_program
from mlmray._estimate.streams import lane_states
from mlmray._estimate.tally import TallyLayout
from mlmray._estimate.window import unit_sigma2, without_snr
from mlmray._model.point import Point


class Counter:
    """Theorem 1 averages Φ over blocks and U. Drawing V as well, and counting, has the same mean and the
    same Hoeffding bound, for a K_V of any rank and with no Φ to evaluate."""

    def __init__(self, point: Point, layout: TallyLayout, per_block: bool, cache: Cache) -> None:
        self._layout, self._per_block, self._cache = layout, per_block, cache
        model, precise = without_snr(point), point.snr_db > SINGLE_PRECISION_UP_TO_DB

        def build() -> Program:
            cache.decompositions += not per_block
            return build_program(model, per_block, precise)

        self.program = cache.get(("program", model, per_block, precise), build)
        self._chain = NO_CHAIN
        if point.code.constrains and not per_block:
            times = self.program.window.symbol_times
            self._chain = cache.get(("chain", model), lambda: build_chain(point.code, times))
        self._sigma = math.sqrt(unit_sigma2(point))
        tie = self.program.tie(self._sigma**2)
        self._bins = cache.get(("bins", layout, tie), lambda: build_bins(layout, tie))

    def run(self, draws: int, rng: np.random.Generator) -> np.ndarray:
        """The tally of one batch."""
        program, bins, single = self.program, self._bins, self._layout.instants == 1
        state = lane_states(rng)
        tally = np.zeros(len(bins.cuts) if single else self._layout.size, np.int64)
        if self._per_block:
            all_groups = draw_groups(program, draws, rng, self._cache)
        else:
            all_groups = iter([program.whole._replace(draws=np.array([draws]))])
        for groups in all_groups:
            count_draws(
                state,
                program.scratch,
                groups,
                self._chain,
                program.noise,
                program.detector,
                bins,
                self._sigma,
                tally,
            )
        return tally_of_slots(self._layout, bins, tally) if single else tally
