"""Run batches of independent draws of a window, and tally their soft outputs."""

from __future__ import annotations

import math
from functools import partial

import numpy as np

from mlmray._model.point import Point
from mlmray._model.tally import TallyLayout
from mlmray._samplers.cache import Cache
from mlmray._samplers.grouping import draw_groups
from mlmray._samplers.seeds import lane_states
from mlmray._statistics.schedule import MOST_DRAWS
from mlmray._tables.binning import build_bins, tally_of_slots
from mlmray._tables.inputs import NO_CHAIN, build_chain
from mlmray._tables.link import LinkTables, build_link
from mlmray._tables.rounding import unit_of
from mlmray._tables.ties import find_ties
from mlmray._tables.window import unit_sigma2, without_snr


class Counter:
    """Theorem 1 averages Φ over blocks and U. Drawing V as well, and counting, has the same mean and the
    same Hoeffding bound, for a K_V of any rank and with no Φ to evaluate."""

    def __init__(self, point: Point, layout: TallyLayout, per_block: bool, cache: Cache) -> None:
        self._layout, self._per_block, self._cache = layout, per_block, cache
        self.link = link = cached_link(point, per_block, cache)
        self._chain = NO_CHAIN
        if point.code.constrains and not per_block:
            times = link.window.symbol_times
            self._chain = cache.get(("chain", without_snr(point)), lambda: build_chain(point.code, times))
        self._sigma = math.sqrt(unit_sigma2(point))
        self.single, coarse = link.datapath(link.single, point)
        self.double, fine = link.datapath(link.double, point)
        self._bins, self._double_bins = (
            cache.get(("bins", layout, *limits), partial(build_bins, layout, *limits))
            # Rounded up, so that points with nearby SNRs share their bins.
            for limits in (
                (_rounded_up(coarse), unit_of(np.float32)),
                (_rounded_up(fine), unit_of(np.float64)),
            )
        )
        self.ties = find_ties(link, point, _rounded_up(fine), resolution=1 / MOST_DRAWS)

    def run(self, draws: int, rng: np.random.Generator) -> np.ndarray:
        """The tally of one batch."""
        from mlmray._kernels.counting import count_draws

        link, layout, state = self.link, self._layout, lane_states(rng)
        spare_state = lane_states(rng.spawn(1)[0])
        by_slot, tally = np.zeros(len(self._bins.cuts), np.int64), np.zeros(layout.size, np.int64)
        if self._per_block:
            all_groups = draw_groups(link, draws, rng, self._cache)
        else:
            all_groups = iter([link.whole._replace(draws=np.array([draws]))])
        tables = self._chain, self.single, self.double, self._bins, self._double_bins, link.whole.fields[0]
        for groups in all_groups:
            count_draws(state, spare_state, link.scratch, groups, *tables, self._sigma, by_slot, tally)
        tally[layout.parts["undecided"]][
            self.ties.anywhere | self.ties.at_zero & (layout.thresholds == 0)
        ] = 0
        return tally + tally_of_slots(layout, self._bins, by_slot) if layout.instants == 1 else tally


def _rounded_up(value: float) -> float:
    return 2.0 ** (math.ceil(4 * math.log2(value)) / 4)


def cached_link(point: Point, per_block: bool, cache: Cache) -> LinkTables:
    model = without_snr(point)

    def build() -> LinkTables:
        cache.decompositions += not per_block
        return build_link(model, per_block)

    return cache.get(("link", model, per_block), build)
