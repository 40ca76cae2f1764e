"""When a point stops, and with which bounds.

The default sampler's first look is at the draws that `epsilon` asks for. If its bounds are too wide there,
it goes on from look to look. The last sampler also stops by `relative` and `floor`.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from mlmray._model.outputs import Outputs
from mlmray._model.point import Point
from mlmray._model.sweep import Stop
from mlmray._statistics.bounds import draws_for
from mlmray._statistics.estimate import Estimate, Source
from mlmray._statistics.format_1 import Format1
from mlmray._statistics.intervals import Bounds, Claim, Evidence, bounded, intersection
from mlmray._statistics.outlook import Outlook, Target
from mlmray._statistics.record import Record, Sample
from mlmray._statistics.risk import Budget
from mlmray._statistics.schedule import MOST_DRAWS

DEFAULT_FLOOR = 1e-30
# A point has the last of its samplers' verdicts in this order.
FINISHED = ("converged", "below_floor", "unreachable", "max_draws")

# The share of epsilon that the first look leaves for slack and doubt, which are known only afterwards.
_RESERVE = 0.005
# How far past the draws made so far a rule that looks at the data may order more.
_MOST_GROWTH, _FIRST_BATCHES = 8, 16


class Rule:
    """A sweep's `[stop]`. `sources_of` gives a point's samplers: the default one, which gives every
    variable, and perhaps a second, which then gives the headline."""

    def __init__(
        self, stop: Stop, outputs: Outputs, sources_of: Callable[[Point, Record], Sequence[Source]]
    ) -> None:
        self.stop, self.outputs, self._sources_of = stop, outputs, sources_of
        self.budget, self.format_1 = Budget(stop, outputs), Format1(stop, outputs)
        self.needed = draws_for(stop.epsilon * (1 - _RESERVE), self.budget.unit(0))
        self.target: Target | None = None
        if stop.relative is not None:
            evidence = self.budget.at_any_time(self.budget.headline)
            self.target = Target(stop.relative, stop.epsilon, stop.floor or DEFAULT_FLOOR, evidence)

    def standing(self, point: Point, record: Record) -> Standing:
        return Standing(self, record, self._sources_of(point, record))

    def status(self, point: Point, record: Record) -> str:
        return self.standing(point, record).status


def _overall(verdicts: Iterable[str | None]) -> str | None:
    found = set(verdicts)
    return None if None in found else next(status for status in reversed(FINISHED) if status in found)


class Standing:
    """Where one point stands under a rule."""

    def __init__(self, rule: Rule, record: Record, sources: Sequence[Source]) -> None:
        self._rule, self._stop, self.record, self.sources = rule, rule.stop, record, sources
        self._schedules = {source.stream: source.schedule for source in sources}
        # Two memos, by the draws that they are for.
        self._estimated: dict[tuple[int, int], dict[str, Estimate]] = {}
        self._headlines: dict[int, tuple[Estimate, Bounds]] = {}
        self._status_of_format_1 = None
        if record.is_format_1 and not self.needs_survey:
            self._status_of_format_1 = _overall(
                rule.format_1.verdict(source, self._sample(source), self.cap(source), self._target(source))
                for source in sources
            )

    @property
    def needs_survey(self) -> bool:
        return self._stop.relative is not None and not self.record.surveyed

    def _sample(self, source: Source) -> Sample:
        return self.record.sample(source.stream)

    def _target(self, source: Source) -> Target | None:
        return self._rule.target if source is self.sources[-1] else None

    def looks_at_data(self, source: Source) -> bool:
        return self._target(source) is not None

    def cap(self, source: Source) -> int:
        """Two samplers share `max_draws` equally, unless the first had spent more before there were two."""
        cap = self._stop.max_draws or MOST_DRAWS
        if len(self.sources) == 1:
            return cap
        first = max((cap + 1) // 2, min(self._sample(self.sources[0]).draws, cap))
        return first if source is self.sources[0] else cap - first

    def staked(self, source: Source) -> int:
        """An earlier rule's first look. Format 1 had none, but draws that the data did not stop can serve."""
        sample = self._sample(source)
        if self.record.is_format_1 and not self.looks_at_data(source):
            return sample.draws
        return min(sample.first_look, sample.draws)

    def first_look(self, source: Source) -> int:
        """Never before an earlier rule's, so that a looser rule does not ask for more draws."""
        if source is not self.sources[0]:
            return 0
        end_from = (
            self._schedules[source.stream].look_from
            if self.looks_at_data(source)
            else self._schedules[source.stream].batch_end_from
        )
        return max(min(end_from(self._rule.needed), self.cap(source)), self.staked(source))

    def _look(self, source: Source) -> int:
        if source is not self.sources[0]:
            return 0
        return self._schedules[source.stream].looks_past(self.first_look(source), self._sample(source).draws)

    def _claim(self, source: Source, name: str, estimate: Estimate, look: int) -> Claim:
        budget = self._rule.budget
        if self._status_of_format_1:
            return Claim(name, estimate, self._rule.format_1.evidence(name))
        evidence = Evidence(relative=self._stop.relative or Evidence().relative)
        if source is self.sources[0]:
            evidence = budget.at_look(name, look, estimate.squares is not None)
        if self.looks_at_data(source) and (name == budget.headline or source is not self.sources[0]):
            evidence = evidence._replace(bets=budget.at_any_time(name))
        return Claim(name, estimate, evidence)

    def _under_ceiling(self, headline: Bounds) -> Bounds:
        if (ceiling := self._sample(self.sources[0]).settings.get("ceiling")) is None:
            return headline
        return headline._replace(upper=np.clip(ceiling, headline.value, headline.upper))

    def _headline(self, source: Source) -> tuple[Estimate, Bounds]:
        """For the last sampler."""
        sample = self._sample(source)
        if sample.draws not in self._headlines:
            estimate = source.headline(sample.tally, sample.draws)
            claim = self._claim(source, self._rule.budget.headline, estimate, self._look(source))
            self._headlines = {
                sample.draws: (estimate, self._under_ceiling(bounded(estimate, claim.evidence)))
            }
        return self._headlines[sample.draws]

    def headline_upper(self) -> float:
        last = self.sources[-1]
        return self._headline(last)[1].upper.item() if self._sample(last).draws else 1.0

    def _estimates(self, source: Source) -> dict[str, Estimate]:
        sample = self._sample(source)
        if (key := (source.stream, sample.draws)) not in self._estimated:
            others = {known: found for known, found in self._estimated.items() if known[0] != source.stream}
            self._estimated = others | {key: source.estimates(sample.tally, sample.draws)}
        return self._estimated[key]

    def claims(self) -> list[Claim]:
        """What there is to bound, sampler by sampler."""
        looks = [(source, self._look(source)) for source in self.sources if self._sample(source).draws]
        return [
            self._claim(source, *each, look)
            for source, look in looks
            for each in self._estimates(source).items()
        ]

    def combined(self, claims: Sequence[Claim], results: Iterable[Bounds]) -> dict[str, Bounds]:
        """From the bounds of the claims to those of each variable."""
        found: dict[str, Bounds] = {}
        last = self.sources[-1]
        for (name, estimate, _), own in zip(claims, results, strict=True):
            is_headline = name == self._rule.budget.headline
            bounds = self._under_ceiling(own) if is_headline else own
            if (
                is_headline
                and (draws := self._sample(last).draws)
                and estimate is self._estimates(last).get(name)
            ):
                self._headlines = {draws: (estimate, bounds)}
            if name in found and not self._status_of_format_1:
                bounds = intersection(found[name], bounds, is_headline)
            found[name] = bounds
        return found

    def _allowance(self) -> float:
        """The most that slack and doubt add to a bound of the default sampler that `epsilon` applies to."""
        draws, dimensions = self._sample(self.sources[0]).draws, self._rule.outputs.variables
        return max(
            np.asarray(each.scale * (each.doubt / draws + each.slack) + each.unseen).max().item()
            for name, each in self._estimates(self.sources[0]).items()
            if "given" not in dimensions[name]
        )

    def _draws_for_epsilon(self) -> float:
        """With the evidence of the default sampler's present look."""
        room = self._stop.epsilon - self._allowance()
        return self._rule.budget.unit(self._look(self.sources[0])) / (2 * room**2) if room > 0 else math.inf

    def _verdict_at_look(self, source: Source) -> str | None:
        if source is self.sources[0] and (draws := self._draws_for_epsilon()) > self._sample(source).draws:
            return "unreachable" if draws > MOST_DRAWS else None
        if (target := self._target(source)) is None:
            return "converged"
        estimate, bounds = self._headline(source)
        return target.verdict(bounds) or ("unreachable" if target.is_unreachable(estimate, bounds) else None)

    def verdict(self, source: Source) -> str | None:
        """Why this sampler needs no more draws, or None if it does."""
        sample, cap, first = self._sample(source), self.cap(source), self.first_look(source)
        draws, verdict = sample.draws, None
        if sample.tail_draws and draws < cap:
            return None
        if draws >= max(first, 1) and (
            draws >= cap or draws in (first, self._schedules[source.stream].look_from(draws))
        ):
            verdict = self._verdict_at_look(source)
        if verdict == "unreachable" and self._stop.max_draws:
            verdict = None
        return verdict or ("max_draws" if draws >= cap else None)

    @property
    def status(self) -> str:
        status = self._status_of_format_1
        if not self.record.is_format_1:  # Otherwise today's rule must wait until the record is reopened.
            status = _overall(map(self.verdict, self.sources))
        if status is None or self.needs_survey:
            return "failed" if self.record.failure else "running" if self.record.draws else "pending"
        return status

    def seems_unreachable(self, source: Source) -> bool:
        """Whether the draws so far already show that `relative` and `floor` will end as unreachable."""
        target = self._target(source)
        if target is None or self._stop.max_draws or not self._sample(source).draws:
            return False
        return target.is_unreachable(*self._headline(source))

    def outlook(self, source: Source) -> Outlook:
        """The draws at which an unfinished sampler will probably stop."""
        made, first, cap = self._sample(source).draws, self.first_look(source), self.cap(source)
        wanted = Outlook(0)
        if (target := self._target(source)) and not self.seems_unreachable(source):
            wanted = target.outlook(*self._headline(source)) if made else target.guess()
        if wanted.at_least and made < source.typical_draws:
            wanted = Outlook(source.typical_draws)
        if made >= first > 0 and not target:
            wanted = Outlook(self._draws_for_epsilon())
        draws = math.ceil(min(max(wanted.draws, made + 1), cap))
        if draws <= first:
            return Outlook(first, wanted.at_least and first < cap)
        return Outlook(
            min(self._schedules[source.stream].look_from(draws), cap), wanted.at_least and draws < cap
        )

    def goal(self, source: Source) -> int:
        """Up to where an unfinished sampler's batches may be handed out. Any past the stop are dropped."""
        made, first, schedule = (
            self._sample(source).draws,
            self.first_look(source),
            self._schedules[source.stream],
        )
        draws = made + 1
        if self.looks_at_data(source):
            ahead = max(_MOST_GROWTH * made, _FIRST_BATCHES * schedule.smallest)
            draws = min(int(self.outlook(source).draws), ahead)
        return first if draws <= first else min(schedule.look_from(draws), self.cap(source))
