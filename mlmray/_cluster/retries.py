"""Which lost jobs are tried again, and when a point is given up."""

from __future__ import annotations

from collections import Counter, deque

from mlmray._engine.jobs import Job, Result

# An exception will most likely come again. A worker's death is most likely none of the job's doing.
MOST_EXCEPTIONS = 3
MOST_DEATHS = 5


class Retries:
    """Strikes count against a job, not its point: one lost node takes many jobs of a point with it."""

    def __init__(self) -> None:
        self.queue: deque[list[Job]] = deque()
        self._strikes: Counter[Job] = Counter()

    def sift(self, results: list[Result]) -> list[Result]:
        """The results to pass on. Failures that deserve another try are queued instead."""
        return [result for result in results if not (result.failure and self._retry(result, MOST_EXCEPTIONS))]

    def died_on(self, jobs: list[Job], cause: str) -> list[Result]:
        """A worker died while running these. Each is tried alone, so that the innocent finish."""
        failures = [Result(job, failure=f"its worker died {MOST_DEATHS} times: {cause}") for job in jobs]
        return [failure for failure in failures if not self._retry(failure, MOST_DEATHS)]

    def _retry(self, failure: Result, limit: int) -> bool:
        job = failure.job
        self._strikes[job] += 1
        if self._strikes[job] < limit:
            self.queue.append([job])
            return True
        others = ([other for other in jobs if other.index != job.index] for jobs in self.queue)
        self.queue = deque(filter(None, others))
        return False
