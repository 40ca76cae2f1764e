"""A private Ray gets a folder in which its sockets fit, whatever TMPDIR is."""

import os
import socket
import tempfile
from pathlib import Path

import pytest

from mlmray import RunError
from mlmray._cluster import environment

LONGEST_SOCKET = "ray/session_2026-12-31_23-59-59_999999_4194304/sockets/plasma_store"


@pytest.fixture(autouse=True)
def _forget_the_temporary_folder(monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", None)
    monkeypatch.delenv("RAY_TMPDIR", raising=False)


@pytest.mark.parametrize("variable", ["TMPDIR", "RAY_TMPDIR"])
@pytest.mark.parametrize("name", ["x" * 60, "é" * 10, "a b", "missing", *("x" * n for n in (8, 9, 24, 25))])
def test_the_longest_socket_fits(monkeypatch, variable, name):
    with tempfile.TemporaryDirectory(prefix="t", dir="/tmp") as top:
        given = Path(top, name)
        if name != "missing":
            given.mkdir()
        monkeypatch.setenv(variable, str(given))
        with environment.private_environment() as variables, socket.socket(socket.AF_UNIX) as listener:
            path = Path(variables["RAY_TMPDIR"], LONGEST_SOCKET)
            path.parent.mkdir(parents=True)
            listener.bind(str(path))
        assert not os.path.exists(variables["HOME"])
        assert not path.exists() or variables["RAY_TMPDIR"] == os.environ["RAY_TMPDIR"]


def test_a_users_folder_for_ray_is_used_and_kept(monkeypatch):
    with tempfile.TemporaryDirectory(dir="/tmp") as given:
        monkeypatch.setenv("RAY_TMPDIR", given)
        with environment.private_environment() as variables:
            assert variables["RAY_TMPDIR"] == given
        assert os.path.isdir(given)


def test_with_no_short_folder_the_remedy_is_named(monkeypatch, tmp_path):
    (long := tmp_path / ("x" * 60)).mkdir()
    monkeypatch.setenv("TMPDIR", str(long))
    monkeypatch.setattr(environment, "_SHORT_PLACES", (str(tmp_path / "missing"),))
    with pytest.raises(RunError, match="Set RAY_TMPDIR"), environment.private_environment():
        pass
    assert list(long.iterdir()) == []
