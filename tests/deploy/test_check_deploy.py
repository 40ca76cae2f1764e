"""The schema check, on the launcher's file: its schema comes with Ray, while KubeRay's are not shipped."""

import runpy
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
LAUNCHER = (ROOT / "deploy" / "aws.yaml").read_text(encoding="utf-8")


@pytest.fixture
def main(tmp_path, monkeypatch):
    monkeypatch.setattr("sys.argv", ["check_deploy.py", str(tmp_path), str(tmp_path)])
    return runpy.run_path(str(ROOT / ".ci" / "check_deploy.py"))["main"]


def test_shipped_file_passes(main, tmp_path):
    (tmp_path / "aws.yaml").write_text(LAUNCHER)
    assert main() == 0


@pytest.mark.parametrize(
    ("right", "wrong", "path"),
    [
        ("auth_mode:", "auth_mod:", "auth_mod"),
        ("region:", "regoin:", "provider.regoin"),
        ("min_workers:", "min_worker:", "available_node_types.spot.min_worker"),
    ],
)
def test_misspelt_key_fails_with_its_path(main, tmp_path, capsys, right, wrong, path):
    (tmp_path / "aws.yaml").write_text(LAUNCHER.replace(right, wrong))
    assert main() == 1
    assert f"aws.yaml: {path}: unknown key" in capsys.readouterr().err


def test_check_fails_when_the_schema_is_lax(main, tmp_path, capsys, monkeypatch):
    (tmp_path / "aws.yaml").write_text(LAUNCHER)
    monkeypatch.setitem(main.__globals__, "strict", lambda schema: schema)
    assert main() == 1
    assert "provider.region: the check would not notice" in capsys.readouterr().err


def test_empty_folder_fails(main):
    assert main() == 1


def test_missing_schema_fails(main, tmp_path, capsys):
    (tmp_path / "job.yaml").write_text("kind: RayJob")
    assert main() == 1
    assert "schema.json" in capsys.readouterr().err
