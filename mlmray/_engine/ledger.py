"""Hand out batches, fold their tallies in order, and stop each point when its rule is met.

Because the fold is in order, neither a slow worker nor a repeated job can change where a point stops.
"""

from __future__ import annotations

import heapq
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import chain

import numpy as np

from mlmray._engine.jobs import Job, Progress, Result
from mlmray._engine.pilot import Pilot, cost_of, pilot_draws, spread
from mlmray._engine.rules import rule_for
from mlmray._model.sweep import Sweep
from mlmray._samplers.roster import reopen
from mlmray._statistics.estimate import Source
from mlmray._statistics.record import Record
from mlmray._statistics.stopping import FINISHED, Standing

_SHORTEST_SHARE = 0.02
# What a job costs beyond its draws. The second also keeps a bundle's tallies to tens of megabytes.
_SECONDS_A_JOB, _SECONDS_A_COUNTER = 0.001, 1e-7
_SAMPLED_POINTS = 64
# Surveys go one to a bundle until some have been timed, or one worker would be left with them all.
_FIRST_SURVEY_SECONDS = 1.0


def job_overhead(sweep: Sweep) -> float:
    return _SECONDS_A_JOB + _SECONDS_A_COUNTER * sweep.outputs.size


@dataclass
class _Queue:
    """One unfinished sampler. Draws up to `issued` are with workers; pieces wait here in turn."""

    source: Source
    issued: int
    goal: int
    waiting: dict[int, tuple[int, np.ndarray]] = field(default_factory=dict)
    fastest: float | None = None  # Seconds a draw. The best so far, since a first job also sets up.


@dataclass
class _Open:
    standing: Standing
    queues: dict[int, _Queue] = field(default_factory=dict)
    saved_draws: dict[int, int] = field(default_factory=dict)

    @property
    def record(self) -> Record:
        return self.standing.record


def _work_in(entry: _Open) -> float:
    sources = entry.standing.sources
    return sum(entry.record.sample(each.stream).draws * each.schedule.seconds_a_draw for each in sources)


