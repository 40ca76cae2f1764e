"""The shipped sweeps load, have their pictures, and give the values that docs/paper.md prints."""

import re
import runpy
import tomllib

import numpy as np
import pytest

import mlmray
from mlmray._spec import load_sweep
from tests.helpers import ROOT

SWEEPS = sorted((ROOT / "sweeps").glob("*.toml"))
PAPER = (ROOT / "docs" / "paper.md").read_text(encoding="utf-8")
STUDIES = "".join(
    (ROOT / "docs" / name).read_text(encoding="utf-8") for name in ("studies.md", "codewords.md")
)

# Each table belongs to the command above it.
_, *PIECES = re.split(r"`mlmray sweep sweeps/([\w-]+)\.toml`", PAPER)
SECTIONS = {name: text.split("\n## ")[0] for name, text in zip(PIECES[::2], PIECES[1::2], strict=True)}
ROW = re.compile(r"^\| `(.+?)` \|(.*)$", re.MULTILINE)
VALUE = re.compile(r"([\d.]+) ± ([\d.]+)")


@pytest.mark.parametrize("path", SWEEPS, ids=lambda path: path.stem)
def test_a_sweep_loads_and_is_documented(path):
    assert load_sweep(path).size > 1
    assert load_sweep(path).output == f"results/{path.stem}.zarr"
    assert "output" not in tomllib.loads(path.read_text(encoding="utf-8")), "a copy would share its store"
    assert f"`mlmray sweep sweeps/{path.name}`" in PAPER + STUDIES
    assert f"(figures/{path.stem}.png)" in PAPER + STUDIES
    assert (ROOT / "docs" / "figures" / f"{path.stem}.png").read_bytes().startswith(b"\x89PNG")


def test_the_shipped_line_is_the_scripts_and_has_the_stated_loss():
    shipped = ROOT / "sweeps" / "line.s2p"
    table = np.loadtxt(shipped, comments=["!", "#"])
    made = runpy.run_path(str(ROOT / "docs" / "make_line.py"))["touchstone"]()
    assert table == pytest.approx(np.loadtxt(made.splitlines(), comments=["!", "#"]), abs=1.5e-6)
    loss = -20 * np.log10(np.hypot(table[:, 3], table[:, 4]))
    assert np.interp(26.5625 / 2, table[:, 0], loss) == pytest.approx(20, abs=0.001)


def test_no_printed_value_escapes_the_check():
    checked = [VALUE.findall(cells) for text in SECTIONS.values() for _, cells in ROW.findall(text)]
    assert sum(map(len, checked)) == PAPER.count("±") > 0


def intervals(point):
    """The bounds of a row's values, in the order of its columns."""
    if "given" not in point.dims or point.sizes["instant"] == 2:
        return [(point.p_error_lower, point.p_error_upper)]
    middle = point.sel(instant=2, r=0)
    cases = [(middle.sel(given=given), "conditional_cdf") for given in ("11", "00")]
    cases.append((middle, "marginal_cdf"))
    return [(1 - case[f"{name}_upper"], 1 - case[f"{name}_lower"]) for case, name in cases]


@pytest.mark.parametrize("name", SECTIONS)
def test_printed_values_agree_with_a_fresh_run(name):
    """Two intervals that each hold the true value must overlap, so no further tolerance is needed."""
    document = tomllib.loads((ROOT / "sweeps" / f"{name}.toml").read_text(encoding="utf-8"))
    assert document["stop"]["epsilon"] == 1e-3
    results = mlmray.evaluate(document | {"seed": 1, "stop": {"epsilon": 2.5e-3}})
    rows = ROW.findall(SECTIONS[name])
    assert rows
    for where, cells in rows:
        labels = dict(item.split("=") for item in where.split())
        point = results.sel({k: float(v) if results[k].dtype.kind in "if" else v for k, v in labels.items()})
        for (value, margin), (lower, upper) in zip(VALUE.findall(cells), intervals(point), strict=True):
            assert float(lower) - float(margin) <= float(value) <= float(upper) + float(margin), where
