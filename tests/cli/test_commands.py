"""The commands that need no Ray."""

import csv
import io
import json
import subprocess
import sys

import pytest
import zarr

import mlmray
from tests.helpers import ROOT, fill_store

GOOD = 'output = "out.zarr"\n[model]\nchannel = "PR2"\nsnr_db = 5\nm = 5\n'
SWEEP = {"model": {"channel": "PR1", "snr_db": [3, 5], "m": 2}, "stop": {"epsilon": 1e-3}}


@pytest.mark.parametrize("arguments", [["--help"], ["plan", ROOT / "sweeps/corr.toml"]])
def test_help_and_plan_import_neither_ray_nor_numba(arguments, tmp_path):
    command = [sys.executable, "-X", "importtime", ROOT / "cli.py", *arguments]
    done = subprocess.run(command, capture_output=True, text=True, check=True, cwd=tmp_path)
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"ray", "numba", "xarray", "matplotlib"}
    assert list(tmp_path.iterdir()) == []


def test_version(cli):
    assert cli("--version") == (0, f"mlmray {mlmray.__version__}\n", "")


@pytest.mark.parametrize(
    ("text", "named"),
    [
        (GOOD.replace("snr_db", "snr_bd"), "snr_db"),
        (GOOD.replace("m = 5", "m = -1"), "[model] m"),
        (GOOD.replace("snr_db = 5", "snr_db = nan"), "snr_db"),
        (GOOD.replace('"PR2"', "[0, 0]"), "channel"),
        (GOOD + "rho = 0.6", "rho"),
        (GOOD + "times = [1, 1]", "times"),
        (GOOD + 'code = "rll(3,1)"', "code"),
    ],
)
@pytest.mark.parametrize("command", ["sweep", "plan"])
def test_bad_input_exits_2_and_writes_nothing(cli, tmp_path, command, text, named):
    (tmp_path / "bad.toml").write_text(text)
    code, out, err = cli(command, "bad.toml")
    assert (code, out) == (2, "")
    assert "bad.toml" in err
    assert named in err
    assert [path.name for path in tmp_path.iterdir()] == ["bad.toml"]


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        (["sweep", "good.toml", "--output", "good.toml"], "not an mlmray store"),
        (["plan", "good.toml", "--output", "."], "not an mlmray store"),
        (["sweep", "good.toml", "--output", "nothing://a/b"], "s3://bucket/name"),
        (["sweep", "good.toml", "--output", ""], "no path"),
        (["sweep", "good.toml", "--address", "head"], "HOST:6379"),
        (["sweep", "good.toml", "--address", "http://127.0.0.1:8265"], "mlmray submit"),
        (["sweep", "good.toml", "--workers", "-1"], "--workers"),
        (["sweep", "good.toml", "--workers", "0", "--address", "auto"], "does not go with"),
        (["sweep", "missing.toml"], "missing.toml"),
        (["submit", "good.toml", "--address", "127.0.0.1:6379"], "http://"),
        (["submit", "good.toml", "--address", "http://127.0.0.1:8265"], "would be lost"),
        (["show", "good.toml"], "not an mlmray store"),
        (["show", ".", "--csv", "--json"], "not both"),
        (["verify", "missing"], "not an mlmray store"),
        (["plot", "missing", "-o", "a.png"], "not an mlmray store"),
        (["plot", "missing", "-o", "a.png", "--select", "rho"], "KEY=VALUE"),
    ],
)
def test_bad_options_exit_2_with_a_remedy(cli, tmp_path, arguments, named):
    (tmp_path / "good.toml").write_text(GOOD)
    code, _, err = cli(*arguments)
    assert code == 2
    assert named in err
    assert [path.name for path in tmp_path.iterdir()] == ["good.toml"]


def test_a_finished_sweep_returns_without_ray_and_warns_of_a_cap(cli, tmp_path):
    (tmp_path / "a.toml").write_text(GOOD + "[stop]\nmax_draws = 5000")
    fill_store(tmp_path / "a.toml", "out.zarr")
    code, out, err = cli("sweep", "a.toml")
    assert code == 0
    assert out.splitlines()[-3].split()[-2:] == ["5k", "max_draws"]
    assert "1 of 1 points reached max_draws" in err


