"""Whatever a reader is fed, it gives a sweep or an InputError. Any other exception or warning is a fault."""

import copy
import json
import random
import tomllib
from collections import Counter

import numpy as np
import pytest

from mlmray import InputError
from mlmray._spec import load_sweep
from mlmray._spec.keys import KEYS
from tests.helpers import ROOT
from tests.spec import test_covariance_files as matrices
from tests.spec import test_pulse_files as pulses

pytestmark = pytest.mark.filterwarnings("error")

ROUNDS = 25
PATCHES = [
    *(bytes([byte]) for byte in b"\"',;\t\n 019-+e.#%[]{}=ij\0\x01\x0e\x7f\x80\xff"),
    b"",
    b"e308",
    b"e-320",
]
LOOP = []
LOOP.append(LOOP)
VALUES = [
    *(LOOP, 10**5000, "x" * 5000, np.ndarray, range(0), np.ones((2, 2, 2)), np.datetime64(1, "ns")),
    *(None, True, 0, 1, -1, 3, 0.5, 10**400, 1e308, -1e-320, np.nan, np.inf, 1j, b"x", object()),
    *(
        "",
        "x",
        "none",
        "1,0.5",
        "1e999",
        "1+D",
        "gpr(2)",
        "mmse(3)",
        "PAM8",
        "[1 2;3]",
        "[1]",
        "\0",
        "\ud800",
    ),
    *(
        [],
        [[]],
        [None],
        [0],
        [1, 0.5],
        [[1], [2]],
        [[1], [1, 2]],
        [[[1]]],
        [1, [2]],
        ["1", 2],
        [1e300, -1e300],
    ),
    *({}, {1: 2}, {"start": 0, "stop": 2, "step": 1}, [{"start": 0}], {"taps": [1]}, range(10**30), {1, 2}),
    *(np.ones((2, 2)), np.ones((0, 2)), np.ones((2, 1)), np.array("x"), np.array([None]), np.float32(0.1)),
]
SWEEPS = sorted((ROOT / "sweeps").glob("*.toml"))
EVERYTHING = {
    "channels": {"c": [1, 0.5], "p": {"pulse": [0.1, 1, 0.3], "span": [1, 1]}},
    "noises": {
        "a": {"ar": [0.5]},
        "j": {"jitter_share": 0.5, "jitter_pulse": [1, 1], "autocorrelation": [1, 0.2]},
    },
    "model": {
        "channel": ["c", "p"],
        "target": "gpr(2)",
        "equalizer": "mmse(3)",
        "snr_db": 9,
        "m": 1,
        "noise": ["a", "j"],
    },
    "grid": {"r": [0]},
    "stop": {"relative": 0.1},
    "estimator": {},
}
CODED = EVERYTHING | {
    "model": {"channel": ["c", "p"], "snr_db": 9, "noise": ["a"], "fec": "rs(7,3,3)"},
    "grid": {},
}
TOUCHSTONE = "# GHz S MA R 50\n" + "".join(
    f"{k / 2} 0 0 {0.9**k:.4f} {-40 * k} {0.9**k:.4f} {-40 * k} 0 0\n" for k in range(41)
)


def damaged(content, rng):
    data = content if isinstance(content, bytes) else content.encode()
    for _ in range(rng.randint(1, 3)):
        start, patch = rng.randrange(len(data) + 1), rng.choice(PATCHES)
        data = data[:start] + patch + data[start + rng.choice([len(patch)] * 6 + [0, 8, len(data)]) :]
    return data


def outcomes(read, inputs):
    seen = Counter()
    for each in inputs:
        try:
            read(each)
            seen["read"] += 1
        except InputError as error:
            assert str(error).isprintable()
            seen["refused"] += 1
        except Exception as error:
            error.add_note(f"The input was {each!r:.2000}")
            raise
    return seen.keys()


def variants(contents, seed, rounds=ROUNDS):
    rng = random.Random(seed)
    return (damaged(content, rng) for content in contents for _ in range(rounds))


def test_matrices(tmp_path):
    inputs = variants(matrices.SAME.values(), 1)
    assert outcomes(lambda data: matrices.read(tmp_path, data), inputs) == {"read", "refused"}


@pytest.mark.parametrize("name", pulses.SAME)
def test_pulses(tmp_path, name):
    content, keys = pulses.SAME[name]
    inputs = variants([content], name, ROUNDS * (8 if name.startswith("mat") else 1))
    assert "refused" in outcomes(lambda data: pulses.read(tmp_path, data, "p.mat", **keys), inputs)


def test_every_byte_of_an_uncompressed_mat_file(tmp_path):
    """A wrong type in a tag ends the process in scipy's reader."""
    whole = pulses.mat(h=pulses.TAPS, note="x")
    inputs = (
        whole[:i] + bytes([byte]) + whole[i + 1 :] for i in range(124, len(whole)) for byte in (0, 8, 14, 255)
    )
    assert outcomes(lambda data: pulses.read(tmp_path, data), inputs) == {"read", "refused"}


def test_touchstone_files(tmp_path):
    def read(data):
        (tmp_path / "a.s2p").write_bytes(data)
        model = {"channel": "c", "target": "gpr(2)", "snr_db": 20, "m": 2}
        load_sweep({"channels": {"c": {"touchstone": tmp_path / "a.s2p", "baud": 10e9}}, "model": model})

    assert outcomes(read, variants([TOUCHSTONE], 2, 3 * ROUNDS)) == {"read", "refused"}


@pytest.mark.parametrize("suffix", [".toml", ".json"])
def test_sweep_files(tmp_path, suffix):
    def read(data):
        (tmp_path / f"a{suffix}").write_bytes(data)
        load_sweep(tmp_path / f"a{suffix}")

    texts = [path.read_text(encoding="utf-8") for path in SWEEPS]
    texts = texts if suffix == ".toml" else [json.dumps(tomllib.loads(text)) for text in texts]
    assert outcomes(read, variants(texts, 3)) == {"read", "refused"}


@pytest.mark.parametrize("base", [EVERYTHING, CODED], ids=["windows", "frames"])
def test_any_value_under_any_key(base):
    def document(path, value):
        table = whole = copy.deepcopy(base)
        for key in path[:-1]:
            table = table[key]
        table[path[-1]] = value
        return whole

    homes = {"the top level": (), "[channels.NAME]": ("channels", "p"), "[noises.NAME]": ("noises", "j")}
    paths = [(*homes.get(table, [table.strip("[]")]), key) for table, keys in KEYS.items() for key in keys]
    paths += [
        ("channels", "c"),
        ("channels", "c", 0),
        ("noises", "a"),
        ("noises", "a", "ar"),
    ]
    paths += [("model", "channel", 1), ("model", "noise", 0)] + [("grid", "r", 0)] * bool(base["grid"])
    documents = [document(path, value) for path in paths for value in VALUES]
    documents += [matrices.sweep_with(rows) for x in VALUES for rows in (x, [x], [[1, 0], [0, x]])]
    assert outcomes(load_sweep, documents) == {"read", "refused"}
