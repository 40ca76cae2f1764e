"""Sweep files as people save them: the same sweep, or a message with the cause."""

import json

import pytest

from mlmray import InputError
from mlmray._spec import limits, load_sweep

TEXT = '# Größe\n[model]\nchannel = "PR2"\nsnr_db = [5, 7.5]\nm = 5\nboundary = "free"\n'
EXPECTED = load_sweep({"model": {"channel": "PR2", "snr_db": [5, 7.5], "m": 5, "boundary": "free"}})


def load(folder, content, name="a.toml"):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return load_sweep(folder / name)


@pytest.mark.parametrize(
    "content",
    [
        *(TEXT.encode(name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")),
        TEXT.replace("\n", "\r\n"),
        TEXT.replace("\n", "\r"),
        TEXT.replace("Größe", "5 µs").encode("cp1252"),
        TEXT.replace("Größe", "Размер").encode("cp1251"),
        TEXT.replace("Größe", "ソフト、表").encode("cp932"),
        TEXT.upper(),
        TEXT.lower(),
        TEXT.replace("m = 5", "m = 5.0").replace("snr_db", "SNR-dB"),
    ],
    ids=lambda _: "",
)
def test_same_sweep(tmp_path, content):
    sweep = load(tmp_path, content)
    assert (sweep.axes, sweep.output) == (EXPECTED.axes, "results/a.zarr")


def test_json(tmp_path):
    sweep = load(tmp_path, json.dumps(EXPECTED.document), "job.JSON")
    assert (sweep.axes, sweep.grid, sweep.output) == (EXPECTED.axes, EXPECTED.grid, "results/job.zarr")


@pytest.mark.parametrize(
    ("line", "remedy"),
    [
        ("code = “none”", "straight quotes"),
        ("code = none", "put text in quotes"),
        ("rho = 0,5", "with a point"),
        ("rho = .5", "digit on both sides"),
        ("rho = −0.5", "plain hyphen"),
        ("rho = 5 dB", "without a unit"),
        ("rho = 0:0.1:0.5", "write a range"),
        ("rho = [0 0.5]", "commas between"),
        ("rho = [0, 0.5", "missing comma or bracket"),
        ("rho: 0.5", "equals sign"),
        ("rho\u00a0= 0.5", "no-break"),
        ("rho =", "give a value"),
        ("code_aware = True", "lower case"),
        ('output = "C:\\data"', "write / in place"),
        ("m = 6", "twice"),
        *((line, "comment with #") for line in ("% rho", "// rho", "; rho", "rho = 0.5 % at lag 1")),
        ("rho = 5%", "without a unit"),
        ("rho = 0.5;", "remove the semicolon"),
        ('code = "none";', "remove the semicolon"),
        ("rho = 0.5,", "remove the comma"),
        ("target = [1, 0.5+0.2i]", "complex number; .* real"),
        ("target = [1, 2j]", "complex number"),
        ("target = [1 0.5;0.5 1]", "list of rows"),
        ("target = [1, 0.5]'", "transpose"),
        ("target = (1, 0.5)", "square brackets"),
        ("rho = linspace(0, 0.5, 6)", "write a range"),
        ("rho = 10^-1", "write the value"),
        ("rho = 1/3", "write the value"),
        ("rho = None", "remove the line"),
        ("```", "Markdown fence"),
    ],
)
def test_syntax_errors_name_the_line_and_the_remedy(tmp_path, line, remedy):
    with pytest.raises(InputError, match=rf"a\.toml: line 7: .*{remedy}"):
        load(tmp_path, f"{TEXT}{line}\n")


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.toml", b"\xef\xbb\xbf" + TEXT.encode("cp1252"), "line 1 is not valid UTF-8"),
        ("a.json", '{\n// seed\n"seed": 1}', "line 2: .*no comments"),
        ("a.json", "{'seed': 1}", "double quotes"),
        ("a.toml", TEXT.encode("utf-16")[:-1], "is not valid UTF-16"),
        ("a.toml", b"PK\x03\x04", "zip archive"),
        ("a.toml", b"abc\0\0", "not text"),
        ("a.toml", "", "empty"),
        ("a.toml", TEXT + "seed = 1", r"\[model\]: unknown key \"seed\". It belongs at the top"),
        ("a.toml", "seed = " + "1" * 5000, "digits"),
        ("a.toml", "seed = " + "[" * 5000, "nested too deeply"),
        ("a.toml", '{"model": {}}', r"ends in \.json"),
        ("a.json", '{\n"seed": 1,\n}', "line [23]: not valid JSON"),
        ("a.json", '{"seed": 1, "seed": 2}', "twice"),
        ("a.json", "[1]", "must be a table"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_unusable_files(tmp_path, name, content, message):
    with pytest.raises(InputError, match=f"{name}: .*{message}"):
        load(tmp_path, content, name)


def test_paths_that_hold_no_sweep(tmp_path):
    with (tmp_path / "large.toml").open("wb") as file:
        file.truncate(limits.MAX_TOML_BYTES + 1)
    for source, message in (
        (tmp_path / "large.toml", "limit is 8 MiB"),
        (tmp_path / "larg.toml", 'no such file. Did you mean "large.toml"'),
        (tmp_path, "a folder"),
        (TEXT, "is not a path"),
        ("a\0.toml", "file name"),
    ):
        with pytest.raises(InputError, match=message):
            load_sweep(source)
