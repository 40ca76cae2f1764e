"""Estimate every probability of a point by counting independent draws."""

from __future__ import annotations

import math

import numpy as np

from mlmray._model.point import Point
from mlmray._model.sweep import Sweep
from mlmray._model.tally import TallyLayout, layout_for
from mlmray._samplers.cache import Cache
from mlmray._samplers.costs import counting_cost
from mlmray._samplers.grouping import draw_groups
from mlmray._samplers.sampler import Batch, Sampler
from mlmray._samplers.seeds import cut_off_slack, lane_states
from mlmray._statistics.estimate import Estimate
from mlmray._statistics.schedule import Schedule
from mlmray._tables.binning import build_bins, tally_of_slots
from mlmray._tables.inputs import NO_CHAIN, build_chain
from mlmray._tables.link import SINGLE_PRECISION_UP_TO_DB, LinkTables, build_link
from mlmray._tables.window import unit_sigma2, without_snr


class Counting(Sampler):
    name, stream = "counting", 0

    @classmethod
    def is_default(cls, sweep: Sweep) -> bool:
        return True

    @property
    def schedule(self) -> Schedule:
        return counting_cost(self.point, self.sweep.decomposition).schedule

    @property
    def slack(self) -> float:
        return cut_off_slack(self.point)

    @property
    def _layout(self) -> TallyLayout:
        return layout_for(self.sweep.grid, self.sweep.instants)

    def headline(self, tally: np.ndarray, draws: int) -> Estimate:
        return Estimate(self._layout.errors(tally), draws, slack=self.slack)

    def estimates(self, tally: np.ndarray, draws: int) -> dict[str, Estimate]:
        # Among the draws that meet a condition, the slack's share can be larger by as much as they are few.
        return {
            name: Estimate(counts[0], trials[0], slack=self.slack * draws / np.maximum(trials[0], 1))
            for name, (counts, trials) in self._layout.events(tally[None]).items()
        }

    def compile(self, cache: Cache) -> Batch:
        per_block = counting_cost(self.point, self.sweep.decomposition).per_block
        return Counter(self.point, self._layout, per_block, cache).run


class Counter:
    """Theorem 1 averages Φ over blocks and U. Drawing V as well, and counting, has the same mean and the
    same Hoeffding bound, for a K_V of any rank and with no Φ to evaluate."""

    def __init__(self, point: Point, layout: TallyLayout, per_block: bool, cache: Cache) -> None:
        self._layout, self._per_block, self._cache = layout, per_block, cache
        model, precise = without_snr(point), point.snr_db > SINGLE_PRECISION_UP_TO_DB

        def build() -> LinkTables:
            cache.decompositions += not per_block
            return build_link(model, per_block, precise)

        self.link = cache.get(("link", model, per_block, precise), build)
        self._chain = NO_CHAIN
        if point.code.constrains and not per_block:
            times = self.link.window.symbol_times
            self._chain = cache.get(("chain", model), lambda: build_chain(point.code, times))
        self._sigma = math.sqrt(unit_sigma2(point))
        tie = self.link.tie(self._sigma**2)
        self._bins = cache.get(("bins", layout, tie), lambda: build_bins(layout, tie))

    def run(self, draws: int, rng: np.random.Generator) -> np.ndarray:
        """The tally of one batch."""
        from mlmray._kernels.counting import count_draws

        link, bins, single = self.link, self._bins, self._layout.instants == 1
        state = lane_states(rng)
        tally = np.zeros(len(bins.cuts) if single else self._layout.size, np.int64)
        if self._per_block:
            all_groups = draw_groups(link, draws, rng, self._cache)
        else:
            all_groups = iter([link.whole._replace(draws=np.array([draws]))])
        for groups in all_groups:
            count_draws(
                state,
                link.scratch,
                groups,
                self._chain,
                link.noise,
                link.detector,
                bins,
                self._sigma,
                tally,
            )
        return tally_of_slots(self._layout, bins, tally) if single else tally
