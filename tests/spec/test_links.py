"""The keys of a link: what they make, and what they refuse."""

import json
import re

import numpy as np
import pytest

from mlmray import InputError
from mlmray._cli.link_report import print_links
from mlmray._spec import load_sweep
from tests.helpers import ROOT
from tests.spec.test_load import assert_document_reads_back, keys, load
from tests.spec.test_touchstone import FOUR

CASES = json.loads((ROOT / "tests/data/receivers.json").read_text("utf-8"))["cases"]
JITTER = {"noises": {"j": {"jitter_share": 1}}}


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_receivers_match_an_outside_design(case):
    sweep = load_sweep(case["sweep"])
    receiver = sweep.point(0).receiver
    assert (receiver.delay, receiver.mse) == (case["delay"], pytest.approx(case["mse"], rel=1e-9))
    np.testing.assert_allclose(receiver.equalizer, case["equalizer_taps"], atol=1e-9)
    np.testing.assert_allclose(receiver.target, case["target_taps"], atol=1e-9)
    assert_document_reads_back(sweep)


def test_documented_examples_load(tmp_path):
    (tmp_path / "thru.s4p").write_text(FOUR, "utf-8")
    examples = re.findall(r"```toml\n(.*?)```", (ROOT / "docs/links.md").read_text("utf-8"), re.DOTALL)
    assert examples
    for example in examples:
        (tmp_path / "link.toml").write_text(example, "utf-8")
        assert_document_reads_back(load_sweep(tmp_path / "link.toml"))


def test_every_key_sweeps():
    sweep = load(
        {
            "channels": {
                "short": [1, 0.4],
                "wave": {"pulse": np.array([0, 0.5, 1, 0.5, 0.25, 0]), "samples_per_symbol": 2},
            }
        },
        channel=["wave", "Perpendicular( 1.0 )"],
        modulation=["nrz", "PAM8"],
        equalizer=["None", [1, -0.5], "MMSE(5, 2)"],
        target=["none", "short", "PR1", [1], "GPR(2)"],
        snr_db=None,
        noise_rms={"start": 0.1, "stop": 0.2, "step": 0.1},
    )
    assert {axis.key: axis.labels for axis in sweep.axes if axis.swept} == {
        "channel": ("wave", "perpendicular(1)"),
        "modulation": ("NRZ", "PAM8"),
        "equalizer": ("none", "1,-0.5", "mmse(5,2)"),
        "target": ("none", "short", "PR1", "1", "gpr(2)"),
        "noise_rms": (0.1, 0.2),
    }
    assert sweep.document["channels"] == {"short": [1, 0.4], "wave": {"taps": [1, 0.25]}}
    assert len(set(keys(sweep))) == sweep.size
    assert_document_reads_back(sweep)


def test_written_defaults_change_no_key():
    assert keys(load(modulation="NRZ", equalizer="none", target="none")) == keys(load())


def test_older_ways_to_define_a_channel_keep_their_meaning():
    tables = {"channels": {"lorentzian(2)": [1, 3], "ramp": {"start": 1, "stop": 3, "step": 1}, "span": [2]}}
    sweep = load(tables, channel=["lorentzian(2)", "ramp", "span"])
    assert sweep.axis("taps").values == ((1, 3), (1, 2, 3), (2,))
    assert_document_reads_back(sweep)


@pytest.mark.parametrize(
    ("tables", "model", "message"),
    [
        ({}, {"modulation": "PAM3"}, '"NRZ", "PAM4" or "PAM8"'),
        ({}, {"channel": "lorentzian(2.5)"}, "40 taps, .* shorter target"),
        ({}, {"channel": [1] * 12, "equalizer": "mmse(3)"}, "shorter target"),
        ({}, {"channel": [1] * 7, "modulation": ["NRZ", "PAM4"]}, "limit is 6 for a PAM4"),
        ({}, {"channel": [1] * 2049, "target": [1]}, "limit is 2,048"),
        ({}, {"channel": "lorentzian(0)"}, "density .* from 0.1 to 20"),
        ({}, {"channel": "lorentzian"}, r'"lorentzian\(D\)"'),
        ({}, {"target": "gpr(5)", "modulation": "PAM8"}, "limit is 4 .* 1,024 trellis states"),
        ({}, {"target": "gpr(12)"}, "from 1 to 11"),
        ({}, {"target": "gpr"}, r'"gpr\(k\)"'),
        ({}, {"target": ["PR1", [1, 1]]}, "is the same as"),
        ({}, {"equalizer": "mmse(129)"}, "from 1 to 128"),
        ({}, {"equalizer": "mmse(5,5)"}, "from 0 to 4"),
        ({}, {"equalizer": "zf"}, r'"mmse\(n\)"'),
        ({}, {"equalizer": [0, 0]}, "all taps are zero"),
        ({}, {"equaliser": "none"}, 'Did you mean "equalizer"'),
        ({}, {"baud": 1e9}, r"belongs under \[channels.NAME\]"),
        ({}, {"noise_rms": 0.1}, "keep one"),
        ({}, {"noise_rms": 0, "snr_db": None}, "above 0"),
        ({}, {"noise_rms": [1, 1e-9], "snr_db": None}, "SNR of 188 dB"),
        ({}, {"modulation": "PAM4", "code": "mtr(2)"}, "code: .* NRZ only"),
        ({}, {"rho": 0.53, "equalizer": "mmse(15)"}, "no covariance for the 21 samples"),
        ({"channels": {"pulse": "a.csv"}}, {}, "under a named channel"),
        ({"channels": {"c": {"pulse": "nowhere.csv"}}}, {"channel": "c"}, "nowhere.csv: no such file"),
        ({"noises": {"k": {"covariance": np.eye(9)}}}, {"noise": "k", "target": "PR1"}, "stationary"),
        (JITTER, {"noise": "j", "channel": ["perpendicular(1)", "PR1"]}, 'needs its pulse, as "PR1"'),
        (JITTER, {"noise": "j", "channel": "perpendicular(1)", "modulation": "PAM4"}, "jitter is for NRZ"),
        (
            JITTER,
            {
                "noise": ["white", "j"],
                "channel": "perpendicular(6)",
                "target": "PR2",
                "equalizer": "mmse(41)",
                "snr_db": [40, 5, 20],
            },
            "equalizer: at snr_db=(5|40), noise=j, the design is singular",
        ),
    ],
)
def test_refusals(tables, model, message):
    with pytest.raises(InputError, match=message):
        load(tables, **model)


def test_the_report_has_the_design_at_both_ends(capsys):
    print_links(load())
    assert not capsys.readouterr().out
    tables = {"channels": {"c\u202e": {"pulse": [-0.1, -1, -0.5]}}}
    print_links(load(tables, channel="c\u202e", target="gpr(2)", snr_db=None, noise_rms=[0.3, 0.2, 0.1]))
    assert [line[15:] for line in capsys.readouterr().out.splitlines()] == [
        r"c\u202e: a pulse of 3 samples, 1 a symbol",
        "inverted, so its sign was changed",
        "3 taps kept, span = [1, 1], with 100.000% of the energy; the largest is 1",
        "target=gpr(2)",
        "at noise_rms=0.1: target [1, 0.5], delay 1, SNR at the detector 17.96 dB",  # 1.25 / 0.02
        "at noise_rms=0.3: target [1, 0.5], delay 1, SNR at the detector 10.97 dB",  # 1.25 / 0.1
    ]
