"""Pulses and tap lists as people save them: the same taps, or a message with the cause."""

import numpy as np
import pytest

from mlmray import InputError
from mlmray._spec import load_sweep
from tests.spec.files import mat, npy

TAPS = (0.125, 1.0, 0.5, -0.25)
FINE = np.interp(np.arange(21) / 4, range(6), (0, *TAPS, 0))
TIMES = np.arange(21) * 25e-12 - 1e-10
TIMED, FOUR = {"baud": 10e9}, {"samples_per_symbol": 4}


def columns(*arrays, separator=","):
    return "".join(separator.join(f"{cell:.6g}" for cell in row) + "\n" for row in zip(*arrays, strict=True))


def read(folder, content, name="p.csv", **keys):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    model = {"channel": "c", "target": "gpr(2)", "snr_db": 20, "m": 2}
    return load_sweep({"channels": {"c": {"pulse": folder / name} | keys}, "model": model}).point(0).taps


SAME = {
    "a column": (columns(TAPS), {}),
    "a row": ("0.125, 1, 0.5, -0.25", {}),
    "a row with a label": ("h\t0.125\t1\t0.5\t−0.25\n", {}),
    "a row from MATLAB": ("h = [0.125 1 0.5 -0.25];\n", {}),
    "a row from pandas": (",0,1,2,3\n0,0.125,1,0.5,-0.25\n", {}),
    "a column from pandas": (",tap\n" + columns(range(4), TAPS), {}),
    "a column with labels": ("pre,0.125\nmain,1\npost 1,0.5\npost 2,-0.25\n", {}),
    "decimal commas": ("Wert\n0,125\n1\n0,5\n-0,25\n", {}),
    "trailing commas": ("26.5 GBd\n0.125,\n1,\n0.5,\n-0.25,\n", {}),
    "full-width digits": ("\uff10\uff0e125\n1\n0.5\n-0.25\n", {}),
    "values before times": (columns(FINE, TIMES), TIMED),
    "inverted": (columns(np.negative(TAPS)), {}),
    "UTF-16": (("Höhe, in V\n\n" + columns(TAPS)).replace("\n", "\r\n").encode("utf-16"), {}),
    "oversampled": (columns(FINE[1:]), FOUR),
    "a scope's header": ("Points,21\nInterval,2.5e-11\nTime,Volt\n" + columns(TIMES, FINE), TIMED),
    "semicolons": (columns(TIMES, FINE, separator=";").replace(".", ","), TIMED),
    "nanoseconds": ("Time (ns)  V\n" + columns(TIMES * 1e9, FINE, separator="  "), TIMED),
    "times from pandas": (",t,v\n" + columns(range(21), TIMES, FINE), TIMED),
    "uneven times": (columns(*np.delete([TIMES, FINE], [1, 2, 7, 13], axis=1)), TIMED),
    "npy": (npy(np.float32(TAPS)), {}),
    "npy of two rows": (npy([TIMES, FINE]), TIMED),
    "mat": (mat({"do_compression": True}, h=TAPS, baud=1e9, note="text"), {}),
    "mat 4": (mat({"format": "4"}, h=TAPS), {}),
    "mat of two vectors": (mat(pulse=FINE, t=TIMES), TIMED),
}


@pytest.mark.parametrize("name", SAME)
def test_forms_of_one_pulse(name, tmp_path):
    content, keys = SAME[name]
    assert read(tmp_path, content, "p.mat" if name.startswith("mat") else "p.csv", **keys) == TAPS


def test_phase_and_span(tmp_path):
    assert read(tmp_path, columns(FINE), phase=0.5, span=[3, 1], **FOUR) == (0, 0.0625, 0.5625, 0.75, 0.125)


def test_a_phase_between_samples_is_interpolated(tmp_path):
    times = np.arange(-60, 61) / 10.5
    taps = read(tmp_path, npy(np.exp(-(times**2))), samples_per_symbol=10.5, phase=0.2, span=[2, 2])
    np.testing.assert_allclose(taps, np.exp(-((np.arange(-2, 3) + 0.2) ** 2)), atol=2e-4)


