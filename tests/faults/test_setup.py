"""What `make demo` and `make test-lowest` do before they run mlmray."""

import os
import subprocess
import sys
import tomllib

import pytest
from packaging.requirements import Requirement

from tests.helpers import ROOT


def make_venv(folder, python=sys.executable, **variables):
    command = ["sh", ROOT / ".ci/make-venv", ".venv", python]
    return subprocess.run(command, cwd=folder, env=os.environ | variables, capture_output=True, text=True)


def test_a_half_made_environment_is_made_again_and_a_sound_one_is_kept(tmp_path):
    (clone := tmp_path / "my clone").mkdir()
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", clone / ".venv"], check=True)
    (clone / ".venv/bin/pip").touch()
    (stamp := clone / ".venv/has-mlmray").touch()
    done = make_venv(clone)
    assert (done.returncode, stamp.exists()) == (0, False), done.stderr
    subprocess.run([clone / ".venv/bin/python", "-m", "pip", "--version"], check=True, capture_output=True)
    stamp.touch()
    assert (make_venv(clone).returncode, stamp.exists()) == (0, True)


@pytest.mark.parametrize(
    ("python", "advice"), [("false", "PYTHON=python3.11"), (sys.executable, "python3-venv")]
)
def test_a_python_that_will_not_do_gets_advice(tmp_path, python, advice):
    for module in ("ensurepip", "pip"):
        (tmp_path / f"{module}.py").write_text("raise SystemExit(1)")
    done = make_venv(tmp_path, python)
    assert (done.returncode, advice in done.stderr) == (1, True), done.stderr


def test_every_dependency_is_pinned_to_its_lowest_version():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    pins = subprocess.check_output([sys.executable, ROOT / ".ci/lowest.py"], text=True).split()
    for requirement in map(Requirement, project["dependencies"] + project["optional-dependencies"]["s3"]):
        (lowest,) = (part.version for part in requirement.specifier if part.operator == ">=")
        assert f"{requirement.name}=={lowest}" in pins
