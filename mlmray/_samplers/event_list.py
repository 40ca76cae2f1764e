"""List the error events that matter, and bound all the others.

In an error, the detector's winner differs from the sent block in a pattern that covers the centre. The
patterns form a tree, symbol by symbol from their first error. Each node has two bounds on the chance that
the winner's pattern begins so: the best sum of its tests, which is exact for any noise, and the sum over
its completions, which is tight for white noise. A node whose bound is under a threshold is dropped, and its
bound is kept as unseen. So no event is left out, however long. The threshold falls until what is unseen is
a tiny part of what is listed.

For "all instants are wrong", each event of one instant is the base of a search at the next.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from mlmray._kernels.event_arrays import ONES, Events
from mlmray._tables.event_lists import as_guide, empty_events, joined, mirrored
from mlmray._tables.events import EventTables

# A unit of the search's work takes about this long.
_SECONDS_A_UNIT = 3.5e-7
_MOST_EVENTS, _MOST_ENTRIES = 2**17, 2**22
_SMALLEST_LOG = -690.0

# Each inner sequence is instants that are all wrong. One of them happens.
Cases = Sequence[Sequence[int]]


@dataclass(frozen=True)
class EventList:
    """`total` is Z, the sum of the events' shares. `least` is the log of the threshold that gave them, and
    `largest_unseen` that of the largest bound under it."""

    events: Events
    total: float
    unseen: float
    least: float
    largest_unseen: float
    work: float


def list_events(
    tables: EventTables, cases: Cases, least: float, budget: float = math.inf
) -> EventList | None:
    """None if there are too many."""
    from mlmray._kernels.event_search import search_events

    room, parts = empty_events(_MOST_EVENTS // len(cases), _MOST_ENTRIES // len(cases)), []
    unseen, largest, work = 0.0, -math.inf, 0.0
    for instants in cases:
        margin, columns = tables.margin(instants), len(tables.branch.option) + 2
        events, paths = empty_events(1, 0), np.zeros((1, 0, columns), np.int16)
        alone, lost_alone = np.zeros((1, 0, columns), np.int16), 0.0
        instants = [*instants, instants[0]] if margin else list(instants)
        for stage, instant in enumerate(instants, 1):
            block, guides = tables.block(instant, margin), alone
            if instant in instants[: stage - 1]:
                guides = np.ascontiguousarray(paths[:, [instants.index(instant)]])
            elif len(paths):
                unseen += lost_alone
            problem = tables.law, block, tables.tails(instant, margin), events, paths, guides
            scratch = tables.branch, tables.stages(instants[:stage]), tables.tests, np.zeros(2), tables.tilted
            paths = np.zeros((len(room.threshold) * (stage < len(instants)), stage, columns), np.int16)
            count, lost, top, done = search_events(*problem, least, budget - work, *scratch, room, paths)
            if count < 0:
                return None
            unseen, largest, work = unseen + lost, max(largest, top), work + done
            events, paths = joined([(room, count)]), paths[:count]
            if stage == 1 and len(paths) and tables.is_stationary:
                alone, lost_alone = as_guide(paths[:, 0], block, len(tables.law.amplitudes))[None], lost
        parts.append((events, len(events.threshold)))
    if block.boundary != ONES:
        parts += [(mirrored(events, len(tables.law.amplitudes)), count) for events, count in parts]
        unseen *= 2
    events = joined(parts)
    # The least positive number stands for all that underflows.
    unseen = unseen * math.exp(least) + np.finfo(float).tiny
    return EventList(events, float(np.exp(events.log_share).sum()), float(unseen), least, largest, work)


def deepen(
    tables: EventTables,
    cases: Cases,
    seconds: float,
    found: EventList | None,
    goal: Callable[[EventList], float] | None = None,
    least: float = -3.0,
) -> Iterator[tuple[EventList, float]]:
    """Ever deeper lists after `found`, or else from `least`, each with the seconds spent so far, until
    there are none left. A dear pass goes little further than to leave `goal` unseen."""
    spent, growth = 0.0, 0.5  # The work's log grows by this much as the threshold's falls by 1.
    while found is None or found.least > _SMALLEST_LOG:
        budget = (seconds - spent) / _SECONDS_A_UNIT
        if found:
            # Each pass starts afresh, so it should be a few times the work of the last.
            stride = min(max(1.7 / growth, 2), max(14, -found.least / 8))
            if goal and found.work * _SECONDS_A_UNIT > 0.02:
                stride = min(stride, max(math.log(found.unseen / goal(found)), 0) / max(1 - growth, 0.5) + 1)
            if (stride := min(stride, math.log(max(budget, 1) / (found.work + 1) / 1.2) / growth)) < 1:
                return
            least = max(round(min(found.least, found.largest_unseen + 1) - stride, 1), _SMALLEST_LOG)
        if (deeper := list_events(tables, cases, least, budget)) is None:
            return
        if found:
            growth = max(math.log((deeper.work + 1) / (found.work + 1)) / (found.least - least), growth / 3)
        found, spent = deeper, spent + deeper.work * _SECONDS_A_UNIT
        yield found, spent
