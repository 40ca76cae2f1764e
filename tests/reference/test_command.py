"""`mlmray verify` on stores that the estimator filled."""

import sys

import pytest

from mlmray._cli import verify as command
from mlmray._reference import verify
from tests.helpers import fill_store

SWEEP = {"model": {"channel": "PR1", "snr_db": [3, 5], "m": 1}, "stop": {"epsilon": 0.01}}


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    path = str(tmp_path_factory.mktemp("verify") / "store")
    fill_store(SWEEP, path)
    return path


def test_progress_goes_to_standard_error_in_plain_lines(store, capsys, monkeypatch):
    monkeypatch.setattr(command, "_SECONDS_BETWEEN_LINES", 0)
    assert command.verify_store(store, 2000, 0)
    out, err = capsys.readouterr()
    assert err.splitlines() == [
        " 50%  point 1/2, 2,000/2,000 windows",
        "100%  point 2/2, 2,000/2,000 windows",
    ]
    assert "windows" not in out


def test_a_terminals_bar_leaves_the_verdicts_on_standard_output(store, capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setenv("TERM", "xterm")
    assert command.verify_store(store, 2000, 0)
    out, err = capsys.readouterr()
    assert "point 2/2" in err and "\x1b[" in err
    assert [line[:4] for line in out.splitlines()] == ["pass", "pass", "", "2 of"]


def test_a_shortened_check_says_so(store, capsys, monkeypatch):
    monkeypatch.setattr(verify, "MOST_WORK", 0)
    assert command.verify_store(store, None, 0)
    assert "only 1,000 windows, to save time; --windows 260000" in capsys.readouterr().out


@pytest.mark.parametrize(
    "model",
    [
        {"modulation": "PAM4", "snr_db": 14, "equalizer": "mmse(5)", "target": ["gpr(1)", "gpr(2)"]},
        {"modulation": "PAM8", "snr_db": 20, "target": [1, 0.6], "boundary": "free", "times": [0, 1]},
        {"channel": "perpendicular(2)", "equalizer": "mmse(9,4)", "target": "gpr(3)", "noise": "media"},
        {"channel": [1, 0.9999999999], "snr_db": 20, "m": 1, "boundary": "free"},
    ],
)
def test_the_estimators_links_pass(model, tmp_path, capsys):
    document = SWEEP | {"model": {"channel": [0.1, 1, 0.6, 0.1], "snr_db": 8, "m": 2} | model}
    if "noise" in model:
        document["noises"] = {"media": {"jitter_share": 0.8}}
    fill_store(document, tmp_path / "store")
    assert command.verify_store(str(tmp_path / "store"), 100_000, 0)
    assert capsys.readouterr().out.endswith("points passed.\n")