def test_show_gives_the_stores_numbers_in_every_form(cli):
    fill_store(SWEEP | {"model": SWEEP["model"] | {"snr_db": [3, 5, 7]}}, "s", rounds=2)
    stored = mlmray.open_results("s")
    rows = json.loads(cli("show", "s", "--json")[1])
    assert [row["status"] for row in rows] == stored.status.values.tolist()
    assert (rows[0]["channel"], rows[0]["snr_db"], rows[0]["p_error"]) == ("PR1", 3, stored.p_error[0])
    assert rows[2]["p_error"] is None
    first, _, last = csv.DictReader(io.StringIO(cli("show", "s", "--csv")[1]))
    assert (float(first["p_error_upper"]), last["p_error"]) == (stored.p_error_upper[0], "")
    _, value, lower, upper, *_ = cli("show", "s")[1].splitlines()[-3].split()
    assert float(value) == pytest.approx(float(stored.p_error[0]), abs=5e-5)
    assert 0 <= stored.p_error_lower[0] - float(lower) < 1e-4
    assert 0 <= float(upper) - stored.p_error_upper[0] < 1e-4


def test_names_stay_text(cli):
    names = {"=1+1": [1, 0.5], "[red]:smile:": [1, 0.4]}
    fill_store({"model": SWEEP["model"] | {"channel": list(names), "snr_db": 3}, "channels": names}, "s")
    assert "\n[red]:smile:  " in cli("show", "s")[1]
    assert [row["channel"] for row in json.loads(cli("show", "s", "--json")[1])] == list(names)
    assert cli("show", "s", "--csv")[1].splitlines()[1].startswith("'=1+1,")


def test_plan_foresees_the_draws(cli):
    code, out, _ = cli("plan", ROOT / "sweeps/corr.toml")
    assert code == 0
    assert f"about {int(mlmray.evaluate(ROOT / 'sweeps/corr.toml').draws.sum()) / 1e6:.3g}M" in out


def test_plan_names_the_sampler(cli, tmp_path):
    rare = GOOD.replace("snr_db = 5", 'snr_db = 16\nboundary = "known"')
    (tmp_path / "a.toml").write_text(rare + "[stop]\nrelative = 0.1")
    assert "p_error by     importance sampling" in cli("plan", "a.toml")[1]
    assert "warning" not in cli("plan", "a.toml")[1]


def test_plan_counts_only_the_missing_work(cli, tmp_path):
    text = '[model]\nchannel = "PR1"\nm = 2\nsnr_db = {}\n[stop]\nepsilon = 0.01\n'
    (tmp_path / "a.toml").write_text(text.format("[3]"))
    (tmp_path / "b.toml").write_text(text.format("[3, 4]"))
    fill_store(tmp_path / "a.toml", "s")
    assert "time           none" in cli("plan", "a.toml", "--output", "s")[1]
    out = cli("plan", "b.toml", "--output", "s")[1]
    assert "1 of 2 points are left" in out
    assert "draws          about 32.8k" in out
    assert "decomposition  per-block" in out


def test_plot_selects_and_saves(cli, tmp_path):
    fill_store(SWEEP, "s")
    assert cli("plot", "s", "-o", "a.png", "--kind", "cdf", "-s", "snr_db=3", "-s", "snr_db=5")[0] == 0
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")
    assert cli("plot", "s", "-o", "b.png", "-s", "snr_db=4")[0] == 2
    assert mlmray.plot("s", "cdf", snr_db=3).axes[0].lines


@pytest.mark.parametrize("suffixes", [[""], ["", "_lower", "_upper"]])
def test_verify_passes_a_true_store_and_fails_a_shifted_one(cli, suffixes):
    fill_store(SWEEP, "s")
    code, out, _ = cli("verify", "s")
    assert (code, out.splitlines()[-1]) == (0, "2 of 2 points passed.")
    for suffix in suffixes:
        zarr.open_array(f"s/p_error{suffix}")[1] += 0.01
    code, out, _ = cli("verify", "s")
    assert code == 1
    assert [line.split()[0] for line in out.splitlines()[:2]] == ["pass", "fail"]


def test_verify_does_not_call_a_rare_value_checked(cli):
    model = {"channel": "PR1", "snr_db": 17, "m": 4, "boundary": "known"}
    fill_store({"model": model, "stop": {"relative": 0.1, "epsilon": 0.01}}, "s")
    code, out, _ = cli("verify", "s")
    assert code == 0
    assert "p_error is NOT checked" in out
    assert "passed" not in out


def test_verify_tells_ties_from_near_misses_at_the_highest_snr(cli):
    model = {"channel": "PR1", "snr_db": 100, "m": 2, "boundary": "free"}
    fill_store({"model": model, "stop": {"epsilon": 5e-3}}, "s")
    assert "1 of 1 points passed" in cli("verify", "s")[1]


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
def test_verify_reads_a_copy_made_with_xarray(cli):
    fill_store(SWEEP, "s")
    mlmray.open_results("s").to_zarr("copy")
    assert "2 of 2 points passed" in cli("verify", "copy")[1]


def test_verify_fails_when_there_is_nothing_to_check(cli):
    fill_store(SWEEP, "s", rounds=0)
    assert cli("verify", "s")[0] == 1
