"""The README's and the manual's examples, as they are written. Sweep files are run by the spec's tests."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.helpers import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md")), ROOT / "deploy/README.md"]


def blocks(page, language):
    return re.findall(
        rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL
    )


@pytest.fixture(scope="module")
def shell(tmp_path_factory):
    """Runs commands in a folder that has the shipped sweeps. They share its stores, and so one run of Ray."""
    folder = tmp_path_factory.mktemp("checkout")
    shutil.copytree(ROOT / "sweeps", folder / "sweeps")
    env = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}

    def run(*command):
        done = subprocess.run(command, cwd=folder, env=env, capture_output=True, text=True, timeout=300)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    return run


@pytest.mark.parametrize("page", PAGES[:-1], ids=lambda page: page.name)
def test_examples_run(page, shell):
    for code in blocks(page, "python"):
        shell(sys.executable, "-c", code)
    for script in blocks(page, "sh"):
        # CI itself runs `make`, which would start these tests again.
        commands = [line for line in script.replace("NAME", "corr").splitlines() if line.startswith("mlmray")]
        shell("sh", "-ec", "\n".join(commands))


def test_the_readme_shows_real_output(shell):
    def numbers(table):
        return [line.split()[:5] for line in table.splitlines() if line.endswith("converged")]

    shown = numbers(blocks(ROOT / "README.md", "text")[0])
    assert len(shown) == 3
    assert numbers(shell("mlmray", "sweep", "sweeps/corr.toml")) == shown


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
