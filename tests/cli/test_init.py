"""`mlmray init`, and the sweep that `--help` shows."""

import re
import shutil
import textwrap
from pathlib import Path

import pytest

from mlmray._spec import load_sweep
from tests.helpers import ROOT

SWEEPS = sorted((ROOT / "sweeps").glob("*.toml"))


def test_every_example_is_listed_and_written_whole_into_one_folder(cli):
    listed = cli("init")[1]
    assert not list(Path().iterdir())
    for shipped in SWEEPS:
        assert re.search(rf"^{shipped.stem} +\w", listed, re.MULTILINE)
        assert cli("init", shipped.stem)[0] == 0
        copy = load_sweep(shipped.name, pytest.fail)
        assert (copy.document, copy.output) == (load_sweep(shipped).document, f"results/{shipped.stem}.zarr")


@pytest.mark.parametrize("taken", ["results/corr.zarr", "sweeps/corr.toml"])
def test_a_copy_keeps_clear_of_the_demos_store(cli, taken):
    Path(taken).mkdir(parents=True)
    assert "plot results/corr-2.zarr" in cli("init", "Corr.toml")[1]
    assert load_sweep("corr.toml").output == "results/corr-2.zarr"
    assert load_sweep(shutil.copy(ROOT / "sweeps/corr.toml", "mine.toml")).output == "results/mine.zarr"


@pytest.mark.parametrize("existing", ["a.toml", "data/p.csv"])
def test_nothing_is_overwritten_and_files_come_along(cli, monkeypatch, tmp_path, existing):
    for folder in ("data", "shipped/data"):
        Path(folder).mkdir(parents=True)
    Path("shipped/a.toml").write_text('[channels.c]\npulse = "data/p.csv"')
    Path("shipped/data/p.csv").write_text("1")
    monkeypatch.setattr("mlmray._cli.examples.examples", lambda: {"a": tmp_path / "shipped/a.toml"})
    Path(existing).write_text("mine")
    code, _, err = cli("init", "a")
    assert code == 2 and f"{existing} exists" in err
    assert [path.read_text() for path in (Path("a.toml"), Path("data/p.csv")) if path.exists()] == ["mine"]
    Path(existing).unlink()
    assert cli("init", "a")[0] == 0 and Path("data/p.csv").read_text() == "1"


def test_an_unknown_example(cli):
    code, _, err = cli("init", "../corr")
    assert code == 2 and "choose from" in err


def test_help_shows_a_sweep_and_needs_no_checkout(cli):
    out = cli("--help")[1]
    Path("a.toml").write_text(textwrap.dedent(re.search(r" *\[model\].*?\n\n", out, re.DOTALL)[0]))
    assert load_sweep("a.toml", pytest.fail).size == 5
    assert "mlmray init" in out and "sweeps/" not in out + cli("sweep", "--help")[1]


@pytest.mark.parametrize("command", [["plan"], ["sweep", "--workers", "0"]])
def test_doubts_go_to_standard_error(cli, command):
    model = "[model]\nchannel = [[1], [0.5]]\nsnr_db = 5\nm = 1\n[stop]\nepsilon = 0.05"
    Path("a.toml").write_text(model)
    code, out, err = cli(*command, "a.toml")
    assert code == 0 and "flat list" not in out
    assert re.match(r"warning: a\.toml: \[model\] channel: .* flat list \[1, 0\.5\]", err)
