"""Join the statistics to the samplers, which they do not know."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial

from mlmray._model.sweep import Sweep
from mlmray._samplers.roster import samplers_of
from mlmray._statistics.record import Record
from mlmray._statistics.stopping import FINISHED, Rule


def rule_for(sweep: Sweep) -> Rule:
    return Rule(sweep.stop, sweep.outputs, partial(samplers_of, sweep))


def unfinished(sweep: Sweep, saved: Mapping[int, bytes | None]) -> dict[int, bytes | None]:
    """Those of the points, each with its record if it has one, that are still to run."""
    rule = rule_for(sweep)
    return {
        index: data
        for index, data in saved.items()
        if not data or rule.status(sweep.point(index), Record.from_bytes(data)) not in FINISHED
    }
