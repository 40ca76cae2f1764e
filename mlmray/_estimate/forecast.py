"""What a sweep will cost, before it runs."""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import dataclass, field

from mlmray._estimate.batches import Method
from mlmray._estimate.cache import Cache
from mlmray._estimate.record import Record
from mlmray._estimate.rivals import obstacle
from mlmray._estimate.stopping import Rule
from mlmray._estimate.tilts import WORTHWHILE_BELOW, find_tilts
from mlmray._model.point import Point
from mlmray._model.sweep import Sweep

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

    def add(self, rule: Rule, point: Point, cache: Cache) -> None:
        schedule, relative, record = (
            rule.schedule(point, Method.COUNTING),
            rule.stop.relative,
            Record(scale=0.0),
        )
        draws = {Method.COUNTING: float(schedule.batch_end_from(rule.needed(point, Method.COUNTING)))}
        if relative is not None:
            errors_needed = 2 * rule.error_evidence / relative**2
            tilts = find_tilts(point, cache)
            if tilts and tilts.scale < WORTHWHILE_BELOW:
                record.scale = tilts.scale
                draws[Method.IMPORTANCE] = errors_needed / _TYPICAL_ERROR_OVER_SCALE
            else:
                # Without a better guess, take the error probability of a channel with no ISI.
                guess = math.erfc(math.sqrt(10 ** (point.snr_db / 10) / 2)) / 2
                if tilts:
                    guess = min(tilts.scale * _TYPICAL_ERROR_OVER_SCALE, 0.1)
                else:
                    self.obstacles.add(obstacle(point) or "its trellis of block pairs would be too large")
                    self.draws_times_error = errors_needed
                    self.seconds_times_error = max(
                        self.seconds_times_error, errors_needed * schedule.seconds_a_draw
                    )
                until = min(errors_needed / max(guess, 1e-300), rule.error_evidence / rule.floor)
                draws[Method.COUNTING] = max(draws[Method.COUNTING], until)
        for method, count in draws.items():
            capped = min(count, rule.cap(record, method))
            self.draws += capped
            self.seconds += capped * rule.schedule(point, method).seconds_a_draw
        self.decompositions["per-block" if schedule.per_block else "shared"] += 1
        self.estimators["importance sampling" if record.scale else "counting"] += 1
        self.sampled += 1


def forecast(sweep: Sweep) -> Forecast:
    rule, cache, total = Rule(sweep), Cache(), Forecast()
    # Steps of the golden ratio fall evenly on every axis, which a regular stride does not.
    spread = {int(i * 0.6180339887 % 1 * sweep.size) for i in range(_SAMPLED_POINTS)}
    for index in range(sweep.size) if sweep.size <= _SAMPLED_POINTS else sorted(spread):
        total.add(rule, sweep.point(index), cache)
    total.draws *= sweep.size / total.sampled
    total.seconds *= sweep.size / total.sampled
    return total
