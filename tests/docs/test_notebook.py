"""The tour runs from top to bottom, and shows what its text says."""

import json
import sys

import nbformat
from jupyter_client import AsyncKernelManager
from jupyter_client.kernelspec import KernelSpecManager
from nbclient import NotebookClient

from tests.helpers import ROOT

TOUR = ROOT / "docs" / "tour.ipynb"


def test_it_is_small_and_shows_its_pictures_without_being_run():
    notebook = nbformat.read(TOUR, as_version=4)
    nbformat.validate(notebook)
    outputs = {cell.id: cell.outputs for cell in notebook.cells if cell.cell_type == "code"}
    assert all("image/png" in outputs[name][-1].data for name in ("plot-cdf", "plot-error"))
    assert all(output.output_type != "error" for cell in outputs.values() for output in cell)
    assert TOUR.stat().st_size < 250_000


def test_it_runs(tmp_path, monkeypatch):
    # A developer's own "python3" kernel may belong to another environment.
    kernel = tmp_path / "kernels" / "tour"
    kernel.mkdir(parents=True)
    argv = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"]
    (kernel / "kernel.json").write_text(json.dumps({"argv": argv, "display_name": "", "language": "python"}))
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / "ipython"))
    specs = KernelSpecManager(kernel_dirs=[str(kernel.parent)])
    manager = AsyncKernelManager(kernel_name="tour", kernel_spec_manager=specs, ip="127.0.0.1")
    work = tmp_path / "work"
    work.mkdir()

    notebook = nbformat.read(TOUR, as_version=4)
    # Once pyplot has run, the notebook has a second way to show a figure.
    again = "import matplotlib.pyplot as plt\nplt.close(plt.figure())\nmlmray.plot(results, 'error')"
    gains = "(long.p_error_upper < short.p_error_lower).all('snr_db').values.tolist()"
    notebook.cells[-1:-1] = [
        nbformat.v4.new_code_cell(again, id="after-pyplot"),
        nbformat.v4.new_code_cell(gains, id="gains"),
    ]
    NotebookClient(notebook, manager, timeout=180).execute(cwd=str(work), cleanup_kc=True)

    outputs = {cell.id: cell.outputs for cell in notebook.cells if cell.cell_type == "code"}
    texts = {name: outputs[name][-1].data["text/plain"] for name in ("open", "select", "exact-cdf", "gains")}
    assert texts["open"] == texts["exact-cdf"] == "True"
    assert texts["select"].count("converged") == 4
    assert texts["gains"] == "[False, True, True]"
    for name in ("plot-cdf", "plot-error", "after-pyplot"):
        assert ["image/png" in output.get("data", {}) for output in outputs[name]].count(True) == 1
    assert not list(work.iterdir())
