"""The README's and the manual's examples, as they are written. The spec's tests run the other sweep files."""

import functools
import re
import shlex
import shutil
import subprocess
import sys
import tomllib

import pytest

import mlmray
from tests.helpers import ROOT

README = ROOT / "README.md"
PAGES = [README, *sorted((ROOT / "docs").glob("*.md")), ROOT / "deploy/README.md"]


def blocks(page, language):
    return re.findall(
        rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL
    )


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """It has the shipped sweeps, and the link that the README spells out. The pages share its stores."""
    folder = tmp_path_factory.mktemp("checkout")
    shutil.copytree(ROOT / "sweeps", folder / "sweeps")
    (folder / "link.toml").write_text(blocks(README, "toml")[1], encoding="utf-8")
    return folder


@pytest.fixture(scope="module")
def shell(folder):
    """Runs a command once, and gives its output. Ray gives the same numbers, and has tests of its own."""

    @functools.cache
    def run(line):
        words = shlex.split(line, comments=True)
        words += ["--workers", "0"] * (words[1] == "sweep" and "--workers" not in words)
        done = subprocess.run([sys.executable, "-m", *words], cwd=folder, capture_output=True, text=True)
        assert done.returncode == 0, line + done.stdout + done.stderr
        return done.stdout

    return run


def run_commands(page, shell):
    for script in blocks(page, "sh"):
        # CI itself runs `make`, which would start these tests again.
        for line in re.findall(r"^mlmray [^#\n]*", script.replace("NAME", "corr"), re.MULTILINE):
            shell(line.strip())


@pytest.mark.parametrize("page", PAGES[:-1], ids=lambda page: page.name)
def test_examples_run(page, folder, shell, monkeypatch):
    run_commands(page, shell)
    monkeypatch.chdir(folder)
    monkeypatch.setattr(mlmray, "sweep", functools.partial(mlmray.sweep, workers=0))
    for code in blocks(page, "python"):
        exec(code, {})


@pytest.mark.parametrize("number, sweep", [(0, "sweeps/corr.toml"), (1, "link.toml")])
def test_the_readme_shows_real_output(number, sweep, shell):
    """Last digits differ between versions of NumPy, but two intervals around one value overlap."""

    def table(text):
        rows = [re.split(r"  +", line) for line in text.splitlines() if "  " in line]
        return [dict(zip(rows[0], row, strict=True)) for row in rows[1:]]

    run_commands(README, shell)
    shown, fresh = table(blocks(README, "text")[number]), table(shell(f"mlmray sweep {sweep}"))
    assert shown
    for old, new in zip(shown, fresh, strict=True):
        assert list(old) == list(new)
        assert (next(iter(old.values())), old["status"]) == (next(iter(new.values())), new["status"])
        assert float(old["lower"]) <= float(old.get("p_fail") or old["p_error"]) <= float(old["upper"])
        assert float(old["lower"]) <= float(new["upper"]) and float(new["lower"]) <= float(old["upper"])


def test_the_readme_shows_the_demos_file_and_every_page():
    assert tomllib.loads(blocks(README, "toml")[0]) == tomllib.loads((ROOT / "sweeps/corr.toml").read_text())
    table = README.read_text(encoding="utf-8").split("## Manual")[1]
    assert all(f"({page.relative_to(ROOT)})" in table for page in PAGES[1:])


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\((?!https?:)([^)]+)\)", page.read_text(encoding="utf-8")):
        name, _, anchor = target.partition("#")
        linked = page.parent / name if name else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings], (
                target
            )
