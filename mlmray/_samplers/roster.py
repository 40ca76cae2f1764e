"""Which samplers there are, and which of them a point has."""

from __future__ import annotations

from mlmray._model.point import Point
from mlmray._model.sweep import Sweep
from mlmray._samplers.cache import Cache
from mlmray._samplers.counting import Counting
from mlmray._samplers.importance import ImportanceSampling
from mlmray._samplers.sampler import Sampler
from mlmray._statistics.record import Record, Settings

# By stream. Of those that a point has, the last gives the variable that `relative` applies to.
SAMPLERS: dict[int, type[Sampler]] = {kind.stream: kind for kind in (Counting, ImportanceSampling)}


def survey(sweep: Sweep, point: Point, cache: Cache) -> dict[int, Settings]:
    found = {stream: kind.survey(sweep, point, cache) for stream, kind in SAMPLERS.items()}
    return {stream: settings for stream, settings in found.items() if settings is not None}


def samplers_of(sweep: Sweep, point: Point, record: Record) -> list[Sampler]:
    return [
        kind(sweep, point, record.sample(stream).settings)
        for stream, kind in SAMPLERS.items()
        if stream in record.samples or kind.is_default(sweep)
    ]
