"""Input that is easily misread: a warning if it is doubtful, and the right value for each spelling."""

import numpy as np
import pytest

import mlmray
from mlmray import InputError
from mlmray._spec import load_sweep

MODEL = {"channel": "PR1", "snr_db": 8, "m": 1}


def load(model=None, **tables):
    heard = []
    return load_sweep({"model": MODEL | (model or {}), **tables}, heard.append), heard


def noisy(**keys):
    return load({"channel": [1], "noise": "n"}, noises={"n": keys})


@pytest.mark.parametrize("key", ["channel", "target", "equalizer"])
@pytest.mark.parametrize("column", [[[0.986], [0.845]], np.array([[0.986], [0.845]]), ["0.986", "0.845"]])
def test_a_column_stays_several_choices_and_shows_the_flat_list(key, column):
    sweep, (warning,) = load({key: column})
    assert sweep.size == 2
    assert warning.startswith(f"[model] {key}: ") and "[0.986, 0.845]" in warning


@pytest.mark.parametrize("taps", [[1, 2, 1], [1, 0, -1]])
def test_a_column_that_cannot_be_choices_shows_the_flat_list(taps):
    with pytest.raises(InputError, match=f"flat list .{str(taps)[1:-1]}."):
        load({"channel": [[tap] for tap in taps]})


@pytest.mark.parametrize("taps", [[[1], [0.5]], [[1, 0.5]], np.array([[1], [0.5]])])
def test_where_nothing_is_swept_a_column_or_row_is_the_list(taps):
    sweep, heard = load(
        {"channel": "c", "noise": "n"}, channels={"c": taps}, noises={"n": {"autocorrelation": taps}}
    )
    assert sweep.point(0).taps == sweep.point(0).noise.background.lags == (1, 0.5)
    assert not heard


def test_unused_definitions_are_named():
    tables = {"channels": {"cable": [1, 0.5], "aim": [1, 0.4]}, "noises": {"lowpass": {"ar": [0.6]}}}
    _, (channels, noises) = load({"target": "aim"}, **tables)
    assert 'channel = "cable"' in channels and "aim" not in channels
    assert 'noise = "lowpass"' in noises
    assert not load({"channel": "CABLE", "target": "aim", "noise": "lowpass"}, **tables)[1]


def test_the_polynomial_form_of_ar():
    sweep, (warning,) = noisy(ar=[1, -0.6])
    assert sweep.point(0).noise.background.coefficients == (1, -0.6)
    assert "W(t) = W(t-1) - 0.6 W(t-2) + white" in warning and "ar = [0.6]" in warning
    with pytest.raises(InputError, match=r"not stable.*ar = \[-0.6\]"):
        noisy(ar=[1, 0.6])
    assert not noisy(ar=[0.6])[1]


@pytest.mark.parametrize(
    ("poles", "reason"),
    [([0.9] * 6, "is stable, but"), ([0.9] * 9, "is stable, but"), ([0.9, 1.001], "not stable")],
)
def test_ar_is_refused_for_the_real_reason(poles, reason):
    with pytest.raises(InputError, match=reason):
        noisy(ar=-np.poly(poles)[1:])


def test_lags_have_the_allowance_for_rounding_that_a_matrix_has():
    document = {"model": MODEL | {"channel": [1], "noise": "n"}, "stop": {"epsilon": 5e-3}}
    result = mlmray.evaluate(document | {"noises": {"n": {"autocorrelation": [1, 0.8775826, 0.5403023]}}})
    assert result.p_error_lower < 0.006004 < result.p_error_upper  # Q(10^0.4), as there is no ISI.
    assert load({"channel": [1], "rho": 0.707107})
    with pytest.raises(InputError, match="not positive semi-definite"):
        noisy(autocorrelation=[1, 0.8777, 0.5403])


@pytest.mark.parametrize(
    ("name", "label"),
    [
        *((name, "E2PR4") for name in ("EEPR4", "E^2PR4", "eepr-4")),
        ("duobinary", "PR1"),
        ("Class IV", "PR4"),
        ("modified duobinary", "PR4"),
        ("EPR2", "1,3,3,1"),
        ("MEEPR4", "5,4,-3,-4,-2"),
        ("E3PR4", ",".join(map(str, np.poly([1, -1, -1, -1, -1]).astype(int)))),
        ("PR(1, 2, 2, 1)", "1,2,2,1"),
        ("1 − D²", "1,0,-1"),
        ("-0.1 + D + 0.5*D^3", "-0.1,1,0,0.5"),
    ],
)
def test_other_names_for_a_channel(name, label):
    sweep, heard = load({"channel": name})
    assert sweep.axis("taps").labels == (label,) and not heard
    assert load({"channel": name}, channels={name: [1, 0.3]})[0].point(0).taps == (1, 0.3)


@pytest.mark.parametrize("name", ["1+D+D", "1 2+D", "1+", "(1-D)(1+D)", "1+jD", "PR6"])
def test_what_names_no_channel_is_not_guessed(name):
    with pytest.raises(InputError, match=r"is unknown\. Use"):
        load({"channel": name})


def test_other_names_for_a_modulation_and_a_noise():
    sweep, _ = load({"modulation": ["BPSK", "PAM-4", "8-PAM"], "noise": "AWGN"})
    assert sweep.axis("levels").labels + sweep.axis("noise").labels == ("NRZ", "PAM4", "PAM8", "white")


@pytest.mark.parametrize(
    "model",
    [
        {"channel": [1, 0.5]},
        {"fec": ["KP4", "RS(7, 3, 3)"], "m": [2, np.inf], "precoding": True},
        {
            "channel": [[1], [-1e-05, 2], "PR2", "lorentzian(0.2)"],
            "times": [[-1, 0], [0, 7]],
            "code": "rll(1,inf)",
        },
        {
            "target": [[1, 0.25], "gpr(2)", "none"],
            "equalizer": [[-0.2, 1], "mmse(5,1)"],
            "modulation": "PAM4",
        },
    ],
)
def test_every_label_reads_back(model):
    sweep, _ = load(model)
    labels = {axis.key: list(axis.labels) if axis.swept else axis.labels[0] for axis in sweep.axes}
    again, heard = load(labels)
    assert again.axes == sweep.axes and not heard


@pytest.mark.parametrize("taps", [[1, 0.5j], np.array([1, 0.5j]), [1, "0.5+0.2i"]])
def test_complex_taps(taps):
    with pytest.raises(InputError, match=r"complex number; .* real"):
        load({"channel": taps})


def test_a_code_page_is_doubted_only_outside_comments(tmp_path):
    path, heard = tmp_path / "a.toml", []
    path.write_bytes('output = "#µ.zarr"\n[model] # µ\nchannel = "PR1"\nsnr_db = 5\nm = 1'.encode("cp1252"))
    assert load_sweep(path, heard.append).output == "#µ.zarr"
    assert len(heard) == 1 and "a.toml: line 1: " in heard[0] and "Windows-1252" in heard[0]
