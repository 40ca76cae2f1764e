"""List the error events that matter, and bound all the others.

In an error, the detector's winner differs from the sent block in a pattern that covers the centre. The
patterns form a tree, symbol by symbol from their first error. Each node has two bounds on the chance that
the winner's pattern begins so: the best sum of its tests, which is exact for any noise, and the sum over
its completions, which looks ahead. A node whose bound is under a threshold is dropped, and its bound is
kept as unseen. So no event is left out, however long. The threshold falls until what is unseen is a tiny
part of what is listed.

For "all instants are wrong", each event of one instant is the base of a search at the next. In
stationary noise every instant has the same events, so that search keeps to the first one's patterns, and
what the first left unseen counts again. A later winner may err beyond where the first is known, so the first
instant is taken up once more at the end.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from mlmray._kernels.event_arrays import Events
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


def _list_case(
    tables: EventTables, instants: Sequence[int], least: float, budget: float, room: Events
) -> tuple[Events, float, float, float] | None:
    """The events in which all these instants are wrong, and the rest of what `search_events` returns."""
    from mlmray._kernels.event_search import search_events

    margin, columns = tables.margin(instants), len(tables.branch.option) + 2
    order = [*instants, instants[0]] if margin else list(instants)
    events, paths = empty_events(1, 0), np.zeros((1, 0, columns), np.int16)
    guides, unguided = paths, 0.0
    unseen, largest, work = 0.0, -math.inf, 0.0
    for stage, instant in enumerate(order, 1):
        if stage > len(instants):
            guides, unguided = np.ascontiguousarray(paths[:, :1]), 0.0
        block = tables.block(instant, margin)
        problem = tables.law, block, tables.tails(instant, margin), events, paths, guides
        scratch = tables.branch, tables.stages(order[:stage]), tables.tests, tables.tilted
        paths = np.zeros((len(room.threshold) * (stage < len(order)), stage, columns), np.int16)
        count, lost, top, done = search_events(*problem, least, budget - work, *scratch, room, paths)
        if count < 0:
            return None
        unseen, largest, work = unseen + lost + unguided, max(largest, top), work + done
        events, paths = joined([(room, count)]), paths[:count]
        if not count:
            break
        if stage == 1 and len(paths) and tables.is_stationary:
            guides, unguided = as_guide(paths[:, 0], block, len(tables.law.amplitudes))[None], lost
    return events, unseen, largest, work


def list_events(
    tables: EventTables, cases: Cases, least: float, budget: float = math.inf
) -> EventList | None:
    """None if there are too many."""
    room, parts = empty_events(_MOST_EVENTS // len(cases), _MOST_ENTRIES // len(cases)), []
    unseen, largest, work = 0.0, -math.inf, 0.0
    for instants in cases:
        if (found := _list_case(tables, instants, least, budget - work, room)) is None:
            return None
        events, lost, top, done = found
        unseen, largest, work = unseen + lost, max(largest, top), work + done
        parts.append((events, len(events.threshold)))
    if tables.is_symmetric:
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
