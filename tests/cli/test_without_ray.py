"""`sweep --workers 0`: the same store, checkpoints, interruptions and failures as on Ray."""

import re
from pathlib import Path

import pytest

import mlmray
from mlmray._engine.ledger import Ledger
from mlmray._engine.worker import Worker
from tests.helpers import assert_same_numbers, fill_store

TEXT = '[model]\nchannel = "PR1"\nsnr_db = {}\nm = 2\n[stop]\nepsilon = 2e-3\n'
RUN = ("sweep", "a.toml", "--workers", "0", "--output", "s")


@pytest.fixture(autouse=True)
def short_jobs(cli, monkeypatch):
    monkeypatch.setattr("mlmray._engine.local._JOB_SECONDS", 1e-4)
    Path("a.toml").write_text(TEXT.format([3, 4]))


def raising(patch, owner, name, error, when):
    """After the method has had its effect."""
    method = getattr(owner, name)

    def call(self, item):
        result = method(self, item)
        if when(getattr(item, "job", item)):
            raise error
        return result

    patch.setattr(owner, name, call)


def first_share(err):
    return int(re.search(r"(\d+)%", err)[1])


@pytest.mark.parametrize(
    ("owner", "name", "status"), [(Worker, "run", "running"), (Ledger, "fold", "pending")]
)
def test_an_interruption_saves_what_is_whole_and_continues_to_the_same_numbers(cli, owner, name, status):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("mlmray._engine.local.CHECKPOINT_SECONDS", 1e9)
        raising(patch, owner, name, KeyboardInterrupt, lambda job: job.index and job.start > 500_000)
        code, _, err = cli(*RUN)
    assert code == 130 and "continues from here" in err
    stored = mlmray.open_results("s")
    assert stored.status.values.tolist() == ["converged", status]
    code, _, err = cli(*RUN)
    assert code == 0 and first_share(err) == pytest.approx(50 * stored.draws.sum() / stored.draws[0], abs=1)
    assert_same_numbers(mlmray.open_results("s"), mlmray.evaluate("a.toml"))


def test_checkpoints_are_written_on_the_way(cli, monkeypatch):
    monkeypatch.setattr("mlmray._engine.local.CHECKPOINT_SECONDS", 0)
    raising(monkeypatch, Ledger, "fold", KeyboardInterrupt, lambda job: job.start > 500_000)
    cli(*RUN)
    assert mlmray.open_results("s").status.values.tolist() == ["running", "pending"]


def test_a_point_that_raises_fails_alone(cli, monkeypatch):
    raising(monkeypatch, Worker, "run", ArithmeticError("no good"), lambda job: not job.index)
    code, out, _ = cli(*RUN)
    assert code == 1 and "Failed at snr_db=3: ArithmeticError: no good" in out
    assert mlmray.open_results("s").status.values.tolist() == ["failed", "converged"]


def test_an_extended_sweep_starts_from_the_points_it_has(cli):
    fill_store("a.toml", "s")
    Path("a.toml").write_text(TEXT.format([3, 4, 5]))
    assert first_share(cli(*RUN)[2]) == 67


def test_from_python_it_warns_of_doubts_and_ignores_the_environments_cluster(monkeypatch):
    monkeypatch.setenv("RAY_ADDRESS", "not an address")
    Path("a.toml").write_text(TEXT.format(3) + "[noises.lowpass]\nar = [0.6]")
    with pytest.warns(UserWarning, match="lowpass") as heard:
        assert_same_numbers(mlmray.sweep("a.toml", workers=0), mlmray.evaluate("a.toml"))
    assert [each.filename for each in heard] == [__file__] * 2
