"""Covariance files as people save them: the same matrix, or a message with the cause."""

import io
import json
import pickle

import numpy as np
import pytest

from mlmray import InputError
from mlmray._spec import load_sweep
from tests.spec.files import mat, npy

MATRIX = np.array([[4, 1.5, -0.125], [1.5, 2, 0], [-0.125, 0, 1]])
CSV = "4,1.5,-0.125\n1.5,2,0\n-0.125,0,1\n"


def sweep_with(covariance):
    model = {"channel": [1], "snr_db": 5, "m": 0, "noise": "k"}
    return {"model": model, "noises": {"k": {"covariance": covariance, "first_time": 0}}}


def read(folder, content):
    (folder / "k.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return load_sweep(sweep_with(folder / "k.csv")).point(0).noise.background.matrix


def npy_header(shape):
    stream = io.BytesIO()
    np.lib.format.write_array_header_1_0(stream, {"descr": "<f8", "fortran_order": False, "shape": shape})
    return stream.getvalue()


def indexed(*labels):
    return "".join(f"{label},{row}\n" for label, row in zip(labels, CSV.split(), strict=True))


SAME = {
    "plain": CSV,
    "excel": ("sep=,\n" + CSV).replace("\n", ",\r\n").encode("utf-8-sig") + b",,,\r\n",
    "unicode text": CSV.replace(",", "\t").encode("utf-16"),
    "spaces": "# saved by savetxt\n " + CSV.replace(",", "   "),
    "comma and space": CSV.replace(",", ", "),
    "decimal commas": CSV.replace(",", ";").replace(".", ","),
    "decimal commas and tabs": CSV.replace(",", "\t").replace(".", ","),
    "decimal commas and spaces": CSV.replace(",", " ").replace(".", ","),
    "quoted decimal commas": '4,"1,5","-0,125"\n"1,5",2,0\n"-0,125",0,1\n',
    "typographic minus": CSV.replace("-", "−"),
    "full-width digits": CSV.replace("1.5", "\uff11\uff0e\uff15"),
    "titles": ("Größe; run 7, final\nRows,3\n\na,b,c\nV,V,V\n" + CSV).encode("cp1252"),
    "pandas": ",0,1,2\n" + indexed(0, 1, 2),
    "pandas without index": "0,1,2\n" + CSV,
    "pandas without header": indexed(0, 1, 2),
    "times as labels": "t,-1,0,1\n" + indexed(-1, 0, 1),
    "R": '"","V1","V2","V3"\n' + indexed('"1"', '"2"', '"3"'),
    "text index": ",1,2,3\n" + indexed("lag 1", "lag 2", "lag 3"),
    "triangle": "4\n1.5,2\n-0.125,0,1",
    "Excel's triangle": ",Column 1,Column 2,Column 3\nColumn 1,4,,\nColumn 2,1.5,2,\nColumn 3,-0.125,0,1\n",
    "triangle with a title": "Kovarianz\nZeile 1;4\nZeile 2;1,5;2\nZeile 3;-0,125;0;1\n",
    "triangle with times": "\t-1\t0\t1\n-1\t4\t\t\n0\t1.5\t2\t\n1\t-0.125\t0\t1\n",
    "upper triangle": "4,1.5,-0.125\n,2,0\n,,1\n",
    "MATLAB": "[4 1.5 -0.125;1.5 2 0;-0.125 0 1]",
    "MATLAB script": "% noise\nC = [4, 1.5, ...\n -0.125  % first\n1.5, 2, 0;\n-0.125, 0, 1\n];\n",
    "printed array": str(MATRIX),
    "array's repr": repr(MATRIX),
    "JSON": json.dumps(MATRIX.tolist(), indent=1),
    "mat": mat(C=MATRIX, baud=1e9, t=[0, 1, 2], note="text", mask=MATRIX > 0),
    "mat, compressed integers": mat({"do_compression": True}, covariance=(8 * MATRIX).astype(np.int16)),
    "npy": npy(MATRIX),
    "npy, other layout": npy(np.asfortranarray(MATRIX, ">f4")),
    "npy, integers": npy((8 * MATRIX).astype(np.int8)),
}

REFUSED = {
    "empty": ("", "no rows of numbers"),
    "broken first cell": (CSV.replace("4", "#DIV/0!"), 'line 1, column 1: "#DIV/0!"'),
    "broken first row": ("x,y,z\n1.5,2,0\n-0.125,0,1", "2 rows of 3"),
    "constant first sample": ("nan,nan,nan\nnan,2,0\nnan,0,1", 'line 1, column 1: "nan"'),
    "empty cell": (CSV.replace(",2,", ",,"), "line 2, column 2: an empty cell"),
    "a triangle without its diagonal": ("1.5,2,3\n-0.125,0,1,4", "square"),
    "a bad cell in a triangle": ("4\n#N/A,2\n-0.125,0,1", 'line 2, column 1: "#N/A"'),
    "text in a triangle": ("a,about 4\nb,1.5,2\nc,-0.125,0,1", 'line 1, column 2: "about 4"'),
    "a triangle's totals": ("4\n1.5,2\n-0.125,0,1\n5.375,2,1", "A triangle needs"),
    "ragged brackets": ("[4 1.5 0; 1.5 2; 0 0 1]", "differ in length"),
    "an index in brackets": ("[1 4 1.5; 2 1.5 2]", "square"),
    "complex, from MATLAB": ("1+0i,0.5-0.1i\n0.5+0.1i,1+0i", "line 1: has a complex number"),
    "complex, as displayed": ("1.0 + 0.0i  0.5 - 0.1i\n0.5 + 0.1i  1.0 + 0.0i", "line 1: has a complex"),
    "complex, from NumPy": ("(1e+00+0e+00j) (0+0j)\n(0+0j) (1+0j)", "line 1: has a complex number"),
    "complex npy": (npy(MATRIX + 0j), "is complex"),
    "complex mat": (mat(C=MATRIX + 1j), "is complex"),
    "two matrices": (mat(a=MATRIX, b=MATRIX), 'could be "a" or "b"'),
    "a structure": (mat(noise={"C": MATRIX}), "no full array"),
    "short row": ("4,1.5,-0.125\n1.5,2\n-0.125,0,1", "line 2: has 2 entries, but line 1 has 3"),
    "note below": (CSV + "end of data", "line 4"),
    "extra column": (CSV.replace("\n", ",ok\n"), "remove the columns"),
    "reversed columns": ("0,0.5,1\n0.5,1,0.5\n1,0.5,0", "not positive semi-definite"),
    "commas twice": ("1,0,0,5\n0,5,1,0", "semicolons between"),
    "thousands or decimals": ("1,250;1\n1;1,500", "could be 1250 or 1.250"),
    "thousands points": ("1.250;1\n1;1.500", "could be 1250 or 1.250"),
    "two marks": ("1.250;0,5\n0,5;900", "one decimal mark"),
    "too many rows": ("1\n" * 10_000, "limit is 2,048"),
    "too many columns": ("1," * 10_000, "limit is 2,048"),
    "pickle": (pickle.dumps(MATRIX), "pickle"),
    "objects": (npy(MATRIX.astype(object)), "never unpickled"),
    "vector": (npy(np.ones(3)), "autocorrelation"),
    "cut short": (npy(MATRIX)[:-8], "64 bytes of data where its header promises 72"),
    "damaged header": (npy(MATRIX)[:30], "damaged"),
    "vast header": (npy_header((10**6, 10**6)), "limit is 2,048"),
    "workbook": (b"PK\x03\x04", "save it as CSV, .npy or .mat"),
}


@pytest.mark.parametrize("name", SAME)
def test_same_matrix(tmp_path, name):
    np.testing.assert_array_equal(read(tmp_path, SAME[name]), MATRIX / 4)


@pytest.mark.parametrize("name", REFUSED)
def test_refused(tmp_path, name):
    content, message = REFUSED[name]
    with pytest.raises(InputError, match=rf"\[noises\.k\] covariance: .*k\.csv: .*{message}"):
        read(tmp_path, content)


def test_a_first_row_that_counts_up_is_kept_when_the_matrix_needs_it(tmp_path):
    np.testing.assert_array_equal(
        read(tmp_path, "1,2,3\n2,5,6\n3,6,16") * 16, [[1, 2, 3], [2, 5, 6], [3, 6, 16]]
    )


@pytest.mark.parametrize("style", ["%.6g", "%.6f"])
@pytest.mark.parametrize("rank", [1, 2, 30])
def test_a_singular_matrix_survives_six_digits(tmp_path, style, rank):
    factor = np.random.default_rng(rank).normal(size=(60, rank))
    matrix = factor @ factor.T
    matrix /= matrix.max()
    np.savetxt(tmp_path / "k.txt", matrix, style)
    np.testing.assert_allclose(read(tmp_path, (tmp_path / "k.txt").read_bytes()), matrix, atol=1e-6)


def test_files_are_found_beside_the_sweep_and_travel_in_its_document(tmp_path, monkeypatch):
    (tmp_path / "k.csv").write_text(CSV.replace("4", "3.7"))
    (tmp_path / "sweep.json").write_text(json.dumps(sweep_with("k.csv")))
    sweep = load_sweep(tmp_path / "sweep.json")
    with pytest.raises(InputError, match=r"k\.csv: no such file"):
        load_sweep(sweep_with("k.csv"))
    assert load_sweep(json.loads(json.dumps(sweep.document))).point(0).key == sweep.point(0).key
    monkeypatch.chdir(tmp_path)
    assert load_sweep(sweep_with("k.csv")).axes == sweep.axes


@pytest.mark.parametrize("written", ["[4 1.5 -0.125; 1.5 2 0; -0.125 0 1]", [[4], [1.5, 2], [-0.125, 0, 1]]])
def test_a_matrix_in_place(written):
    np.testing.assert_array_equal(
        load_sweep(sweep_with(written)).point(0).noise.background.matrix, MATRIX / 4
    )
