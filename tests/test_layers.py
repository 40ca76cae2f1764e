"""Imports point one way, and the public surface is what the docs say."""

import ast

import pytest

import mlmray
from tests.helpers import ROOT

EVERYWHERE = {"_errors", "_files", "_text", "_version"}
MAY_IMPORT = {
    "_model": set(),
    "_spec": {"_model"},
    "_kernels": set(),
    "_tables": {"_model", "_kernels"},
    "_statistics": {"_model"},
    "_samplers": {"_model", "_kernels", "_tables", "_statistics"},
    "_engine": {"_model", "_statistics", "_samplers"},
    "_reference": {"_model"},
    "_plot": {"_model"},
    "_results": {"_model", "_spec", "_statistics", "_engine"},
    "_cluster": {"_model", "_engine", "_terminal"},
}


def imports(folder):
    for path in (ROOT / "mlmray" / folder).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("folder", MAY_IMPORT)
def test_imports_point_down(folder):
    names = [name.split(".") for name in imports(folder)]
    assert {name[1] for name in names if name[0] == "mlmray"} <= MAY_IMPORT[folder] | EVERYWHERE | {folder}
    assert any(name[0] == "ray" for name in names) == (folder == "_cluster")


def test_every_package_has_its_place():
    packages = {path.parent.name for path in (ROOT / "mlmray").glob("*/__init__.py")}
    assert packages == {*MAY_IMPORT, "_cli"}


def test_the_public_names():
    public = {name for name in dir(mlmray) if not name.startswith("_")}
    assert public == {
        "sweep",
        "evaluate",
        "open_results",
        "plot",
        "required_snr",
        "theory",
        "InputError",
        "RunError",
    }
