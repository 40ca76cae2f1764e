"""What a good sweep turns into."""

import copy
import json
import re
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

from mlmray._model.code import UNCODED, Code
from mlmray._model.grid import default_grid
from mlmray._model.noise import WHITE, Autocorrelation, Autoregression, Noise
from mlmray._model.point import Point
from mlmray._model.sweep import Stop
from mlmray._spec import load_sweep

ROOT = Path(__file__).parents[2]
DOC_EXAMPLES = re.findall(r"```toml\n(.*?)```", (ROOT / "docs/sweep-file.md").read_text("utf-8"), re.DOTALL)
REFERENCE = json.loads((ROOT / "tests/data/reference.json").read_text("utf-8"))["cases"]


def load(tables=None, **model):
    return load_sweep({"model": {"channel": "PR2", "snr_db": 5, "m": 2} | model} | (tables or {}))


def axis(sweep, key):
    return next(axis for axis in sweep.axes if axis.key == key)


def noise_of(**table):
    return load({"noises": {"mine": table}}, noise="mine").point(0).noise


def keys(sweep):
    return [sweep.point(index).key for index in range(sweep.size)]


def assert_document_reads_back(sweep):
    again = load_sweep(json.loads(json.dumps(sweep.document, allow_nan=False)))
    for field in ("axes", "grid", "stop", "seed", "decomposition", "document"):
        assert getattr(again, field) == getattr(sweep, field)
    assert keys(again) == keys(sweep)
    assert "output" not in sweep.document


def test_defaults():
    sweep = load()
    assert sweep.point(0) == Point((1.0, 2.0, 1.0), 5.0, 2)
    assert [(axis.key, *axis.labels) for axis in sweep.axes] == [
        ("channel", "PR2"),
        ("snr_db", 5.0),
        ("m", 2),
        ("rho", 0.0),
        ("noise", "white"),
        ("code", "none"),
        ("code_aware", True),
        ("times", "0"),
        ("boundary", "ones"),
    ]
    assert axis(sweep, "rho").field is None
    assert (sweep.shape, sweep.grid, sweep.stop) == ((), default_grid(1), Stop())
    assert (sweep.seed, sweep.decomposition, sweep.output) == (0, "auto", "results/sweep.zarr")


def test_lists_are_dimensions_in_the_order_given():
    sweep = load(boundary=["known", "ones"], m=[3], snr_db=[9, 3, 6], code_aware=[False, True])
    assert sweep.dimensions == ("snr_db", "m", "code_aware", "boundary")
    assert sweep.shape == (3, 1, 2, 2)
    assert sweep.labels(6) == {"snr_db": 3.0, "m": 3, "code_aware": True, "boundary": "known"}


def test_rho_and_noise_replace_each_other():
    sweep = load(rho=[0.5, -0.0])
    assert axis(sweep, "rho").values == (Noise(Autocorrelation.of((1.0, 0.5))), WHITE)
    assert repr(axis(sweep, "rho").labels) == "(0.5, 0.0)"
    assert "noise" not in [axis.key for axis in sweep.axes]
    assert "rho" not in [axis.key for axis in load(noise="white").axes]


@pytest.mark.parametrize(
    ("key", "value", "labels", "swept"),
    [
        ("channel", [1, 0.6, -0.3], ("1,0.6,-0.3",), False),
        ("channel", [1], ("1",), False),
        ("channel", ["pr1"], ("PR1",), True),
        ("channel", [[1, -0.0], "DICODE"], ("1,0", "dicode"), True),
        ("channel", np.array([[1, 2], [2, 1]]), ("1,2", "2,1"), True),
        ("times", [0, 7.0], ("0,7",), False),
        ("times", 3, ("3",), False),
        ("times", {"start": -1, "stop": 1, "step": 1}, ("-1,0,1",), False),
        ("times", [range(2), {"start": 0, "stop": 7, "step": 7}], ("0,1", "0,7"), True),
        ("code", [" RLL( 1, Inf )", "rll(2,7)", "MTR(2)"], ("rll(1,inf)", "rll(2,7)", "mtr(2)"), True),
        ("m", {"start": 6, "stop": 1, "step": -2}, (6, 4, 2), True),
        ("rho", {"start": -0.1, "stop": 0.3, "step": 0.1}, (-0.1, 0.0, 0.1, 0.2, 0.3), True),
        ("snr_db", {"start": 0, "stop": 5, "step": 5 / 3}, (0.0, 5 / 3, 10 / 3, 5.0), True),
        ("snr_db", {"start": 2, "stop": 2, "step": 1}, (2.0,), True),
        ("snr_db", np.array([0.1, 7], np.float32), (0.1, 7.0), True),
        ("snr_db", np.array(4), (4.0,), False),
        ("code_aware", np.array([True, False]), (True, False), True),
    ],
)
def test_labels(key, value, labels, swept):
    sweep = load(**{key: value})
    # repr tells 1 from 1.0, and Python's numbers from NumPy's.
    assert (repr(axis(sweep, key).labels), axis(sweep, key).swept) == (repr(labels), swept)
    assert_document_reads_back(sweep)


