"""How many draws `relative` or `floor` will take, from the headline so far. None of it enters a bound."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mlmray._statistics.betting import MIXTURE_COST, draws_to_reach
from mlmray._statistics.bounds import lower_bound
from mlmray._statistics.estimate import Estimate
from mlmray._statistics.intervals import Bounds
from mlmray._statistics.schedule import MOST_DRAWS

_FEWEST_EVENTS = 4


class Outlook(NamedTuple):
    """`at_least` tells that too few events have been seen to say more."""

    draws: float
    at_least: bool = False


def _number(value: object) -> float:
    return float(np.asarray(value).item())


@dataclass(frozen=True)
class Target:
    """The rule for the headline, and the evidence of its bounds."""

    relative: float
    epsilon: float
    floor: float
    evidence: float

    def verdict(self, bounds: Bounds) -> str | None:
        if bounds.reach <= min(self.relative * _number(bounds.value), self.epsilon):
            return "converged"
        return "below_floor" if bounds.upper < self.floor and bounds.reach <= self.epsilon else None

    def _allowance(self, estimate: Estimate) -> float:
        """What more draws will not take off the upper bound, in the units of the terms."""
        doubt = lower_bound(estimate.doubt, estimate.trials, self.evidence) if estimate.doubt else 0
        return _number(doubt) + _number(estimate.slack) + _number(estimate.unseen) / _number(estimate.scale)

    def _draws(self, estimate: Estimate, low: float, high: float, spread: float, evidence: float) -> float:
        """The sooner of the floor for a mean `low`, and `relative` for `high`. `spread` is Σx² / Σx."""
        scale, allowance = _number(estimate.scale), self._allowance(estimate)
        goals = (low, self.floor / scale - low), (high, min(self.relative * high, self.epsilon / scale))
        return min(draws_to_reach(gap - allowance, mean * (spread - mean), evidence) for mean, gap in goals)

    def is_unreachable(self, estimate: Estimate, bounds: Bounds) -> bool:
        """Whether MOST_DRAWS are too few, wherever between its bounds the truth lies."""
        if estimate.statistical:
            return _number(estimate.trials) >= estimate.most_trials
        if not (scale := _number(estimate.scale)):  # All is unseen, so no draw moves the bounds.
            return not self.verdict(bounds)
        low, high = _number(bounds.lower) / scale, _number(bounds.upper) / scale
        return self._draws(estimate, low, high, estimate.squares is None, self.evidence) > MOST_DRAWS

    def outlook(self, estimate: Estimate, bounds: Bounds) -> Outlook:
        if self.verdict(bounds):
            return Outlook(0)
        total, trials, scale = map(_number, (estimate.total, estimate.trials, estimate.scale))
        if estimate.most_trials < math.inf:
            return Outlook(estimate.most_trials)
        if estimate.statistical:
            value, upper = _number(bounds.value), _number(bounds.upper)
            gap = max(min(self.relative * value, self.epsilon), self.floor - value)
            if not (value > 0 and upper < 1):
                return Outlook(max(2 * trials, estimate.fewest_trials), at_least=True)
            # Far from its goal, a skewed interval narrows faster than 1/√N on its upper side.
            return Outlook(trials * (min(_number(bounds.reach), 2 * value) / gap) ** 2)
        if not scale:
            return Outlook(math.inf)
        squares = total if estimate.squares is None else _number(estimate.squares)
        mean, evidence = total / trials, self.evidence + MIXTURE_COST
        if total and total**2 >= _FEWEST_EVENTS * squares:
            return Outlook(self._draws(estimate, mean, mean, squares / total, evidence))
        high = min((total + 2) / trials, _number(bounds.upper) / scale)
        return Outlook(self._draws(estimate, 0, high, 1, evidence), at_least=True)

    def guess(self) -> Outlook:
        """Before any draw: about the best that a sampler does."""
        return Outlook(math.ceil(20 * self.evidence / self.relative**2), at_least=True)
