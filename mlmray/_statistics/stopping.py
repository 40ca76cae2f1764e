"""When a point stops, and how its confidence is spent.

For `epsilon` alone the number of draws is fixed in advance, and the risk is split evenly over the
point's values. `relative` and `floor` look at the data, so then the risk is also split over all the looks
that could ever happen, with half of it kept for `p_error`.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np

from mlmray._model.outputs import Outputs
from mlmray._model.point import Point
from mlmray._model.sweep import Stop
from mlmray._statistics.bounds import draws_for, evidence_for, interval
from mlmray._statistics.estimate import Estimate, Source
from mlmray._statistics.record import Record
from mlmray._statistics.schedule import MOST_DRAWS, MOST_LOOKS

DEFAULT_FLOOR = 1e-30
FINISHED = ("converged", "below_floor", "max_draws")

# How far past the draws made so far a rule that looks at the data may order more.
_MOST_GROWTH = 8


def bounded(estimate: Estimate, evidence: float) -> tuple[np.ndarray, ...]:
    """A value and its bounds, moved apart by what the arithmetic could have added."""
    lower, upper = interval(estimate.total, estimate.trials, evidence)
    mean = estimate.total / np.where(np.asarray(estimate.trials) > 0, estimate.trials, np.nan)
    widened = mean, np.maximum(lower - estimate.slack, 0), np.minimum(upper + estimate.slack, 1)
    return tuple(estimate.scale * value for value in widened)


class Rule:
    """A sweep's `[stop]`. `sources_of` gives a point's samplers: the first counts every variable, and the
    last gives the headline."""

    def __init__(
        self, stop: Stop, outputs: Outputs, sources_of: Callable[[Point, Record], Sequence[Source]]
    ) -> None:
        self.stop, self.outputs, self._sources_of = stop, outputs, sources_of
        risk = 1 - stop.confidence
        if stop.relative is None:
            self.evidence = self.error_evidence = evidence_for(risk, outputs.size)
        else:
            self.evidence = evidence_for(risk / (2 * MOST_LOOKS), outputs.size)
            self.error_evidence = evidence_for(risk / (2 * MOST_LOOKS), 1)
        self.floor = stop.floor or DEFAULT_FLOOR

    def standing(self, point: Point, record: Record) -> Standing:
        return Standing(self, record, self._sources_of(point, record))

    def status(self, point: Point, record: Record) -> str:
        return self.standing(point, record).status


class Standing:
    """Where one point stands under a rule."""

    def __init__(self, rule: Rule, record: Record, sources: Sequence[Source]) -> None:
        self._rule, self._stop, self.record, self.sources = rule, rule.stop, record, sources

    @property
    def needs_survey(self) -> bool:
        return self._stop.relative is not None and not self.record.surveyed

    def looks_at_data(self, source: Source) -> bool:
        return self._stop.relative is not None and source is self.sources[-1]

    def cap(self, source: Source) -> int:
        """Two samplers share `max_draws` equally, unless the first had spent more before there were two."""
        cap = self._stop.max_draws or MOST_DRAWS
        if len(self.sources) == 1:
            return cap
        first = max((cap + 1) // 2, min(self.record.sample(self.sources[0].stream).draws, cap))
        return first if source is self.sources[0] else cap - first

    def needed(self, source: Source) -> int:
        """The draws that `epsilon` asks for."""
        if source is not self.sources[0]:
            return 0
        return draws_for(max(self._stop.epsilon - source.slack, 1e-12), self._rule.evidence)

    def verdict(self, source: Source) -> str | None:
        """Why this sampler needs no more draws, or None if it does."""
        sample, cap, stop = self.record.sample(source.stream), self.cap(source), self._stop
        if sample.tail_draws and sample.draws < cap:
            return None
        if sample.draws and sample.draws >= self.needed(source):
            if stop.relative is None or not self.looks_at_data(source):
                return "converged"
            if sample.draws >= cap or source.schedule.look_from(sample.draws) == sample.draws:
                estimate = source.headline(sample.tally, sample.draws)
                value, lower, upper = map(float, bounded(estimate, self._rule.error_evidence))
                width = max(upper - value, value - lower)
                if width <= min(stop.relative * value, stop.epsilon):
                    return "converged"
                if upper < self._rule.floor and width <= stop.epsilon:
                    return "below_floor"
        return "max_draws" if sample.draws >= cap else None

    @property
    def status(self) -> str:
        verdicts = set(map(self.verdict, self.sources))
        if None in verdicts or self.needs_survey:
            return "failed" if self.record.failure else "running" if self.record.draws else "pending"
        return next(status for status in reversed(FINISHED) if status in verdicts)

    def forecast(self, source: Source) -> int:
        """The draws at which an unfinished sampler will probably stop."""
        sample, draws = self.record.sample(source.stream), self.needed(source)
        if self._stop.relative is not None and self.looks_at_data(source):
            mean, scale = 0.1, 1.0  # Until there are draws: about the best that a sampler finds.
            if sample.draws:
                estimate = source.headline(sample.tally, sample.draws)
                mean, scale = (float(np.sum(estimate.total)) + 1) / sample.draws, estimate.scale
            divergence = max(
                mean * self._stop.relative**2 / 2, (self._rule.floor / scale - 2 * mean) / 2, 1e-30
            )
            draws = max(draws, math.ceil(self._rule.error_evidence / divergence))
        return min(max(draws, sample.draws + 1), self.cap(source))

    def goal(self, source: Source) -> int:
        """Up to where an unfinished sampler's batches may be handed out. Any past the stop are dropped."""
        draws = self.forecast(source)
        if self.looks_at_data(source):
            ahead = max(_MOST_GROWTH * self.record.sample(source.stream).draws, self.needed(source), 2**14)
            draws = source.schedule.look_from(min(draws, ahead))
        return min(source.schedule.batch_end_from(draws), self.cap(source))
