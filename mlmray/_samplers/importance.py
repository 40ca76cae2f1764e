"""Importance sampling with bounded weights.

A proposal's events cover the errors, so some exponent is not negative in every error, and no weight
exceeds Z. The weights over Z are then independent terms in [0, 1], and the usual bounds hold.

With several instants a draw has two parts: one from a proposal for "all are wrong", which gives `p_error`,
and one for "some are wrong", which gives the other patterns.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from mlmray._model.point import Point
from mlmray._model.sweep import Sweep
from mlmray._samplers.cache import Cache
from mlmray._samplers.costs import draw_seconds
from mlmray._samplers.proposal_choice import Choice, Chooser, choice_for_all_wrong
from mlmray._samplers.proposals import Proposal
from mlmray._samplers.sampler import Batch, Sampler
from mlmray._samplers.seeds import cut_off_slack
from mlmray._statistics.estimate import Estimate
from mlmray._statistics.record import Sample, Settings
from mlmray._statistics.schedule import Schedule, power_of_two_under
from mlmray._statistics.stopping import DEFAULT_FLOOR

# A batch's sums are rounded to this unit, so that batches add up exactly.
WEIGHT_UNIT = 2.0**-18
# A saved recipe gives its list only to the same search. Raise this with any change to what it finds.
_SEARCH_VERSION = 3
_FIRST_BATCH, _SMALLEST_BATCH = 1024, 128
# A weight can be off by a millionth, and so can the limit on it.
_WEIGHT_SLACK = 2e-6


def _settings(choice: Choice) -> Settings:
    """With room for another machine's list to differ in its last bits."""
    assert choice.proposal is not None and choice.recipe is not None
    total, unseen = (float(f"{1.01 * x:.2e}") for x in (choice.proposal.total, choice.proposal.unseen))
    return {
        "recipe": choice.recipe,
        "seconds": float(f"{choice.proposal.weighing_seconds:.0e}"),
        "scale": total,
        "unseen": unseen,
        "tie_slack": choice.proposal.ties.slack,
    }