def test_python_values_give_the_same_points_and_are_left_alone():
    model = {"channel": (1, np.float32(0.7)), "snr_db": np.int64(5), "m": range(2), "times": np.arange(2)}
    source = {"model": model, "seed": np.uint64(2**63 - 1), "output": Path("a/b.zarr"), "stop": None}
    before = repr(copy.deepcopy(source))
    sweep = load_sweep(source)
    assert keys(sweep) == keys(load(channel=[1.0, 0.7], m=[0, 1], times=[0, 1]))
    assert (sweep.seed, sweep.output) == (2**63 - 1, "a/b.zarr")
    assert repr(source) == before


def test_equal_physics_gives_equal_values():
    assert noise_of(autocorrelation=[4, 0, -0.0]) == noise_of(ar=[0]) == WHITE
    assert noise_of(jitter_share=0, jitter_pulse=[1, 1]) == WHITE
    assert noise_of(autocorrelation=[2, 1]) == load(rho=0.5).point(0).noise
    assert noise_of(ar=[0.6, 0]) == Noise(Autoregression((0.6,)))
    assert noise_of(jitter_share=1, jitter_pulse=[0, -2, -1, 0], ar=[0.5]) == Noise(
        jitter_share=1.0, jitter_pulse=(0.0, 1.0, 0.5)
    )
    assert load(code="rll(0,inf)").point(0).code == UNCODED
    assert load(code="mtr(1)").point(0).code == Code.rll(1, None)


def test_names_of_the_user():
    tables = {"channels": {"Kanal ä/1": [1, 0.7], "a": [1], "A": [2], "unused": [3]}}
    sweep = load(tables, channel=["KANAL Ä/1", "A", "a"])
    assert axis(sweep, "channel").labels == ("Kanal ä/1", "A", "a")
    assert axis(sweep, "channel").values == ((1.0, 0.7), (2.0,), (1.0,))
    assert "unused" not in sweep.document["channels"]
    assert_document_reads_back(sweep)


def test_grid_stop_and_estimator():
    stop = {"epsilon": 1e-7, "confidence": 0.9, "relative": 0.05, "floor": 1e-15, "max_draws": 1e9}
    tables = {"grid": {"r": [3, -0.0, -2]}, "stop": stop, "estimator": {"decomposition": "Per-Block"}}
    sweep = load(tables, times=[0, 1, 2])
    assert repr(sweep.grid.r) == "(-2.0, 0.0, 3.0)"
    assert sweep.grid.joint == default_grid(3).joint
    assert repr(sweep.stop) == repr(Stop(1e-7, 0.9, 0.05, 1e-15, 10**9))
    assert sweep.decomposition == "per-block"
    assert_document_reads_back(sweep)


@pytest.mark.parametrize("case", REFERENCE, ids=lambda case: case["name"])
def test_reference_sweeps_read_back(case):
    assert_document_reads_back(load_sweep(case["sweep"]))


@pytest.mark.parametrize("example", DOC_EXAMPLES, ids=range(len(DOC_EXAMPLES)))
def test_documented_examples_load(example, tmp_path):
    (tmp_path / "example.toml").write_text(example, "utf-8")
    sweep = load_sweep(tmp_path / "example.toml")
    assert sweep.output == "results/example.zarr"
    assert_document_reads_back(sweep)


def test_the_largest_sweep_loads_quickly():
    start = time.process_time()
    snr_db = {"start": 0, "stop": 24.9, "step": 0.1}
    sweep = load(channel=["PR1", "PR2"], snr_db=snr_db, m=range(20), rho=np.linspace(-0.5, 0.5, 10))
    assert sweep.size == 100_000
    assert time.process_time() - start < 1


def test_the_import_is_light():
    code = "import sys, mlmray._spec; print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert not {"scipy", "ray", "numba", "xarray", "zarr", "matplotlib"} & set(modules.split())
