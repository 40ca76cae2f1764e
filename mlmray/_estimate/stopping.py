"""When a point stops, and how its confidence is spent.

For `epsilon` alone the number of draws is fixed in advance, and the risk is split evenly over the
point's values. `relative` and `floor` look at the data, so then the risk is also split over all the looks
that could ever happen, with half of it kept for `p_error`.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from mlmray._estimate.batches import (
    FIRST_WEIGHTED_BATCH,
    MOST_DRAWS,
    MOST_LOOKS,
    Method,
    Schedule,
    schedule_for,
)
from mlmray._estimate.bounds import draws_for, evidence_for, interval
from mlmray._estimate.record import Record
from mlmray._estimate.streams import CUT_OFF_MASS
from mlmray._estimate.tally import WEIGHT_UNIT, TallyLayout
from mlmray._model.point import Point
from mlmray._model.sweep import Sweep

DEFAULT_FLOOR = 1e-30
FINISHED = ("converged", "below_floor", "max_draws")

# How far past the draws made so far a rule that looks at the data may order more.
_MOST_GROWTH = 8


def widened(total: ArrayLike, trials: ArrayLike, evidence: float, slack: ArrayLike) -> tuple[np.ndarray, ...]:
    """A mean and its bounds, moved apart by what the arithmetic could have added to the mean."""
    lower, upper = interval(total, trials, evidence)
    mean = total / np.where(np.asarray(trials) > 0, trials, np.nan)
    return mean, np.maximum(lower - slack, 0), np.minimum(upper + slack, 1)


def cut_off_slack(point: Point) -> float:
    """The chance that the normals' cut-off touches a draw, from a bound on how many pairs it uses."""
    samples = 2 * (point.m + point.memory) + 1 + len(point.noise.jitter_pulse)
    return CUT_OFF_MASS * len(point.times) * samples * (2 if point.noise.jitter_share else 1)


class Rule:
    def __init__(self, sweep: Sweep) -> None:
        self.sweep, self.stop = sweep, sweep.stop
        self.layout = TallyLayout(sweep.grid, sweep.instants)
        risk, values = 1 - self.stop.confidence, self.layout.outputs.size
        if self.stop.relative is None:
            self.evidence = self.error_evidence = evidence_for(risk, values)
        else:
            self.evidence = evidence_for(risk / (2 * MOST_LOOKS), values)
            self.error_evidence = evidence_for(risk / (2 * MOST_LOOKS), 1)
        self.floor = self.stop.floor or DEFAULT_FLOOR

    def schedule(self, point: Point, method: Method) -> Schedule:
        return schedule_for(point, self.sweep.decomposition, method)

    def needs_survey(self, record: Record) -> bool:
        """Whether the method for `p_error` is still to be chosen."""
        return self.stop.relative is not None and record.scale is None

    def methods(self, record: Record) -> tuple[Method, ...]:
        return tuple(Method) if record.scale else (Method.COUNTING,)

    def looks_at_data(self, record: Record, method: Method) -> bool:
        return self.stop.relative is not None and method == self.methods(record)[-1]

    def cap(self, record: Record, method: Method) -> int:
        """Two methods share `max_draws` equally, unless counting had spent more before there were two."""
        cap = self.stop.max_draws or MOST_DRAWS
        if not record.scale:
            return cap
        counting = max((cap + 1) // 2, min(record.streams[Method.COUNTING].draws, cap))
        return counting if method == Method.COUNTING else cap - counting

    def needed(self, point: Point, method: Method) -> int:
        """The draws that `epsilon` asks for."""
        if method == Method.IMPORTANCE:
            return 0
        return draws_for(max(self.stop.epsilon - cut_off_slack(point), 1e-12), self.evidence)

    def error_bounds(self, point: Point, record: Record, method: Method) -> tuple[float, ...]:
        """`p_error`, and its lower and upper bounds."""
        stream, slack = record.streams[method], cut_off_slack(point)
        if method == Method.COUNTING:
            total, scale = float(self.layout.errors(stream.tally)), 1.0
        else:
            total, scale = min(stream.tally[0] * WEIGHT_UNIT, stream.draws), record.scale or 0.0
            slack += WEIGHT_UNIT / min(stream.draws, FIRST_WEIGHTED_BATCH)
        return tuple(scale * float(x) for x in widened(total, stream.draws, self.error_evidence, slack))

    def verdict(self, point: Point, record: Record, method: Method) -> str | None:
        """Why this stream needs no more draws, or None if it does."""
        stream, cap = record.streams[method], self.cap(record, method)
        if stream.tail_draws and stream.draws < cap:
            return None
        if stream.draws and stream.draws >= self.needed(point, method):
            if self.stop.relative is None or not self.looks_at_data(record, method):
                return "converged"
            if stream.draws >= cap or self.schedule(point, method).look_from(stream.draws) == stream.draws:
                value, lower, upper = self.error_bounds(point, record, method)
                width = max(upper - value, value - lower)
                if width <= min(self.stop.relative * value, self.stop.epsilon):
                    return "converged"
                if upper < self.floor and width <= self.stop.epsilon:
                    return "below_floor"
        return "max_draws" if stream.draws >= cap else None

    def status(self, point: Point, record: Record) -> str:
        verdicts = {self.verdict(point, record, method) for method in self.methods(record)}
        if None in verdicts or self.needs_survey(record):
            return "failed" if record.failure else "running" if record.draws else "pending"
        return next(status for status in reversed(FINISHED) if status in verdicts)

    def forecast(self, point: Point, record: Record, method: Method) -> int:
        """The draws at which an unfinished stream will probably stop."""
        stream, draws = record.streams[method], self.needed(point, method)
        if self.stop.relative is not None and self.looks_at_data(record, method):
            scale = record.scale or 1.0
            mean = 0.1  # Until there are draws: about what importance sampling finds at best.
            if stream.draws:
                total = stream.tally[0] * WEIGHT_UNIT if record.scale else self.layout.errors(stream.tally)
                mean = (total + 1) / stream.draws
            divergence = max(mean * self.stop.relative**2 / 2, (self.floor / scale - 2 * mean) / 2, 1e-30)
            draws = max(draws, math.ceil(self.error_evidence / divergence))
        return min(max(draws, stream.draws + 1), self.cap(record, method))

    def goal(self, point: Point, record: Record, method: Method) -> int:
        """Up to where an unfinished stream's batches may be handed out. Any past the stop are dropped."""
        schedule, draws = self.schedule(point, method), self.forecast(point, record, method)
        if self.looks_at_data(record, method):
            ahead = max(_MOST_GROWTH * record.streams[method].draws, self.needed(point, method), 2**14)
            draws = schedule.look_from(min(draws, ahead))
        return min(schedule.batch_end_from(draws), self.cap(record, method))
