import shutil

import pytest

import mlmray
from tests.helpers import ROOT, fill_store
from tests.results.stores import SWEEP


@pytest.fixture(scope="session")
def original(tmp_path_factory):
    fill_store(SWEEP, path := tmp_path_factory.mktemp("original"))
    return path


@pytest.fixture(scope="session")
def expected():
    return mlmray.evaluate(SWEEP)


@pytest.fixture
def finished(original, tmp_path):
    return shutil.copytree(original, tmp_path / "finished")


@pytest.fixture
def format_1(tmp_path):
    return shutil.copytree(ROOT / "tests/data/format-1.zarr", tmp_path / "format-1")
