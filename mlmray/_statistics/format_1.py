"""The rule of release 0.1.0, by which the points that it finished keep their bounds and their status.

It split the risk evenly over a point's values. With `relative`, it also split it over all the looks that
could ever happen, and kept half for `p_error`.
"""

from __future__ import annotations

import math

from mlmray._model.outputs import Outputs
from mlmray._model.sweep import Stop
from mlmray._statistics.bounds import draws_for, evidence_for
from mlmray._statistics.estimate import Source
from mlmray._statistics.intervals import Evidence, bounded
from mlmray._statistics.outlook import Target
from mlmray._statistics.record import Sample
from mlmray._statistics.schedule import Schedule

_LOOKS = 177
_VARIABLES = {"p_error", "cdf", "reliability_cdf", "marginal_cdf", "conditional_cdf", "p_count", "p_pattern"}


class Format1:
    def __init__(self, stop: Stop, outputs: Outputs) -> None:
        self._stop = stop
        self._values = sum(math.prod(outputs.shape(name)) for name in _VARIABLES & outputs.variables.keys())

    def _evidence(self, name: str) -> float:
        risk = 1 - self._stop.confidence
        if self._stop.relative is None:
            return evidence_for(risk, self._values)
        return evidence_for(risk / (2 * _LOOKS), 1 if name == "p_error" else self._values)

    def evidence(self, name: str) -> Evidence:
        return Evidence(entropy=self._evidence(name))

    def verdict(self, source: Source, sample: Sample, cap: int, target: Target | None) -> str | None:
        """`target` is for the sampler that `relative` stops."""
        if sample.tail_draws and sample.draws < cap:
            return None
        verdict = None
        if sample.draws:
            headline = source.headline(sample.tally, sample.draws)
            epsilon = max(self._stop.epsilon - float(headline.slack), 1e-12)
            if source.stream or sample.draws >= draws_for(epsilon, self._evidence("cdf")):
                if target is None:
                    return "converged"
                if sample.draws >= cap or Schedule(1, 1, 0).look_from(sample.draws) == sample.draws:
                    verdict = target.verdict(bounded(headline, self.evidence("p_error")))
        return verdict or ("max_draws" if sample.draws >= cap else None)
