"""What `plan` says of each shipped sweep, against the CPU time that its jobs then take."""

from __future__ import annotations

import time
from pathlib import Path

from report import header, row

from mlmray._engine.forecast import forecast
from mlmray._engine.local import run_here
from mlmray._spec import load_sweep
from mlmray._text import quantity

SWEEPS = Path(__file__).parents[1] / "sweeps"
MOST_FACTOR = 3


def against_runs() -> None:
    print("In one process, with the kernels loaded. Times are in core-seconds.\n")
    header("Sweep", "Planned draws", "Draws", "Planned", "Taken", "Ratio", "Planning")
    missed = []
    for path in sorted(SWEEPS.glob("*.toml")):
        sweep = load_sweep(path)
        run_here(load_sweep(sweep.document | {"stop": sweep.document["stop"] | {"max_draws": 2}}))
        began = time.process_time()
        planned = forecast(sweep, dict.fromkeys(range(sweep.size)))
        planning, records = time.process_time() - began, run_here(sweep)
        taken, draws = sum(record.cpu_seconds for record in records), sum(record.draws for record in records)
        ratio, seconds = planned.seconds / taken, f"{'≥ ' * planned.at_least}{planned.seconds:.2f}"
        numbers = f"{taken:.2f}", f"{ratio:.2f}", f"{planning:.1f}"
        row(path.stem, quantity(planned.draws), quantity(draws), seconds, *numbers)
        missed += [path.stem] * (not 1 / MOST_FACTOR <= ratio <= MOST_FACTOR)
    if missed:
        raise RuntimeError(f"plan is off by more than a factor of {MOST_FACTOR} for {', '.join(missed)}")