class Ledger:
    def __init__(self, sweep: Sweep, unfinished: Mapping[int, bytes | None]) -> None:
        """`unfinished` has the saved record, if any, of each point to run."""
        self._sweep, self._rule = sweep, rule_for(sweep)
        self._job_overhead = job_overhead(sweep)
        self.pilot, self._waiting = Pilot(sweep, list(unfinished)), dict(unfinished)
        # A heap of places and points. The pilot's points come first, and then again in their turn.
        early = {index: -place for place, index in enumerate(reversed(self.pilot.pending), 1)}
        self._order = sorted((early.get(index, index), index) for index in unfinished)
        self._open: dict[int, _Open] = {}
        self._has_work: dict[int, None] = {}
        self._changed: set[int] = set()
        self._finished: dict[int, bytes] = {}
        self._draws, self._work_done = 0, 0.0
        self._notices: list[str] = []
        self._retired: set[str] = set()
        self._survey_seconds = _FIRST_SURVEY_SECONDS
        sample = spread(list(unfinished), _SAMPLED_POINTS)
        entries = [self._load(index, unfinished[index]) for index in sample]
        self._work_a_point = sum(map(self._work_left, entries)) / max(len(sample), 1)
        saved = sum(map(_work_in, entries)) / max(len(sample), 1)
        # A finished point counts for as much as the others come to.
        self._work_saved = sweep.size * saved + (sweep.size - len(unfinished)) * self._work_a_point

    @property
    def unfinished(self) -> int:
        return len(self._waiting) + len(self._open)

    def assign(self, seconds: float, workers: int = 1) -> list[Job]:
        """About that many seconds of work, earliest point first. Empty if none can be given out now."""
        jobs: list[Job] = []
        while seconds > 0 and (self._has_work or self._waiting):
            job = self._next_job(seconds, workers) if self._has_work else self._admit()
            if job:
                jobs.append(job)
                seconds -= job.seconds
                if not self._waiting and workers > 1:
                    break  # The last points are spread over all the workers.
        return jobs

    def fold(self, result: Result) -> None:
        job = result.job
        if (entry := self._open.get(job.index)) is None:
            return
        entry.record.cpu_seconds += result.cpu_seconds
        entry.record.decompositions += result.decompositions
        self._changed.add(job.index)
        if result.failure:
            entry.record.failure = result.failure
            self._close(job.index)
        elif job.stream is None and not entry.record.surveyed:
            entry.record.surveyed = True
            self._survey_seconds = max(self._survey_seconds / 2, result.cpu_seconds + self._job_overhead)
            for stream, settings in result.settings.items():
                sample = entry.record.sample(stream)
                sample.settings = settings | sample.settings  # Draws that are kept keep their settings.
            entry.standing = self._rule.standing(self._sweep.point(job.index), entry.record)
            self._start(job.index)
        elif job.stream in entry.queues:
            entry.record.sample(job.stream).settings |= result.settings.get(job.stream, {})
            self._fold_pieces(entry, entry.queues[job.stream], result)

    def take_records(self, running_too: bool) -> dict[int, bytes]:
        """The records that changed since they were last taken."""
        records, self._finished = self._finished, {}
        if running_too:
            for index in self._changed:
                records[index] = self._waiting.get(index) or self._open[index].record.to_bytes()
            self._changed = set()
        return records

    def progress(self) -> Progress:
        left = sum(map(self._work_left, self._open.values())) + len(self._waiting) * self._work_a_point
        return Progress(
            self.unfinished, self._draws, self._work_done, left, self.take_notices(), self._work_saved
        )

    def take_notices(self) -> tuple[str, ...]:
        for index, entry in self._open.items():
            self._notices += self.pilot.watch(index, entry.standing)
        notices, self._notices = tuple(self._notices), []
        return notices

    def _load(self, index: int, saved: bytes | None) -> _Open:
        record = Record.from_bytes(saved) if saved else Record()
        record.failure = ""
        return _Open(self._rule.standing(self._sweep.point(index), record))

    def _admit(self) -> Job | None:
        _, index = heapq.heappop(self._order)
        saved = self._waiting.pop(index)
        entry = self._open[index] = self._load(index, saved)
        is_finished = bool(saved) and entry.standing.status in FINISHED
        if saved and not is_finished:
            self._reopen(index, entry)
        entry.saved_draws = {stream: sample.draws for stream, sample in entry.record.samples.items()}
        if is_finished:
            self._close(index)
        elif entry.standing.needs_survey:
            return Job(index, seconds=self._survey_seconds)
        else:
            self._start(index)
        return None

    def _reopen(self, index: int, entry: _Open) -> None:
        point = self._sweep.point(index)
        for source in entry.standing.sources:
            entry.record.sample(source.stream).first_look = entry.standing.staked(source)
        for name in set(reopen(self._sweep, point, entry.record)) - self._retired:
            self._retired.add(name)
            self._notices.append(
                f"This release cannot add to the {name} draws of an earlier one. Points that must go on "
                "start those afresh, and keep their other draws."
            )
        entry.standing = self._rule.standing(point, entry.record)

    def _start(self, index: int) -> None:
        entry = self._open[index]
        for source in entry.standing.sources:
            sample = entry.record.sample(source.stream)
            if sample.draws < entry.standing.cap(source):
                sample.drop_tail()
            sample.first_look = entry.standing.first_look(source)
            if entry.standing.verdict(source) is None:
                entry.queues[source.stream] = _Queue(source, sample.draws, self._goal(index, source))
        self._has_work[index] = None
        self._review(index)

    def _goal(self, index: int, source: Source) -> int:
        standing = self._open[index].standing
        if index not in self.pilot.pending:
            return standing.goal(source)
        return min(standing.goal(source), pilot_draws(source)) if standing.looks_at_data(source) else 0

    def _review(self, index: int) -> None:
        """Close a point that is finished, and send one whose pilot is over back to wait for its turn."""
        entry = self._open[index]
        last = entry.standing.sources[-1]
        if not entry.queues:
            self._close(index)
        elif index in self.pilot.pending and (
            last.stream not in entry.queues or entry.record.sample(last.stream).draws >= pilot_draws(last)
        ):
            self._waiting[index] = self._leave(index)
            heapq.heappush(self._order, (index, index))

    def _next_job(self, seconds: float, workers: int) -> Job | None:
        # The pilot's points go first, or one without an end could keep its warnings back for ever.
        index = next(each for each in chain(self.pilot.pending, self._has_work) if each in self._has_work)
        entry = self._open[index]
        for stream, queue in entry.queues.items():
            if queue.issued < queue.goal:
                start, cost = queue.issued, queue.fastest or queue.source.schedule.seconds_a_draw
                if not self._waiting:
                    seconds = min(seconds, max((queue.goal - start) * cost / workers, _SHORTEST_SHARE))
                queue.issued = min(
                    queue.source.schedule.batch_end_from(start + 1 + int(seconds / cost)), queue.goal
                )
                looks, settings = (
                    entry.standing.looks_at_data(queue.source),
                    entry.record.sample(stream).settings,
                )
                seconds = (queue.issued - start) * cost + self._job_overhead
                return Job(index, stream, start, queue.issued, looks, dict(settings), seconds)
        del self._has_work[index]
        return None

    def _fold_pieces(self, entry: _Open, queue: _Queue, result: Result) -> None:
        job, sample = result.job, entry.record.sample(queue.source.stream)
        if result.cpu_seconds > _SHORTEST_SHARE / 2:
            measured = result.cpu_seconds / (job.stop - job.start)
            queue.fastest = min(measured, queue.fastest or 4 * queue.source.schedule.seconds_a_draw)
        start = job.start
        for draws, tally in result.pieces:
            if start >= sample.draws:
                queue.waiting[start] = draws, tally
            start += draws
        while sample.draws in queue.waiting:
            draws, tally = queue.waiting.pop(sample.draws)
            end = sample.draws + draws
            sample.add(draws, tally, is_tail=queue.source.schedule.batch_end_from(end) != end)
            self._draws += draws
            self._work_done += draws * queue.source.schedule.seconds_a_draw
            if entry.standing.verdict(queue.source):
                del entry.queues[queue.source.stream]
                break
        else:
            if job.split_at_looks or sample.draws >= queue.goal:
                queue.goal = max(queue.goal, self._goal(job.index, queue.source))
                self._has_work[job.index] = None
        self._review(job.index)

    def _leave(self, index: int) -> bytes:
        entry = self._open.pop(index)
        self._has_work.pop(index, None)
        if index in self.pilot.pending:
            self._notices += self.pilot.hear(cost_of(index, entry.standing, entry.saved_draws))
        return entry.record.to_bytes()

    def _close(self, index: int) -> None:
        self._finished[index] = self._leave(index)
        self._changed.discard(index)

    def _work_left(self, entry: _Open) -> float:
        return sum(
            (entry.standing.outlook(source).draws - entry.record.sample(source.stream).draws)
            * source.schedule.seconds_a_draw
            for source in [queue.source for queue in entry.queues.values()] or entry.standing.sources[:1]
        )
