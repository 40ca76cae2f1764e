import subprocess
import sys


def test_the_reference_loads_nothing_from_the_estimator():
    script = (
        "import sys, mlmray._reference.theorem, mlmray._reference.verify;"
        "print([name for name in sys.modules if name.startswith(('mlmray._tables', 'numba', 'ray'))])"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "[]"
