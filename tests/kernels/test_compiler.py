"""The kernels' cache on disk, with a kernel that is small enough to compile many times."""

import importlib.util
import shutil
import subprocess
import sys

import pytest

from tests.helpers import ROOT

SOURCE = """
from mlmray._kernels.compiler import kernel

@kernel
def triple(x):
    return 3 * x
"""


def fresh_kernel(folder):
    spec = importlib.util.spec_from_file_location("small", folder / "small.py")
    sys.modules["small"] = module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    assert module.triple(14) == 42
    return module.triple


def flipped(data):
    middle = len(data) // 3
    return data[:middle] + bytes([data[middle] ^ 1]) + data[middle + 1 :]


@pytest.mark.parametrize(
    "damage", [lambda _: b"", lambda data: data[:-10], lambda data: bytes(len(data)), flipped]
)
@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_damaged_entry_is_compiled_again_and_mended(tmp_path, monkeypatch, suffix, damage):
    monkeypatch.setattr("numba.config.CACHE_DIR", "")
    (tmp_path / "small.py").write_text(SOURCE)
    fresh_kernel(tmp_path)
    assert fresh_kernel(tmp_path).stats.cache_hits
    (entry,) = tmp_path.rglob(f"*.{suffix}")
    entry.write_bytes(damage(entry.read_bytes()))
    fresh_kernel(tmp_path)
    assert fresh_kernel(tmp_path).stats.cache_hits


def test_the_key_covers_the_constants(tmp_path):
    shutil.copytree(ROOT / "mlmray", tmp_path / "mlmray", ignore=shutil.ignore_patterns("__pycache__"))
    command = [
        sys.executable,
        "-c",
        "from mlmray._kernels.counting import count_draws as k; print(k.__qualname__)",
    ]
    before = subprocess.check_output(command, cwd=tmp_path)
    constants = tmp_path / "mlmray/_kernels/arrays.py"
    constants.write_text(constants.read_text("utf-8").replace("CELL_SHIFT = 13", "CELL_SHIFT = 12"), "utf-8")
    assert subprocess.check_output(command, cwd=tmp_path) != before
