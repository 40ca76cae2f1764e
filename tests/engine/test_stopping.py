"""Each way in which a point can end."""

import numpy as np
import pytest

import mlmray
from mlmray._engine.ledger import Ledger
from mlmray._engine.rules import unfinished
from mlmray._engine.worker import Worker
from mlmray._statistics.record import Record
from tests.engine.coins import Coin, Loaded, coins, toss, use
from tests.engine.test_ledger import dataset, finish


def reach(result, name):
    return np.maximum(result[f"{name}_upper"] - result[name], result[name] - result[f"{name}_lower"]).max()


@pytest.mark.parametrize(("stop", "most"), [({}, 3 * 2**20), ({"relative": 0.05}, 3.5 * 2**20)])
def test_the_default_point(stop, most):
    result = mlmray.evaluate({"model": {"channel": "PR2", "snr_db": 5, "m": 5}, "stop": stop})
    assert (result.status, result.draws) == ("converged", most)
    assert max(reach(result, name) for name in ("p_error", "cdf", "reliability_cdf")) <= 1e-3


@pytest.mark.parametrize("traits", [{"slack": 0.005}, {"doubtful": 0.005}])
def test_slack_and_doubt_are_paid_for_with_more_draws(monkeypatch, traits):
    use(monkeypatch, Coin, **traits)
    result, _ = toss(coins(0.3, epsilon=0.01))
    assert result.status == "converged"
    assert result.draws > 4 * 2**15
    assert 0.009 < reach(result, "cdf") <= 0.01


@pytest.mark.parametrize(
    ("kinds", "traits", "exponent", "stop", "status"),
    [
        ([Coin], {"doubtful": 0.02}, 0.3, {}, "unreachable"),
        ([Coin], {"doubtful": 0.02}, 0.3, {"max_draws": 10**5}, "max_draws"),
        ([Coin], {"slack": 1e-3}, 9, {"relative": 0.1}, "unreachable"),
        ([Coin], {"doubtful": 2e-3}, 9, {"relative": 0.1}, "unreachable"),
        ([Coin], {"slack": 1e-4}, 9, {"relative": 0.1, "floor": 1e-3}, "below_floor"),
        ([Coin], {"slack": 1e-4}, 2, {"relative": 0.1}, "converged"),
        ([Coin], {"has_ceiling": True}, 11, {"relative": 0.1}, "unreachable"),
        ([Coin], {"has_ceiling": True}, 11, {"relative": 0.1, "floor": 1e-10}, "below_floor"),
        ([Coin], {"has_ceiling": True}, 11, {"relative": 0.1, "max_draws": 10**5}, "max_draws"),
        ([Coin, Loaded], {"unseen": 2e-10}, 9, {"relative": 0.1}, "unreachable"),
        ([Coin, Loaded], {"unseen": 2e-11}, 9, {"relative": 0.1}, "converged"),
    ],
)
def test_a_point_ends_soon_with_bounds_that_hold(monkeypatch, kinds, traits, exponent, stop, status):
    use(monkeypatch, *kinds, **traits)
    result, _ = toss(coins(exponent, epsilon=0.01, **stop))
    assert result.status == status
    assert result.draws <= stop.get("max_draws", 10**6)
    assert result.p_error_lower <= 10**-exponent <= result.p_error_upper
    if status == "converged":
        assert reach(result, "p_error") <= 0.1 * result.p_error


@pytest.mark.parametrize("kinds", [[Coin], [Coin, Loaded]])
@pytest.mark.parametrize(
    "change", [{"epsilon": 0.0101}, {"epsilon": 0.2}, {"relative": 0.051}, {"confidence": 0.9}]
)
def test_a_looser_rule_asks_for_no_more_draws(monkeypatch, kinds, change):
    use(monkeypatch, *kinds)
    exponents, stop = list(np.linspace(1, 2.5, 16)), {"epsilon": 0.01, "relative": 0.05}
    assert not unfinished(coins(exponents, **stop | change), finish(coins(exponents, **stop)))


def test_retired_draws_are_kept_until_their_point_must_go_on(monkeypatch):
    use(monkeypatch, Coin, Loaded)
    loose, tight = (coins([5, 6], epsilon=0.01, relative=relative) for relative in (0.2, 0.05))
    saved = finish(loose)
    retired = type("Retired", (Loaded,), {"can_continue": classmethod(lambda *_: False)})
    upgraded = []
    counting = type("Upgrading", (Coin,), {"upgrade": lambda _, sample: upgraded.append(sample.draws)})
    use(monkeypatch, counting, retired, Loaded, name="newer", stream=2)
    assert not unfinished(loose, saved)

    ledger, worker, streams = Ledger(tight, saved), Worker(tight), set()
    while ledger.unfinished:
        for job in ledger.assign(0.01):
            streams.add(job.stream)
            ledger.fold(worker.run(job))
    records, (notice,) = ledger.take_records(running_too=False), ledger.progress().notices
    assert streams == {None, 2}
    assert "loaded draws" in notice
    assert set(upgraded) == {Record.from_bytes(saved[0]).samples[0].draws}
    assert (dataset(tight, records).estimator == "newer").all()
