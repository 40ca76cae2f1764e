"""`required_snr`, on curves whose crossings are known."""

import numpy as np
import pytest
import xarray as xr
from scipy.special import ndtri

import mlmray
from mlmray import InputError


def curve(values, upper=None, name="p_error", estimator="counting"):
    """At 0, 1, … dB, listed backwards, with bounds 20% to either side."""
    values = np.array(values, float)
    parts = {
        name: values,
        f"{name}_lower": 0.8 * values,
        f"{name}_upper": 1.2 * values if upper is None else upper,
        "status": ["converged"] * len(values),
        "estimator": [estimator] * len(values),
    }
    data = xr.Dataset({key: ("snr_db", part) for key, part in parts.items()})
    return data.assign_coords(snr_db=np.arange(len(values), dtype=float)).isel(snr_db=slice(None, None, -1))


@pytest.mark.parametrize(
    ("data", "expected", "note"),
    [
        (curve([1e-1, 1e-2, 1e-4, 1e-6]), (1.5, 1, 2), ""),
        (curve([1e-1, 1e-3, 1e-5]), (1, 0, 2), ""),
        (curve([1e-1, np.nan, 1e-5]), (1, 0, 2), ""),
        (curve([1e-1, 1e-3]), (1, 0, np.nan), ""),
        (curve([1e-1, 0], [0.2, 1e-5]), (0.5, 0, 1), "to an upper bound"),
        (curve([1e-1, 1e-5, 1e-1, 1e-5]), (0.5, 0, 1), "rises again"),
        (curve([1e-1, 1e-5], name="p_fail", estimator="splitting"), (0.5, 0, 1), "statistical (splitting)"),
        (curve([1e-1, 1e-2]), [np.nan] * 3, "still above at 1 dB"),
        (curve([1e-1, 0], [0.2, 1e-2]), [np.nan] * 3, "still above at 0 dB, then too few draws"),
        (curve([1e-4, 1e-5]), [np.nan] * 3, "already below at 0 dB"),
        (curve([np.nan, np.nan]), [np.nan] * 3, "no results yet"),
    ],
)
def test_crossings(data, expected, note):
    found = mlmray.required_snr(data, 1e-3)
    np.testing.assert_allclose([found.snr_db, found.snr_db_lower, found.snr_db_upper], expected)
    assert found.note.item() == note


def test_without_isi_the_snr_is_that_of_the_normal_tail():
    model = {"channel": [[1], "PR1"], "snr_db": np.arange(4, 9.1, 0.5), "m": 6, "boundary": "known"}
    found = mlmray.required_snr(mlmray.evaluate({"model": model, "stop": {"epsilon": 2e-3}}), 0.02)
    plain, exact = found.sel(channel="1"), 20 * np.log10(-ndtri(0.02))
    assert plain.snr_db_lower < exact < plain.snr_db_upper
    # The curve falls by 0.012 a dB there, so epsilon is 0.17 dB.
    assert plain.snr_db.item() == pytest.approx(exact, abs=0.17)
    assert found.snr_db.sel(channel="PR1") > plain.snr_db_upper


@pytest.mark.parametrize("level", [0, 1, -1e-3, np.nan, "1e-3", True])
def test_bad_levels(level):
    with pytest.raises(InputError, match="give a probability"):
        mlmray.required_snr(curve([0.1, 0.01]), level)


def test_results_without_a_curve():
    with pytest.raises(InputError, match="do not sweep the SNR"):
        mlmray.required_snr(curve([0.1]).squeeze(), 0.01)
    with pytest.raises(InputError, match="whole dataset"):
        mlmray.required_snr(curve([0.1]).p_error, 0.01)
