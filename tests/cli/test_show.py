"""Tables that fit a terminal, and cannot be misread."""

import csv
import io
import json

import numpy as np
import pytest

import mlmray
from tests.helpers import fill_store


def shown(cli, *options, stop=None, **model):
    fill_store({"model": model, "stop": {"epsilon": 0.01} | (stop or {})}, "s")
    code, out, err = cli("show", "s", *options)
    assert code == 0 and max(map(len, out.splitlines())) <= 80
    return out, err


def rows(out):
    return [line.split() for line in out.splitlines() if line.endswith(("converged", "below_floor"))]


def test_no_error_seen_is_shown_as_a_bound_with_the_remedy(cli):
    out, _ = shown(cli, channel=[1], m=0, snr_db=[3, 20])
    seen, unseen = rows(out)
    assert float(seen[1]) > 0 and unseen[1] == f"<{unseen[3]}"
    assert "below the bound" in out and "relative = 0.1" in out and "decomposition" not in out
    header = cli("show", "s", "--csv")[1].splitlines()[0]
    assert header.endswith("p_error_upper,estimator,draws,decompositions,cpu_seconds,status,failure")


def test_relative_is_not_advised_to_those_who_have_it(cli):
    out, _ = shown(cli, channel=[1], m=0, snr_db=[3, 20], stop={"relative": 0.3, "floor": 1e-9})
    assert rows(out)[1][1].startswith("<") and "relative" not in out


def test_a_burst_study_shows_its_own_figures(cli):
    out, _ = shown(cli, channel="PR1", m=8, snr_db=[8], boundary="free", times=list(range(32)))
    counts = mlmray.open_results("s").p_count.squeeze()
    ((_, all_wrong, _, _, any_wrong, mean, most, *_),) = rows(out)
    assert all_wrong.startswith("<") and "all 32 decisions" in out and "times=0,1,...,31" in out
    assert float(any_wrong) == pytest.approx(1 - counts[0].item(), abs=1e-4)
    assert float(mean) == pytest.approx(np.average(counts.errors[1:], weights=counts[1:]), abs=0.005)
    assert counts[int(most)] > 0 == counts[int(most) + 1 :].sum()


def test_labels_that_do_not_fit_head_their_rows(cli):
    channels = [[1, 0.123456789, -0.123456789, 0.0123456789], "PR1"]
    out, _ = shown(
        cli, channel=channels, snr_db=[2, 3], m=[1], code=["rll(1,inf)"], boundary=["ones", "free"]
    )
    _, first, second = out.split("\n\n")
    assert first.startswith("channel=1,0.123456789,") and second.startswith("channel=PR1\nsnr_db")
    expected = mlmray.open_results("s").p_error.values.ravel()
    np.testing.assert_allclose([float(row[4]) for row in rows(out)], expected, rtol=1e-3)


def test_the_snr_for_a_level_in_every_form(cli):
    out, err = shown(cli, "--at", "0.02", channel=[[1], "PR2"], m=1, snr_db=[4, 8, 20])
    found = mlmray.required_snr("s", 0.02).sel(channel="1")
    assert out.splitlines()[-2].split() == ["1", f"{found.snr_db.item():.2f}", "4", "8"]
    assert out.endswith("still above at 20 dB\n") and "window's edge" in err and "channel=PR2" in err
    first, second = json.loads(cli("show", "s", "--at", "0.02", "--json")[1])
    assert (first["snr_db"], first["m"], second["snr_db"]) == (found.snr_db, 1, None)
    first, _ = csv.DictReader(io.StringIO(cli("show", "s", "--at", "0.02", "--csv")[1]))
    assert float(first["snr_db"]) == found.snr_db
    assert cli("show", "s", "--at", "2")[0] == 2


def test_every_output_says_where_an_interval_is_statistical(cli):
    model = {"channel": [1], "snr_db": [6, 10], "fec": "rs(15,9,4)"}
    out, _ = shown(cli, "--at", "1e-4", stop={"relative": 0.5, "epsilon": 0.05}, **model)
    assert "p_fail falls" in out and "not a guaranteed bound" in out
    assert max(map(len, cli("show", "s")[1].splitlines())) <= 80
    assert "statistical" in cli("show", "s", "--at", "1e-4", "--csv")[1]
    for name in ("a.mat", "a.nc", "a.csv"):
        assert "statistical" in cli("export", "s", "-o", name, "-v", "p_fail", "-v", "p_symbol_errors")[1]
    with open("a.csv") as file:
        table = list(csv.DictReader(file))
    kinds = [(row["p_fail_bounds"], row["p_symbol_errors_bounds"]) for row in table]
    assert (kinds[0], kinds[5], kinds[-1]) == (
        ("guaranteed",) * 2,
        ("statistical", "guaranteed"),
        ("statistical",) * 2,
    )
