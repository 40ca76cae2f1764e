"""The notice that the window's edge causes most errors: there when it is true, and not otherwise."""

import re
import warnings

import numpy as np
import pytest

import mlmray


def run(stop=None, noises=None, **model):
    with warnings.catch_warnings(record=True, action="always") as heard:
        result = mlmray.evaluate({"model": model, "noises": noises, "stop": {"epsilon": 3e-3} | (stop or {})})
    return result, [str(each.message) for each in heard if "edge" in str(each.message)]


def test_the_floor_of_pr2_is_named_and_the_remedy_cures_it():
    short, (notice,) = run(channel="PR2", m=5, snr_db=[20, 8, 10, 14])
    assert "at snr_db=14, and at higher SNRs" in notice and 'boundary = "free"' in notice
    m = int(re.search(r"such as (\d+)", notice)[1])
    cured, notices = run(channel="PR2", m=m, snr_db=[20, 8, 10, 14], boundary="free")
    assert (cured.p_error_upper < short.p_error_lower / 2).values.tolist() == [True, False, False, True]
    assert not notices


@pytest.mark.parametrize(
    "model",
    [
        {"channel": "PR1", "m": 2, "noise_rms": [0.1, 1], "times": [0, 1, 2]},
        {"channel": "PR1", "m": 2, "snr_db": 20, "boundary": "free"},
        {"channel": "PR1", "m": 22, "snr_db": 18, "stop": {"relative": 0.3, "epsilon": 0.05}},
        {
            "channel": [1, 0.9],
            "m": 2,
            "snr_db": 26,
            "modulation": "PAM4",
            "target": "gpr(2)",
            "equalizer": "mmse(3)",
        },
    ],
)
def test_other_floors(model):
    assert len(run(**model)[1]) == 1


def test_a_matrix_allows_no_longer_window():
    noises = {"k": {"covariance": np.eye(13), "first_time": -5}}
    (notice,) = run(channel="PR2", m=5, snr_db=20, noise="k", noises=noises)[1]
    assert notice.endswith('use boundary = "free".')


@pytest.mark.parametrize(
    "model",
    [
        {"channel": "PR2", "m": 5, "snr_db": 5, "rho": [-0.5, 0, 0.5]},
        {"channel": "PR2", "m": [1, 20], "snr_db": 12},
        {"channel": "PR2", "m": 2, "snr_db": 20, "boundary": ["ones", "known"]},
        # A floor, but that of ISI which the target leaves out.
        {"channel": [1, 0.6, 0.6], "target": [1], "m": 1, "snr_db": 30},
    ],
)
def test_silence(model):
    assert not run(**model)[1]
