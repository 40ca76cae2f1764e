"""What a sweep will cost, before it runs."""

from __future__ import annotations

import math
import time
from collections.abc import Mapping
from dataclasses import dataclass

from mlmray._engine.ledger import Ledger, job_overhead
from mlmray._engine.pilot import Cost, cost_of, spread
from mlmray._engine.rules import rule_for
from mlmray._engine.worker import Worker
from mlmray._model.sweep import Sweep
from mlmray._statistics.record import Record

_SAMPLED_POINTS = 64
_PILOT_SECONDS = 2.0


@dataclass(frozen=True)
class Forecast:
    """Totals for the missing work. `sample` has the points that they come from."""

    draws: float
    seconds: float
    at_least: bool
    sample: list[Cost]
    warnings: list[str]


def _run_pilot(sweep: Sweep, unfinished: Mapping[int, bytes | None]) -> tuple[list[Cost], list[str]]:
    """Its clock starts after the first point, which may have to load or compile the kernels."""
    ledger, worker = Ledger(sweep, unfinished), Worker(sweep)
    pilot, deadline = ledger.pilot, math.inf
    surveys: dict[int, float] = {}  # The seconds that each took, for every point that has been started.
    while pilot.pending and (time.process_time() < deadline or surveys.keys() & pilot.pending):
        for job in ledger.assign(0.02):
            if job.index in pilot.pending and (job.index in surveys or time.process_time() < deadline):
                ledger.fold(result := worker.attempt(job))
                surveys.setdefault(job.index, result.cpu_seconds * (job.stream is None))
        if pilot.costs:
            deadline = min(deadline, time.process_time() + _PILOT_SECONDS)
    warnings = [*ledger.take_notices(), *(pilot.warnings() if pilot.pending else ())]
    most = max(list(surveys.values())[1:], default=math.inf)
    for cost in pilot.costs:
        cost.seconds += min(surveys.get(cost.index, 0), most)
    failed = [cost for cost in pilot.costs if cost.standing.record.failure][:1]
    warnings += [
        f"The pilot failed at {sweep.describe(c.index)}: {c.standing.record.failure}" for c in failed
    ]
    return pilot.costs, warnings


def forecast(sweep: Sweep, unfinished: Mapping[int, bytes | None]) -> Forecast:
    """`unfinished` has the saved record, if any, of each point to run."""
    costs: list[Cost] = []
    warnings: list[str] = []
    if sweep.stop.relative is None:
        rule = rule_for(sweep)
        for index in spread(list(unfinished), _SAMPLED_POINTS):
            record = Record.from_bytes(saved) if (saved := unfinished[index]) else Record()
            draws = {stream: sample.draws for stream, sample in record.samples.items()}
            costs.append(cost_of(index, rule.standing(sweep.point(index), record), draws))
    else:
        costs, warnings = _run_pilot(sweep, unfinished)
    weight = len(unfinished) / max(len(costs), 1)
    return Forecast(
        weight * sum(cost.draws for cost in costs),
        weight * sum(cost.seconds + job_overhead(sweep) for cost in costs),
        any(cost.at_least for cost in costs),
        costs,
        warnings,
    )
