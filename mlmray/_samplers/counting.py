"""Estimate every probability of a point by counting independent draws."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from mlmray._model.point import Point
from mlmray._model.sweep import Sweep
from mlmray._model.tally import TallyLayout, layout_for
from mlmray._samplers.cache import Cache
from mlmray._samplers.costs import counting_cost, table_seconds
from mlmray._samplers.counter import Counter
from mlmray._samplers.proposal_choice import choice_for_all_wrong
from mlmray._samplers.sampler import Batch, Sampler
from mlmray._samplers.seeds import cut_off_slack
from mlmray._statistics.estimate import Estimate
from mlmray._statistics.record import Sample, Settings
from mlmray._statistics.schedule import Schedule
from mlmray._tables.noise_factor import shared_factor
from mlmray._tables.ties import output_gap
from mlmray._tables.window import Window

_FINE_DETAIL = 1e-3


class Counting(Sampler):
    name, stream = "counting", 0

    @classmethod
    def is_default(cls, sweep: Sweep) -> bool:
        return True

    @classmethod
    def survey(cls, sweep: Sweep, point: Point, cache: Cache) -> Settings:
        return {"ceiling": float(f"{1.01 * choice_for_all_wrong(sweep, point, cache).ceiling:.2e}")}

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
        found = {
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
        if "survival" in self.sweep.outputs.variables:
            found["survival"] = replace(found["cdf"], total=draws - found["cdf"].total)
        return found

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
