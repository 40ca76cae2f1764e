"""What a sweep will cost, before it runs."""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import dataclass, field

from mlmray._engine.rules import rule_for
from mlmray._model.point import Point
from mlmray._model.sweep import Sweep
from mlmray._samplers.cache import Cache
from mlmray._samplers.costs import counting_cost
from mlmray._samplers.event_graph import obstacle
from mlmray._samplers.proposal import find_tilts
from mlmray._samplers.roster import survey
from mlmray._statistics.record import Record
from mlmray._statistics.stopping import Rule

_SAMPLED_POINTS = 64
_TYPICAL_ERROR_OVER_SCALE = 0.04


@dataclass
class Forecast:
    """Totals for the sweep, from a sample of its points if they are many."""

    draws: float = 0.0
    seconds: float = 0.0
    decompositions: Counter[str] = field(default_factory=Counter)
    estimators: Counter[str] = field(default_factory=Counter)
    obstacles: set[str] = field(default_factory=set)
    # For points that must count their errors: draws and seconds, each times the error probability.
    draws_times_error: float = 0.0
    seconds_times_error: float = 0.0
    sampled: int = 0

    def add(self, sweep: Sweep, rule: Rule, point: Point, cache: Cache) -> None:
        (schedule, per_block), relative = counting_cost(point, sweep.decomposition), rule.stop.relative
        record = Record()
        for stream, settings in survey(sweep, point, cache).items() if relative else ():
            record.sample(stream).settings = settings
        standing = rule.standing(point, record)
        draws = [float(schedule.batch_end_from(rule.needed))]
        if relative is not None and rule.target:
            errors_needed = 2 * rule.target.evidence / relative**2
            if len(standing.sources) > 1:
                draws.append(errors_needed / _TYPICAL_ERROR_OVER_SCALE)
            else:
                # Without a better guess, take the error probability of a channel with no ISI.
                guess = math.erfc(math.sqrt(10 ** (point.snr_db / 10) / 2)) / 2
                if tilts := find_tilts(point, cache):
                    guess = min(tilts.scale * _TYPICAL_ERROR_OVER_SCALE, 0.1)
                else:
                    self.obstacles.add(obstacle(point) or "its trellis of block pairs would be too large")
                    self.draws_times_error = errors_needed
                    self.seconds_times_error = max(
                        self.seconds_times_error, errors_needed * schedule.seconds_a_draw
                    )
                until = min(errors_needed / max(guess, 1e-300), rule.target.evidence / rule.target.floor)
                draws[0] = max(draws[0], until)
        for source, count in zip(standing.sources, draws, strict=True):
            capped = min(count, standing.cap(source))
            self.draws += capped
            self.seconds += capped * source.schedule.seconds_a_draw
        self.decompositions["per-block" if per_block else "shared"] += 1
        self.estimators["importance sampling" if len(draws) > 1 else "counting"] += 1
        self.sampled += 1


def forecast(sweep: Sweep) -> Forecast:
    rule, cache, total = rule_for(sweep), Cache(), Forecast()
    # Steps of the golden ratio fall evenly on every axis, which a regular stride does not.
    spread = {int(i * 0.6180339887 % 1 * sweep.size) for i in range(_SAMPLED_POINTS)}
    for index in range(sweep.size) if sweep.size <= _SAMPLED_POINTS else sorted(spread):
        total.add(sweep, rule, sweep.point(index), cache)
    total.draws *= sweep.size / total.sampled
    total.seconds *= sweep.size / total.sampled
    return total
