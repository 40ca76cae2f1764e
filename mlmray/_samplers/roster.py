"""Which samplers there are, and which of them a point has."""

from __future__ import annotations

from mlmray._model.point import Point
from mlmray._model.sweep import Sweep
from mlmray._samplers.cache import Cache
from mlmray._samplers.counting import Counting
from mlmray._samplers.frame_counting import FrameCounting
from mlmray._samplers.importance import Format1Importance, ImportanceSampling
from mlmray._samplers.sampler import Sampler
from mlmray._samplers.splitting import Splitting
from mlmray._statistics.record import Record, Settings

# By stream. Of those that a point has, the last gives the variable that `relative` applies to.
SAMPLERS: dict[int, type[Sampler]] = {
    kind.stream: kind for kind in (Counting, Format1Importance, ImportanceSampling, FrameCounting, Splitting)
}


def survey(sweep: Sweep, point: Point, cache: Cache) -> dict[int, Settings]:
    """By stream: what the default sampler learns, and the settings of the last other one that suits."""
    found: dict[int, Settings] = {}
    chosen = False
    for stream, kind in reversed(SAMPLERS.items()):
        default = kind.is_default(sweep)
        if kind.is_for_frames != sweep.has_fec:
            continue
        wanted = default or (not chosen and sweep.method == "auto")
        if wanted and (settings := kind.survey(sweep, point, cache)) is not None:
            found[stream], chosen = settings, chosen or not default
    return found


def reopen(sweep: Sweep, point: Point, record: Record) -> list[str]:
    """Make a saved record fit to go on. Returns the names of the samplers whose draws had to be dropped."""
    dropped = []
    for sampler in samplers_of(sweep, point, record):
        if not sampler.can_continue(sample := record.sample(sampler.stream)):
            dropped += [sampler.name] * bool(sample.draws)
            del record.samples[sampler.stream]
            record.surveyed = False
        elif sample.draws:
            sampler.upgrade(sample)
    if record.is_format_1:  # A later sampler may suit it.
        record.is_format_1 = record.surveyed = False
    return dropped


def samplers_of(sweep: Sweep, point: Point, record: Record) -> list[Sampler]:
    return [
        kind(sweep, point, record.sample(stream).settings)
        for stream, kind in SAMPLERS.items()
        if kind.is_for_frames == sweep.has_fec and (stream in record.samples or kind.is_default(sweep))
    ]
