import re

import numpy as np
import pytest

import mlmray
from mlmray._engine.forecast import forecast
from mlmray._engine.jobs import Progress
from mlmray._engine.ledger import Ledger
from mlmray._engine.pilot import spread
from mlmray._engine.worker import Worker
from mlmray._terminal import Reporter
from tests.engine.coins import Coin, Loaded, coins, toss, use
from tests.engine.test_ledger import finish


def fresh(sweep):
    return forecast(sweep, dict.fromkeys(range(sweep.size)))


def first_notices(sweep):
    ledger, worker = Ledger(sweep, dict.fromkeys(range(sweep.size))), Worker(sweep)
    for _ in range(10_000):
        if notices := ledger.take_notices():
            return list(notices)
        for job in ledger.assign(0.01):
            ledger.fold(worker.run(job))
    return []


@pytest.mark.parametrize("size", [0, 1, 2, 23, 24, 25, 1000])
def test_the_sample_has_all_the_points_or_its_fill(size):
    assert len(set(spread(range(size), 24))) == min(size, 24)


@pytest.mark.parametrize("kinds", [[Coin], [Coin, Loaded]])
@pytest.mark.parametrize("stop", [{"relative": 0.05}, {"relative": 0.01, "max_draws": 10**6}])
def test_the_pilot_foresees_the_draws(monkeypatch, kinds, stop):
    use(monkeypatch, *kinds)
    sweep = coins(list(np.linspace(1, 3.7, 30)), epsilon=0.01, **stop)
    planned, (result, notices) = fresh(sweep), toss(sweep)
    assert 0.7 < planned.draws / result.draws.sum() < 1.4
    assert (planned.at_least, planned.warnings, notices) == (False, [], [])


def test_only_the_missing_draws_count(monkeypatch):
    use(monkeypatch, Coin)
    loose, tight = (coins(1, epsilon=epsilon, relative=0.5) for epsilon in (2e-3, 1e-3))
    assert forecast(tight, finish(loose)).draws == toss(tight)[0].draws - toss(loose)[0].draws


@pytest.mark.parametrize(
    ("exponent", "traits", "relative", "words"),
    [
        (9, {}, 0.1, "will take at least"),
        (4, {}, 0.005, "will take about"),
        (11, {"has_ceiling": True}, 0.1, "unreachable"),
    ],
)
def test_a_run_gives_the_plans_warning_and_its_advice_cures(monkeypatch, exponent, traits, relative, words):
    use(monkeypatch, Coin, **traits)
    sweep = coins([1, exponent], relative=relative)
    planned = fresh(sweep)
    (warning,) = planned.warnings
    assert words in warning
    assert f"snr_db={exponent} " in warning
    assert planned.at_least == ("at least" in words)
    assert first_notices(sweep) == [warning]

    floor = float(re.search(r"floor = ([-+.e\d]*\d)", warning)[1])
    cured, notices = toss(coins(exponent, relative=relative, floor=floor))
    assert (cured.status, notices) == ("below_floor", [])
    assert cured.draws < 10**7


@pytest.mark.parametrize(
    ("stop", "status", "words"),
    [
        ({}, "unreachable", "unreachable"),
        ({"floor": 1e-15}, "below_floor", None),
        ({"max_draws": 10**5}, "max_draws", None),
    ],
)
def test_a_sampler_with_nothing_to_draw_ends_on_the_bound_of_what_it_cannot_see(
    monkeypatch, stop, status, words
):
    use(monkeypatch, Coin, Loaded, unseen=1e-18, survey=classmethod(lambda *_: {"scale": 0.0}))
    sweep = coins(20, epsilon=0.01, relative=0.1, **stop)
    assert [words in warning for warning in fresh(sweep).warnings] == [True] * bool(words)
    assert not fresh(sweep).at_least
    result, _ = toss(sweep)
    assert (result.status, result.p_error_lower) == (status, 0)
    assert 1e-18 <= result.p_error_upper < 1.1e-18


def test_a_point_that_the_pilot_passed_over_is_announced_when_it_turns_out_dear(monkeypatch):
    use(monkeypatch, Coin)
    exponents = list(np.linspace(1, 2, 30))
    exponents[min(set(range(30)) - set(spread(range(30), 24)))] = 9
    sweep = coins(exponents, epsilon=0.01, relative=0.1)
    assert not fresh(sweep).warnings
    assert "snr_db=9 is far dearer than planned" in first_notices(sweep)[0]


def test_a_sampler_whose_pilot_tells_nothing_gives_its_own_guess(monkeypatch):
    use(monkeypatch, Coin, typical_draws=2**24)
    planned = fresh(coins(9, relative=0.1))
    assert (planned.draws, planned.at_least) == (2**24, False)


def test_a_pilot_that_runs_out_of_time_scales_up_what_it_has(monkeypatch):
    use(monkeypatch, Coin)
    monkeypatch.setattr("mlmray._engine.forecast._PILOT_SECONDS", 0)
    sweep = coins(list(np.linspace(0.5, 1, 10)), relative=0.5)
    planned = fresh(sweep)
    assert len(planned.sample) < 10
    assert planned.draws == pytest.approx(10 * 3.5 * 2**20)


def test_a_failure_in_the_pilot_is_a_warning(monkeypatch):
    use(monkeypatch, Coin, compile=lambda *_: 1 / 0)
    assert "ZeroDivisionError" in fresh(coins(1, relative=0.1)).warnings[0]


def test_evaluate_and_the_terminal_pass_the_warnings_on(monkeypatch, capsys):
    use(monkeypatch, Coin, has_ceiling=True)
    sweep = coins(11, relative=0.1, epsilon=0.002)
    (planned,) = fresh(sweep).warnings
    with pytest.warns(UserWarning, match="unreachable") as caught:
        mlmray.evaluate(sweep.document)
    assert [str(warning.message) for warning in caught][:1] == [planned]
    assert [warning.filename for warning in caught] == [__file__] * 2

    Reporter().progress(Progress(1, 0, 0, 1, (planned,)), 1, 0)
    assert capsys.readouterr().err == f"warning: {planned}\n"