class ImportanceSampling(Sampler):
    """The tally has three rows: sums of terms, of squared terms, and of the terms that rounding leaves in
    doubt. The first column is for `p_error`, and the others for `_variables` in order."""

    name, stream = "importance", 2

    @classmethod
    def survey(cls, sweep: Sweep, point: Point, cache: Cache) -> Settings | None:
        choices = {"all": choice_for_all_wrong(sweep, point, cache)}
        if not choices["all"].proposal:
            return None
        if sweep.instants > 1:
            choices["any"] = Chooser(sweep, point, cache).for_any_wrong()
        settings: Settings = {}
        for part, choice in choices.items():
            if choice.proposal:
                settings[part] = _settings(choice)
                cache.keep(("proposal", point.key, str(choice.recipe)), choice.proposal)
        rule = {"relative": sweep.stop.relative, "floor": sweep.stop.floor or DEFAULT_FLOOR}
        return settings | rule | {"search": _SEARCH_VERSION}

    def can_continue(self, sample: Sample) -> bool:
        """Not with another search, or under a tighter rule for which its list is too short."""
        stop, saved = self.sweep.stop, sample.settings
        if saved.get("search") != _SEARCH_VERSION:
            return False
        relative, floor = stop.relative or 1, stop.floor or DEFAULT_FLOOR
        if (relative >= saved["relative"] and floor >= saved["floor"]) or not sample.draws:
            return bool(sample.draws)
        estimate = self.headline(sample.tally, sample.draws)
        return bool(
            estimate.unseen < max(relative * estimate.scale * estimate.total / sample.draws, floor) * 0.6
        )

    @property
    def schedule(self) -> Schedule:
        point = self.point
        symbols = 2 * point.m + len(point.taps) + len(point.equalizer or ()) + len(point.noise.jitter_pulse)
        seconds = 3 * draw_seconds(point) + 3e-7 * len(point.times) + 1.5e-8 * symbols
        seconds = sum(seconds + self.settings[part]["seconds"] for part in self._parts)
        largest = max(power_of_two_under(0.03 / seconds), _SMALLEST_BATCH)
        # The other patterns get as many draws as `p_error` takes, and that may be none to speak of.
        smallest = min(2**15, 16 * largest) if "any" in self.settings else min(_FIRST_BATCH, largest)
        return Schedule(smallest, max(smallest, largest), seconds)

    @property
    def _parts(self) -> list[str]:
        return [part for part in ("all", "any") if part in self.settings]

    @property
    def _variables(self) -> dict[str, int]:
        wanted = self.sweep.outputs
        names = ("p_count", "p_pattern") if "any" in self.settings else ("survival",)
        return {name: wanted.shape(name)[0] for name in names if name in wanted.variables}

    def _estimate(self, columns: np.ndarray, draws: int, part: str) -> Estimate:
        total, squares, doubt = columns * WEIGHT_UNIT
        settings = self.settings[part]
        slack = cut_off_slack(self.point) + settings["tie_slack"] + WEIGHT_UNIT / min(draws, _SMALLEST_BATCH)
        return Estimate(
            np.minimum(total, draws),
            draws,
            settings["scale"],
            slack=slack,
            doubt=doubt + _WEIGHT_SLACK * total,
            squares=squares * (1 + 3 * _WEIGHT_SLACK),
            unseen=settings["unseen"],
        )

    def headline(self, tally: np.ndarray, draws: int) -> Estimate:
        return self._estimate(tally.reshape(3, -1)[:, 0], draws, "all")

    def estimates(self, tally: np.ndarray, draws: int) -> dict[str, Estimate]:
        columns, start = tally.reshape(3, -1), 1
        found = {"p_error": (headline := self.headline(tally, draws))}
        for name, size in self._variables.items():
            own, start = columns[:, start : start + size], start + size
            if name == "survival":
                estimate = self._estimate(own, draws, "all")
                found[name] = replace(estimate, total=np.where(self._thresholds < 0, np.nan, estimate.total))
                continue
            # The first column is for "some are wrong", and the last for "all are".
            estimate, is_last = self._estimate(own, draws, "any"), np.arange(size) == size - 1
            merged = {
                field: np.where(is_last, getattr(headline, field), getattr(estimate, field))
                for field in ("total", "scale", "slack", "doubt", "squares", "unseen")
            }
            found[name] = replace(estimate, complement=np.arange(size) == 0, **merged)
        return found

    @property
    def _thresholds(self) -> np.ndarray:
        return np.array(self.sweep.grid.r)

    def _proposal(self, part: str, cache: Cache) -> Proposal:
        saved = self.settings[part]
        proposal = cache.get(
            ("proposal", self.point.key, str(saved["recipe"])),
            lambda: Chooser(self.sweep, self.point, cache).rebuild(saved["recipe"]),
        )
        if proposal is None or proposal.total > saved["scale"] or proposal.unseen > saved["unseen"]:
            raise ArithmeticError(
                "its earlier draws were weighted differently; use the mlmray version that made them, "
                "or start again with --restart"
            )
        return proposal

    def _columns(
        self, part: str, proposal: Proposal, draws: int, rng: np.random.Generator
    ) -> Iterator[np.ndarray]:
        soft, weights = proposal.draw(draws, rng)
        soft, terms = (
            soft[weights > 0],
            weights[weights > 0] * proposal.total / (self.settings[part]["scale"] or 1),
        )
        wrong, rounding, ties = soft >= -proposal.rounding, proposal.rounding, proposal.ties
        doubtful = (soft <= rounding) & wrong & (not ties.at_zero)
        doubt = terms @ doubtful.any(axis=1)

        def sums(bins: np.ndarray, size: int) -> np.ndarray:
            total, squares = (np.bincount(bins, each, size) for each in (terms, terms**2))
            return np.array([total, squares + doubt, np.full(size, doubt)])

        if part == "all":
            yield sums(wrong.prod(axis=1), 2)[:, 1:]
        for name, size in self._variables.items():
            if name == "survival":
                # Those over each threshold by more than rounding, and those that may be.
                margins = rounding + 1e-14 * np.abs(thresholds := self._thresholds)
                sure, maybe = (
                    sums(np.searchsorted(cuts, soft[:, 0]), size + 1)[:, :0:-1].cumsum(axis=1)[:, ::-1]
                    for cuts in (thresholds + margins, thresholds - margins)
                )
                can_tie = ties.anywhere | ties.at_zero & (thresholds == 0)
                yield np.array([sure[0], maybe[1], (maybe[0] - sure[0]) * ~can_tie])
            elif part == "any":
                places = (
                    np.ones(soft.shape[1], int) if name == "p_count" else 1 << np.arange(soft.shape[1])[::-1]
                )
                columns = sums(wrong @ places, size)
                columns[:2, 0] = terms.sum(), terms @ terms
                yield columns

    def compile(self, cache: Cache) -> Batch:
        proposals = {part: self._proposal(part, cache) for part in self._parts}

        def run(draws: int, rng: np.random.Generator) -> np.ndarray:
            parts = [each for item in proposals.items() for each in self._columns(*item, draws, rng)]
            total, *limits = np.hstack(parts) / WEIGHT_UNIT
            return np.concatenate([np.round(total), *np.ceil(limits)]).astype(np.int64)

        return run


class Format1Importance(Sampler):
    """Reads the weighted draws of store format 1, whose tally is one sum. It makes no more."""

    name, stream = "importance", 1

    def can_continue(self, sample: Sample) -> bool:
        return False

    @property
    def schedule(self) -> Schedule:
        return Schedule(_FIRST_BATCH, 4 * _FIRST_BATCH, draw_seconds(self.point))

    def headline(self, tally: np.ndarray, draws: int) -> Estimate:
        slack = cut_off_slack(self.point) + WEIGHT_UNIT / min(draws, _FIRST_BATCH)
        return Estimate(min(tally[0] * WEIGHT_UNIT, draws), draws, self.settings["scale"], slack)

    def estimates(self, tally: np.ndarray, draws: int) -> dict[str, Estimate]:
        return {"p_error": self.headline(tally, draws)}

    def compile(self, cache: Cache) -> Batch:
        raise RuntimeError("a point drops these draws before it goes on")
