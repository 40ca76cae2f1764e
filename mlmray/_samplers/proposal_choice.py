"""Find a point's proposals. The effort is counted and never timed, so that every machine finds the same."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from mlmray._model.grid import Grid
from mlmray._model.point import Point
from mlmray._model.sweep import Sweep
from mlmray._model.tally import layout_for
from mlmray._samplers.cache import Cache
from mlmray._samplers.costs import draw_seconds
from mlmray._samplers.counter import Counter, cached_link
from mlmray._samplers.edges.event_graph import has_graph
from mlmray._samplers.edges.proposal import find_tilts
from mlmray._samplers.event_list import Cases, EventList, deepen, list_events
from mlmray._samplers.proposals import GraphOfEvents, ListedEvents, Proposal
from mlmray._statistics.record import Settings
from mlmray._statistics.stopping import DEFAULT_FLOOR
from mlmray._tables.events import EventTables

# Importance sampling needs Z times as many draws as counting, and each costs some fifty times more.
_WORTHWHILE_BELOW = 0.02
# Under this, counting has no hope, and any proposal gives better bounds.
_UNCOUNTABLE = 1e-9
# Seconds of search: to go far deeper than the rule asks, before the graph is tried, and in all.
_SPARE, _QUICK, _PATIENT = 0.03, 0.25, 30.0
# Units of work from which a pass of the search is dear.
_DEAR = 2e6
# A proposal usually gives the first share of Z, and is good enough if it gives the second.
_PILOT_DRAWS, _USUAL, _EFFICIENT = 4096, 0.025, 1e-3
_MOST_INSTANTS_JOINED = 6


@dataclass(frozen=True)
class Choice:
    """`recipe` makes the proposal again. `ceiling` is a certain bound on the probability that it is for."""

    proposal: Proposal | None = None
    recipe: Settings | None = None
    ceiling: float = 1.0


def _spread(instants: int) -> list[int]:
    """The first, the last, and then ever the one that is farthest from those."""
    order = [0]
    while len(order) < min(instants, _MOST_INSTANTS_JOINED):
        order.append(max(range(instants), key=lambda i: min(abs(i - j) for j in order)))
    return order


class Chooser:
    def __init__(self, sweep: Sweep, point: Point, cache: Cache) -> None:
        self._point, self._cache = point, cache
        self._relative, self._floor = sweep.stop.relative or 1.0, sweep.stop.floor or DEFAULT_FLOOR
        link = cached_link(point, False, cache)
        self._tables = EventTables(point, link.window, link.shared)
        self._spent = 0.0
        self._values: dict[tuple[str, float], float] = {}

    def rebuild(self, recipe: Settings) -> Proposal | None:
        if "cases" not in recipe:
            tilts = find_tilts(self._point, self._cache)
            return GraphOfEvents(self._point, self._cache, tilts) if tilts else None
        found = list_events(self._tables, recipe["cases"], recipe["least"])
        return ListedEvents(self._point, self._cache, self._tables, found) if found else None

    def _pilot(self, proposal: Proposal, cases: Cases) -> float:
        """A rough value of what it is for. These draws enter no result."""
        soft, weights = proposal.draw(_PILOT_DRAWS, np.random.default_rng(0))
        wrong = soft >= -proposal.rounding
        return proposal.total * float(weights @ (wrong.all(axis=1) | (len(cases) > 1))) / _PILOT_DRAWS

    def _value(self, found: EventList, cases: Cases) -> float:
        key = str(cases), found.least
        if key not in self._values:
            self._values[key] = self._pilot(
                ListedEvents(self._point, self._cache, self._tables, found), cases
            )
        return self._values[key]

    def _tolerable(self, found: EventList, cases: Cases) -> float:
        """The most that may be unseen, to leave room to meet the rule. Less room costs more draws, which
        pays once the search has become dear."""
        room = 1 / 8 if found.work < _DEAR else 1 / 2
        surely = max(self._floor / 2 - found.total, 1e-5 * self._relative * found.total)
        if found.unseen < surely:
            return surely
        if found.unseen > found.total:
            return max(surely, room * self._relative * _USUAL * found.total)
        value = self._value(found, cases)
        if len(cases) * len(cases[0]) < len(self._point.times):
            if value < _EFFICIENT**2 * found.total:
                return found.total  # Further instants will be joined.
            value = max(value, _EFFICIENT * found.total)
        return max(surely, room * max(self._relative * value, self._floor - value))

    def _search(
        self, cases: Cases, seconds: float, found: EventList | None, least: float = -3.0
    ) -> tuple[EventList | None, bool]:
        """The deepest list within that time, and whether there is no need of a deeper one."""
        goal, before = partial(self._tolerable, cases=cases), self._spent
        for deeper, spent in deepen(self._tables, cases, seconds, found, goal, least):
            found, self._spent = deeper, before + spent
            if found.total > _WORTHWHILE_BELOW:
                return found, True
            if (spent > _SPARE or found.unseen < 1e-7 * found.total) and found.unseen < goal(found):
                return found, True
        return found, bool(found and found.unseen < goal(found))

    def _listed(self, found: EventList | None, cases: Cases, usable: bool) -> Choice:
        if found is None:
            return Choice()
        ceiling = min(found.total + found.unseen, 1)
        if found.total > _WORTHWHILE_BELOW or not (usable or ceiling < _UNCOUNTABLE):
            return Choice(ceiling=ceiling)
        proposal = ListedEvents(self._point, self._cache, self._tables, found)
        return Choice(proposal, {"cases": cases, "least": found.least}, ceiling)

    @cached_property
    def _counting_seconds(self) -> float:
        point = self._point
        layout = layout_for(Grid((0.0,), (0.0,), (0.0,)), len(point.times))
        draws = math.ceil(0.1 / draw_seconds(point))
        errors = layout.errors(
            Counter(point, layout, False, self._cache).run(draws, np.random.default_rng(0))
        )
        return 0.1 * 20 / self._relative**2 / errors if errors > 3 else math.inf

    def _graph(self) -> Choice:
        tilts = find_tilts(self._point, self._cache)
        if not tilts or tilts.scale > _WORTHWHILE_BELOW:
            return Choice()
        return Choice(GraphOfEvents(self._point, self._cache, tilts), {}, tilts.scale)

    def _is_efficient(self, choice: Choice, cases: Cases) -> bool:
        proposal = choice.proposal
        if proposal is None:
            return False
        return choice.ceiling < self._floor or self._pilot(proposal, cases) > _EFFICIENT * proposal.total

    def for_all_wrong(self, patient: bool) -> Choice:
        """All instants wrong implies that some of them are. In bursts one will do, so more are joined only
        while that leaves the draws too seldom all wrong."""
        order, tried, least = _spread(len(self._point.times)), [], -3.0
        # Patterns that fit a wrong boundary are many, and the graph sums over them sooner.
        quick = (
            _QUICK / 5 if patient and self._point.boundary == "ones" and has_graph(self._point) else _QUICK
        )
        for count in sorted({1, min(3, len(order)), len(order)}):
            cases = [order[:count]]
            found, done = self._search(cases, quick, None, least)
            if patient and not done:
                tried.append(self._graph())
                if self._is_efficient(tried[-1], cases):
                    return tried[-1]
                if (worth := min(_PATIENT - self._spent, self._counting_seconds / 3)) > quick:
                    found, done = self._search(cases, worth, found, least)
            tried.append(self._listed(found, cases, done))
            if not done or self._is_efficient(tried[-1], cases):
                break
            least = round(math.log(tried[-1].ceiling)) - 4.0
        best = min(tried, key=lambda choice: choice.ceiling if choice.proposal else math.inf)
        return replace(best, ceiling=min(choice.ceiling for choice in tried))

    def for_any_wrong(self) -> Choice:
        cases = [[instant] for instant in range(len(self._point.times))]
        found, done = self._search(cases, _PATIENT / 4, None)
        return self._listed(found, cases, done)


def choice_for_all_wrong(sweep: Sweep, point: Point, cache: Cache) -> Choice:
    """Only its ceiling is of use where the sweep allows nothing but counting."""
    patient = sweep.method == "auto"
    return cache.get(("choice", point.key), lambda: Chooser(sweep, point, cache).for_all_wrong(patient))


def is_surely_under(point: Point, rate: float, seconds: float) -> bool:
    """Whether a short search proves that of the first instant's error rate."""
    link = cached_link(point, False, Cache())
    for found, _ in deepen(EventTables(point, link.window, link.shared), [[0]], seconds, None):
        if found.total > rate or found.total + found.unseen < rate:
            return found.total < rate
    return False