def test_the_default_span_is_the_shortest_run_with_the_energy(tmp_path):
    rng = np.random.default_rng(0)
    for _ in range(20):
        taps = rng.random(30) * 0.5 ** np.abs(np.arange(30) - rng.integers(30))
        runs = [
            taps[i:j] for j in range(31) for i in range(j) if taps[i:j] @ taps[i:j] >= 0.9999 * taps @ taps
        ]
        assert read(tmp_path, npy(taps)) == tuple(min(runs, key=lambda run: (len(run), -run @ run)))


REFUSED = {
    "empty": ("", {}, "found no numbers"),
    "zeros": ("0\n0\n", {}, "peak is 0"),
    "a word among the numbers": ("0.1\n1\noops\n0.5\n", {}, 'line 3, column 1: "oops"'),
    "NaN first": ("nan\n1\n0.5\n", {}, "line 1, column 1"),
    "NaN in an array": (npy([1, np.nan]), {}, "sample 2 is not a finite"),
    "one number or two": ("0,1\n1,0\n2,5\n", {}, "one number or two"),
    "times without baud": (columns(TIMES, FINE), {}, "give baud"),
    "baud without times": (columns(FINE), TIMED, "give samples_per_symbol"),
    "times in another unit": (columns(TIMES * 1e9, FINE), TIMED, "give the times in seconds"),
    "baud in GBd": (columns(TIMES, FINE), {"baud": 10}, "symbols a second"),
    "falling times": (columns(TIMES[::-1], FINE), TIMED, "the time falls"),
    "a unit on the first sample": ("tap\n0.125 V\n1\n0.5\n", {}, "line 2"),
    "a word before the first sample": ("approx. 0.125,1,0.5\n", {}, "line 1, column 1"),
    "an empty first cell": (",1,0.5\n", {}, "column 1: an empty cell"),
    "an empty cell in a column": ('1\n""\n0.5\n', {}, "line 2: the cell is empty"),
    "a column of remarks": ("tap,note\n1,main\n0.5,post\n", {}, "no text beside them"),
    "a table": (npy(np.ones((4, 9))), {}, "table of 4 by 9"),
    "a step": (columns(np.cumsum(FINE)), FOUR, "step response"),
    "cut in a row": (columns(TIMES, FINE)[:-3], TIMED, "line 21: .* cut off"),
    "cut in a number": ("1.000e-01\n9.000e-01\n3.000e-02\n5.06", {}, "line 4: .* cut off"),
    "a cut npy": (npy(TAPS)[:-4], {}, "promises"),
    "a cut mat": (mat(h=TAPS)[:-4], {}, "cut off"),
    "several arrays": (mat(a=TAPS, b=FINE), {}, 'could be "a" or "b"'),
    "mat 7.3": (b"MATLAB 7.3 MAT-file", {}, "-v7"),
    "complex": (mat(h=[1j, 1]), {}, "real numbers"),
    "a complex first tap": ("0.1+0.2i,1,0.5", {}, "line 1: has a complex number"),
    "complex, version 4": (mat({"format": "4"}, h=[1j, 1]), {}, "complex"),
    "objects": (npy(np.array([1, None])), {}, "never unpickled"),
    "too many taps": (npy(np.ones(3000)), {}, "limit is 2,048.*span"),
    "too many samples": (npy(np.ones(2**19 + 1, np.int8)), {}, "limit is 524,288"),
    "a phase between taps": (columns(TAPS), {"phase": 0.5}, "no other phase"),
    "two files": ("1", {"touchstone": "a.s2p"}, "needs one file"),
}


@pytest.mark.parametrize("name", REFUSED)
def test_refusals(name, tmp_path):
    content, keys, message = REFUSED[name]
    with pytest.raises(InputError, match=rf"\[channels\.c\].*{message}"):
        read(tmp_path, content, "p.mat" if "version 4" in name else "p.csv", **keys)
