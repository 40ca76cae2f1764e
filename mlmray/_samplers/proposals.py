"""The laws that importance sampling draws from.

Each mixes tilted laws, one for each error event, in proportion to their shares of Z. The density of the
mixture over the true one is then Σ exp(exponent) / Z, summed over the events that the block allows.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod

import numpy as np

from mlmray._kernels.arrays import CLASSES, LANES, Walk
from mlmray._kernels.event_arrays import COVERED
from mlmray._model.point import Point
from mlmray._samplers.cache import Cache, bytes_in
from mlmray._samplers.counter import cached_link
from mlmray._samplers.edges.proposal import Tilts, build_proposal
from mlmray._samplers.event_list import EventList
from mlmray._samplers.seeds import lane_states
from mlmray._tables.event_lists import allowed_levels, by_share
from mlmray._tables.events import EventTables
from mlmray._tables.ties import find_ties
from mlmray._tables.window import unit_sigma2

# A tilt shifts the noise by up to 45 deviations, on top of the 9 that the arithmetic is sized for.
_HEADROOM = 6.0
# The shares of Z that are left after each tier of events.
_LEFT_AFTER_TIER = np.array([0.1, 0.01, 0.001])


class Proposal(ABC):
    """`total` is Z. Errors that no event covers have a probability of at most `unseen`."""

    weighing_seconds: float  # About what the sum over the events costs a draw.

    def __init__(self, point: Point, cache: Cache, total: float, unseen: float) -> None:
        self.total, self.unseen, self._instants = total, unseen, len(point.times)
        self._link = link = cached_link(point, False, cache)
        self._path, self.rounding = link.datapath(link.double, point, _HEADROOM)
        self._scratch = link.scratch._replace(work=self._path.work)
        self._sigma = math.sqrt(unit_sigma2(point))
        self.ties = find_ties(link, point, self.rounding, resolution=1e-6 * total)

    def draw(self, draws: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Each draw's soft outputs, and its weight over Z: 0 unless it has an error that is covered."""
        soft, sums = np.full((draws, self._instants), -np.inf), np.zeros(draws)
        if self.total:
            self._fill(soft, sums, rng)
        return soft, (sums >= COVERED) / np.maximum(sums, 1)

    @abstractmethod
    def _fill(self, soft: np.ndarray, sums: np.ndarray, rng: np.random.Generator) -> None: ...

    @property
    def nbytes(self) -> int:
        return bytes_in(tuple(vars(self).values()))


class ListedEvents(Proposal):
    """The events stand in tiers, largest first. An error belongs to the first tier that covers it, so most
    draws are weighed against only the few largest."""

    def __init__(self, point: Point, cache: Cache, tables: EventTables, found: EventList) -> None:
        super().__init__(point, cache, found.total, found.unseen)
        events = by_share(found.events)
        self._law, self._tilted, self._events = tables.law, tables.tilted, events
        self._allows = allowed_levels(events, point.levels)
        self._factor = np.ascontiguousarray(self._link.shared.matrix)
        self._shares = np.exp(events.log_share) / (found.total or 1)
        counts = np.append(np.searchsorted(np.cumsum(self._shares), 1 - _LEFT_AFTER_TIER), len(self._shares))
        self._tiers = np.unique(np.append(0, -(-counts // 64)))
        entries = events.ends[counts, 1] @ np.append(1, _LEFT_AFTER_TIER)
        self.weighing_seconds = 1e-9 * entries * (0.1 if point.levels == 2 else 0.5)

    def _fill(self, soft: np.ndarray, sums: np.ndarray, rng: np.random.Generator) -> None:
        from mlmray._kernels.event_draws import weigh_draws

        weigh_draws(
            lane_states(rng),
            self._scratch,
            self._path,
            self._link.whole.fields[0],
            self._factor,
            self._sigma,
            self._law,
            self._events,
            np.repeat(np.arange(len(self._shares)), rng.multinomial(len(sums), self._shares)),
            self._tiers,
            *self._allows,
            np.zeros(self._allows[1].shape[2], np.uint64),
            self._tilted,
            np.zeros(self._factor.shape[1]),
            -self.rounding,
            soft,
            sums,
        )


class GraphOfEvents(Proposal):
    def __init__(self, point: Point, cache: Cache, tilts: Tilts) -> None:
        super().__init__(point, cache, tilts.scale, 0.0)
        self.weighing_seconds = 3e-8 * (point.m + point.memory) * 2**point.memory
        self._graph = build_proposal(point, tilts, cache)
        nodes, length = len(self._graph.targets), len(self._graph.sends)
        self._walk = Walk(
            first_nodes=np.zeros(LANES, np.int64),
            discounts=np.zeros(LANES),
            kinds=np.zeros(LANES, np.uint32),
            nodes=np.zeros(LANES, np.uint32),
            flips=np.zeros(LANES, np.uint32),
            flipped=np.zeros((LANES, length + 1), np.int32),
            directions=np.zeros((LANES, length + 1), np.int8),
            sums=np.zeros((nodes + 1, CLASSES)),
            active=np.zeros(nodes + 1, np.int64),
            seen=np.zeros(nodes + 1, bool),
            gains=np.ones((length, 3, CLASSES)),
        )

    def _fill(self, soft: np.ndarray, sums: np.ndarray, rng: np.random.Generator) -> None:
        from mlmray._kernels.graph_draws import weigh_draws

        tables = self._scratch, self._path, self._link.whole, self._graph, self._walk
        weigh_draws(lane_states(rng), *tables, -self.rounding, soft, sums)
        if (sums[soft[:, 0] > self.rounding] < COVERED).any():
            raise ArithmeticError("an error that no event covers would void the bound")
