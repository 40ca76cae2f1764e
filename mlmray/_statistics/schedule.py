"""How a sampler's draws are cut into batches. It depends on the point alone: not on workers or `[stop]`."""

from __future__ import annotations

from dataclasses import dataclass

MOST_DRAWS = 2**44


@dataclass(frozen=True)
class Schedule:
    """A batch is named by its first draw. Sizes are powers of two, and grow with the draws made so far.

    A look is a number of draws at which a stopping rule may examine the data. Each ends a batch.
    """

    smallest: int
    largest: int
    seconds_a_draw: float

    def _look_spacing(self, draws: int) -> int:
        return max(1 << max(draws.bit_length() - 3, 0), self.smallest)

    def batch_end_from(self, draws: int) -> int:
        """The first end of a batch that is not under `draws`."""
        return draws + -draws % min(self._look_spacing(draws), self.largest)

    def look_from(self, draws: int) -> int:
        """The first look that is not under `draws`."""
        return draws + -draws % self._look_spacing(draws)

    def looks_past(self, first: int, draws: int) -> int:
        """A number from 1 that differs for each look after `first`, and 0 up to there.

        A stop at `max_draws` takes the number of the next look, which then never comes.
        """
        return _rank(self.look_from(draws)) - _rank(first) if draws > first else 0


def _rank(draws: int) -> int:
    """It rises by one at each of the four looks of a doubling."""
    return 4 * draws.bit_length() + (draws << 3 >> draws.bit_length())


def power_of_two_under(value: float) -> int:
    return 1 << max(int(value).bit_length() - 1, 0)
