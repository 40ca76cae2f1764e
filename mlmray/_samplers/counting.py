"""Estimate every probability of a point by counting independent draws."""

from __future__ import annotations

import math
from functools import partial

import numpy as np

from mlmray._model.point import Point
from mlmray._model.sweep import Sweep
from mlmray._model.tally import TallyLayout, layout_for
from mlmray._samplers.cache import Cache
from mlmray._samplers.costs import counting_cost, table_seconds
from mlmray._samplers.grouping import draw_groups
from mlmray._samplers.sampler import Batch, Sampler
from mlmray._samplers.seeds import cut_off_slack, lane_states
from mlmray._statistics.estimate import Estimate
from mlmray._statistics.record import Sample
from mlmray._statistics.schedule import MOST_DRAWS, Schedule
from mlmray._tables.binning import build_bins, tally_of_slots
from mlmray._tables.inputs import NO_CHAIN, build_chain
from mlmray._tables.link import LinkTables, build_link
from mlmray._tables.noise_factor import shared_factor
from mlmray._tables.rounding import unit_of
from mlmray._tables.ties import find_ties, output_gap
from mlmray._tables.window import Window, unit_sigma2, without_snr

_FINE_DETAIL = 1e-3


class Counting(Sampler):
    name, stream = "counting", 0

    @classmethod
    def is_default(cls, sweep: Sweep) -> bool:
        return True

    @property
    def schedule(self) -> Schedule:
        return counting_cost(self.point, self.sweep.decomposition).schedule

    @property
    def setup_seconds(self) -> float:
        return table_seconds(self.point)

    @property
    def notes(self) -> dict[str, str]:
        return {"decomposition": "per-block" if self._per_block else "shared"}

    @property
    def _per_block(self) -> bool:
        return counting_cost(self.point, self.sweep.decomposition).per_block

    @property
    def _slack(self) -> float:
        return cut_off_slack(self.point) + self.settings.get("tie_slack", 0.0)

    @property
    def _layout(self) -> TallyLayout:
        return layout_for(self.sweep.grid, self.sweep.instants)

    def headline(self, tally: np.ndarray, draws: int) -> Estimate:
        doubt = self._layout.undecided(tally, "p_error")
        return Estimate(self._layout.errors(tally), draws, slack=self._slack, doubt=doubt)

    def estimates(self, tally: np.ndarray, draws: int) -> dict[str, Estimate]:
        layout, slack = self._layout, self._slack
        return {
            name: Estimate(
                counts[0],
                trials[0],
                # Among the draws that meet a condition, its share can be larger by as much as they are few.
                slack=slack * draws / np.maximum(trials[0], 1),
                doubt=layout.undecided(tally, name),
                doubtful_trials=layout.undecided(tally, "p_error") * (name == "conditional_cdf"),
            )
            for name, (counts, trials) in layout.events(tally[None]).items()
        }

    def can_continue(self, sample: Sample) -> bool:
        """Format 1 did not count undecided draws. That matters where L has detail near its rounding."""
        if not sample.draws or len(sample.tally) == self._layout.size:
            return True
        return min(output_gap(self.point)[0], shared_factor(Window(self.point)).faintest) > _FINE_DETAIL

    def upgrade(self, sample: Sample) -> None:
        layout = self._layout
        if len(sample.tally) == layout.size:
            return
        has_ties = self.point.boundary == "free" or shared_factor(Window(self.point)).singular
        for part in ("whole", "tail"):
            if len(old := getattr(sample, part)):
                setattr(sample, part, tally := np.pad(old, (0, layout.size - len(old))))
                if not has_ties and layout.instants == 1 and layout.grid.reliability[0] == 0:
                    # An L of exactly 0 was rounding.
                    tally[layout.parts["undecided"]][layout.thresholds == 0] = tally[
                        layout.parts["reliability"]
                    ][0]

    def compile(self, cache: Cache) -> Batch:
        counter = Counter(self.point, self._layout, self._per_block, cache)
        if counter.ties.slack:
            self.settings["tie_slack"] = float(f"{1.1 * counter.ties.slack:.1e}")
        return counter.run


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
        by_slot, tally = np.zeros(len(self._bins.cuts), np.int64), np.zeros(layout.size, np.int64)
        if self._per_block:
            all_groups = draw_groups(link, draws, rng, self._cache)
        else:
            all_groups = iter([link.whole._replace(draws=np.array([draws]))])
        tables = self._chain, self.single, self.double, self._bins, self._double_bins, link.whole.fields[0]
        for groups in all_groups:
            count_draws(state, link.scratch, groups, *tables, self._sigma, by_slot, tally)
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
