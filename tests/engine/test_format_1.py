"""A point that release 0.1.0 finished keeps its bounds, which were made by another rule."""

import json

import numpy as np
import xarray as xr

from mlmray._engine.rules import rule_for
from mlmray._results.journal import Journal
from mlmray._results.location import locate
from mlmray._spec import load_sweep
from mlmray._statistics.record import Record
from mlmray._statistics.summary import SUFFIXES, summarize
from tests.engine.test_ledger import finish
from tests.helpers import ROOT

STORE = ROOT / "tests/data/format-1.zarr"
DOCUMENT = json.loads((STORE / "_mlmray/sweep.json").read_text())
NAMES = [name + suffix for name in ("p_error", "cdf", "reliability_cdf") for suffix in SUFFIXES]


def first_point(document):
    sweep = load_sweep(document)
    return sweep, Journal(locate(STORE)).records[sweep.point(0).key]


def values(sweep, saved):
    return summarize(rule_for(sweep), [sweep.point(0)], [Record.from_bytes(saved)])


def test_its_values_bounds_and_status_are_made_again_from_its_record():
    stored, found = xr.open_zarr(STORE).isel(snr_db=0, noise=0), values(*first_point(DOCUMENT))
    assert found["status"][0] == stored.status == "converged"
    for name in NAMES:
        np.testing.assert_allclose(found[name][0], stored[name], rtol=1e-13, atol=0)


def test_it_goes_on_under_todays_rule_when_it_is_tightened():
    stop = DOCUMENT["stop"] | {"epsilon": DOCUMENT["stop"]["epsilon"] / 3}
    sweep, saved = first_point(DOCUMENT | {"stop": stop})
    before, after = values(sweep, saved), values(sweep, record := finish(sweep, {0: saved})[0])
    assert (before["status"][0], after["status"][0]) == ("running", "converged")
    assert not Record.from_bytes(record).is_format_1
    assert (after["cdf_upper"] - after["cdf"]).max() <= stop["epsilon"]
    for name in ("p_error", "cdf"):
        assert (after[f"{name}_lower"] <= before[f"{name}_upper"]).all()
        assert (before[f"{name}_lower"] <= after[f"{name}_upper"]).all()
