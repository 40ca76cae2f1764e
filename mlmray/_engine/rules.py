"""Join the statistics to the samplers, which they do not know."""

from __future__ import annotations

from functools import partial

from mlmray._model.sweep import Sweep
from mlmray._samplers.roster import samplers_of
from mlmray._statistics.stopping import Rule


def rule_for(sweep: Sweep) -> Rule:
    return Rule(sweep.stop, sweep.outputs, partial(samplers_of, sweep))
