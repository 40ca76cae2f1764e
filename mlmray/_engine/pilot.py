"""What the first draws of a few points say of a sweep's cost, and the warnings that follow from it.

A run begins with these draws and keeps them. `plan` makes the same ones, and stops there.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from mlmray._model.sweep import Sweep
from mlmray._statistics.estimate import Source
from mlmray._statistics.stopping import Standing
from mlmray._text import duration

_POINTS, _SECONDS_A_POINT = 24, 0.05
# A point is worth a warning from this many seconds past what epsilon asks for, or from the second number
# if that is only a lower limit. The next warning is for one that is so many times dearer.
_DEAR, _DEAR_AT_LEAST, _DEARER = 40.0, 5.0, 5


def spread(indices: Sequence[int], most: int) -> list[int]:
    """Steps of the golden ratio fall evenly on every axis, which a regular stride does not."""
    steps = (int((0.5 + i * 0.6180339887) % 1 * len(indices)) for i in range(4 * most * bool(indices)))
    return [indices[step] for step in dict.fromkeys(steps)][:most]


def pilot_draws(source: Source) -> int:
    return source.schedule.batch_end_from(math.ceil(_SECONDS_A_POINT / source.schedule.seconds_a_draw))


@dataclass
class Cost:
    """One point's missing work. `extra_seconds` is the part that its data ask for, beyond `epsilon`."""

    index: int
    standing: Standing
    draws: float = 0.0
    seconds: float = 0.0
    extra_seconds: float = 0.0
    at_least: bool = False
    is_dear: bool = False
    is_unreachable: bool = False


def cost_of(index: int, standing: Standing, saved_draws: Mapping[int, int]) -> Cost:
    """`saved_draws` are those that each stream had before this run."""
    cost = Cost(index, standing)
    for source in standing.sources:
        made, price = standing.record.sample(source.stream).draws, source.schedule.seconds_a_draw
        draws, at_least = (made, False) if standing.verdict(source) else standing.outlook(source)
        missing = draws - saved_draws.get(source.stream, 0)
        extra = (draws - max(standing.first_look(source), made)) * price
        cost.draws += missing
        cost.seconds += missing * price + source.setup_seconds * bool(missing)
        cost.extra_seconds += extra
        cost.at_least |= at_least
        cost.is_dear |= (
            extra > (_DEAR_AT_LEAST if at_least else _DEAR) and standing.cap(source) * price > _DEAR
        )
        cost.is_unreachable |= standing.seems_unreachable(source)
    return cost


def _floor_that_ends(cost: Cost) -> str:
    """Well above the upper bound so far, so that it is sure to cure."""
    upper = cost.standing.headline_upper()
    return f"floor = {10.0 ** math.ceil(math.log10(2 * upper)):g}" if 0 < upper < 0.005 else ""


class Pilot:
    """`pending` has the points still to be heard from, in the order in which to start them."""

    def __init__(self, sweep: Sweep, indices: Sequence[int]) -> None:
        self._sweep, self._points = sweep, len(indices)
        self.pending = dict.fromkeys(spread(indices, _POINTS) if sweep.stop.relative is not None else ())
        self.costs: list[Cost] = []
        self._dearest = 0.0

    def hear(self, cost: Cost) -> list[str]:
        """The warnings, once this was the last point."""
        del self.pending[cost.index]
        self.costs.append(cost)
        self._dearest = max(self._dearest, cost.extra_seconds)
        return [] if self.pending else self.warnings()

    def warnings(self) -> list[str]:
        sound = [cost for cost in self.costs if not cost.standing.record.failure]
        found = []
        if dear := [cost for cost in sound if cost.is_dear]:
            worst = max(dear, key=lambda cost: cost.extra_seconds)
            found.append(f"{self._name(worst, len(dear))} will take {_time_and_cure(worst)}")
        if lost := [cost for cost in sound if cost.is_unreachable]:
            worst = max(lost, key=lambda cost: cost.standing.headline_upper())
            floor = _floor_that_ends(worst)
            found.append(
                f"{self._name(worst, len(lost))} will end early as unreachable, and keep its bounds: no "
                "allowed number of draws meets relative or floor."
                + f" [stop] {floor} can be met."
                * bool(floor)
            )
        return found

    def watch(self, index: int, standing: Standing) -> list[str]:
        """A warning if a running point turns out far dearer than any so far."""
        last = standing.sources[-1]
        if self.pending or standing.record.sample(last.stream).draws < pilot_draws(last):
            return []
        cost = cost_of(index, standing, {})
        if cost.extra_seconds <= max(_DEAR, _DEARER * self._dearest):
            return []
        self._dearest = cost.extra_seconds
        return [f"{self._name(cost, 1)} is far dearer than planned, and will take {_time_and_cure(cost)}"]

    def _name(self, cost: Cost, alike: int) -> str:
        if self._sweep.size == 1:
            return "The point"
        name = f"The point {self._sweep.describe(cost.index)}"
        if alike == 1:
            return name
        count = f"{'about ' * (len(self.costs) < self._points)}{alike * self._points / len(self.costs):,.0f}"
        return f"{name}, the worst of {count},"


def _time_and_cure(cost: Cost) -> str:
    time = f"about {duration(cost.seconds)} of CPU."
    if cost.at_least:
        time = (
            f"at least {duration(cost.seconds)} of CPU, and perhaps far more: too few errors have been seen."
        )
    floor = _floor_that_ends(cost)
    return f"{time} To end it sooner, set [stop] max_draws{f', or {floor}' * bool(floor)}."
