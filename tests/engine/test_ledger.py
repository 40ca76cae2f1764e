"""The scheduler, fed by hand."""

import random

import numpy as np
import pytest

import mlmray
from mlmray._engine.jobs import Result
from mlmray._engine.ledger import Ledger
from mlmray._engine.worker import Worker
from mlmray._results.dataset import in_memory
from mlmray._spec import load_sweep
from mlmray._statistics.record import Record
from tests.helpers import assert_same_numbers

MODEL = {"channel": "PR1", "m": 3, "snr_db": [6, 15], "boundary": "known"}
STOPS = [{"epsilon": 3e-3}, {"epsilon": 0.01, "relative": 0.04}, {"relative": 0.01, "max_draws": 100_001}]


def finish(sweep, saved=None):
    ledger, worker = Ledger(sweep, saved or dict.fromkeys(range(sweep.size))), Worker(sweep)
    while ledger.unfinished:
        for job in ledger.assign(0.01):
            ledger.fold(worker.run(job))
    return ledger.take_records(running_too=False)


def dataset(sweep, records):
    return in_memory(sweep, [Record.from_bytes(records[index]) for index in range(sweep.size)])


@pytest.mark.parametrize("stop", STOPS)
@pytest.mark.parametrize("seed", range(4))
def test_order_repeats_job_sizes_and_restarts_change_nothing(stop, seed):
    sweep, chance = load_sweep({"model": MODEL, "stop": stop}), random.Random(seed)
    saved = dict.fromkeys(range(sweep.size))
    ledger, worker, pending = Ledger(sweep, saved), Worker(sweep), []
    while ledger.unfinished:
        for _ in range(4):
            pending += map(worker.run, ledger.assign(chance.choice([1e-5, 1e-3, 1e-2]), workers=4))
        result = pending.pop(chance.randrange(len(pending))) if pending else None
        for _ in range(chance.choice([1, 2]) if result else 0):
            ledger.fold(result)
        saved |= ledger.take_records(running_too=chance.random() < 0.5)
        if chance.random() < 0.05:
            ledger, pending = Ledger(sweep, saved), []
    assert_same_numbers(dataset(sweep, saved), dataset(sweep, finish(sweep)))


@pytest.mark.parametrize(
    ("loose", "tight"),
    [
        ({"epsilon": 0.01}, {"epsilon": 3e-3}),
        ({"epsilon": 0.01}, {"epsilon": 0.01, "confidence": 0.999999}),
        ({"epsilon": 0.01}, {"epsilon": 0.01, "relative": 0.04}),
        ({"epsilon": 0.01, "relative": 0.2}, {"epsilon": 0.005, "relative": 0.04}),
        ({"epsilon": 0.01, "relative": 0.04, "floor": 1e-3}, {"epsilon": 0.01, "relative": 0.04}),
        ({"max_draws": 1000}, {"max_draws": 70_001}),
        ({"epsilon": 0.01, "max_draws": 30_000}, {"epsilon": 0.01}),
        ({"relative": 0.01, "max_draws": 30_001}, {"relative": 0.01, "max_draws": 90_001}),
    ],
)
def test_tightening_gives_what_asking_at_first_gives(loose, tight):
    first, second = (load_sweep({"model": MODEL, "stop": stop}) for stop in (loose, tight))
    earlier = finish(first)
    continued = dataset(second, finish(second, earlier))
    assert (continued.draws > dataset(first, earlier).draws).any()
    assert_same_numbers(continued, dataset(second, finish(second)))


def test_adding_relative_to_a_capped_run_keeps_the_cap():
    first = load_sweep({"model": MODEL, "stop": {"max_draws": 50_001}})
    second = load_sweep({"model": MODEL, "stop": {"max_draws": 50_001, "relative": 0.01}})
    continued = dataset(second, finish(second, finish(first)))
    assert continued.draws.values.tolist() == [50_001, 50_001]


def test_one_point_is_shared_among_all_workers():
    ledger = Ledger(load_sweep({"model": MODEL | {"snr_db": 5}, "stop": {"epsilon": 1e-5}}), {0: None})
    jobs = [job for _ in range(1000) for job in ledger.assign(0.25, workers=1000)]
    assert len(jobs) == 1000
    assert [job.start for job in jobs[1:]] == [job.stop for job in jobs[:-1]]


def test_a_failure_closes_its_point_alone():
    sweep = load_sweep({"model": MODEL, "stop": STOPS[0]})
    ledger, worker = Ledger(sweep, {0: None, 1: None}), Worker(sweep)
    while ledger.unfinished:
        for job in ledger.assign(0.01):
            ledger.fold(worker.run(job) if job.index else Result(job, failure="no memory"))
    result = dataset(sweep, ledger.take_records(running_too=False))
    assert result.status.values.tolist() == ["failed", "converged"]
    assert result.failure[0] == "no memory"
    assert np.isnan(result.cdf[0]).all()


@pytest.mark.parametrize("cap", [1, 2, 1000, 123_457])
@pytest.mark.parametrize("stop", [{}, {"relative": 0.001}])
def test_max_draws_is_exact(cap, stop):
    with pytest.warns(UserWarning, match="reached max_draws"):
        result = mlmray.evaluate({"model": MODEL, "stop": stop | {"max_draws": cap}})
    assert (result.draws == cap).all()
    assert (result.status == "max_draws").all()
    assert ((result.p_error_lower <= result.p_error) & (result.p_error <= result.p_error_upper)).all()


def test_a_point_does_not_depend_on_the_rest_of_the_sweep_or_on_its_label():
    alone = mlmray.evaluate({"model": MODEL | {"snr_db": 15, "channel": [1, 1]}, "stop": STOPS[0]})
    among = mlmray.evaluate({"model": MODEL, "stop": STOPS[0]}).sel(snr_db=15)
    reseeded = mlmray.evaluate({"model": MODEL, "stop": STOPS[0], "seed": 1}).sel(snr_db=15)
    np.testing.assert_array_equal(alone.cdf, among.cdf)
    assert (reseeded.cdf != among.cdf).any()


def test_surveys_are_spread_over_the_workers_until_they_prove_quick():
    model = {"channel": "PR1", "m": 2, "snr_db": list(range(20))}
    ledger = Ledger(load_sweep({"model": model, "stop": {"relative": 0.1}}), dict.fromkeys(range(20)))
    first = [ledger.assign(0.5, workers=2) for _ in range(6)]
    assert [len(bundle) for bundle in first] == [1] * 6
    for (job,) in first:
        ledger.fold(Result(job, cpu_seconds=0.01))
    assert sum(job.stream is None for job in ledger.assign(0.5, workers=2)) > 1
