import os

import pytest

# Before NumPy loads: its threads would only fight the tests' other processes for the cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

# No test may reach a developer's own cluster or cloud account.
for name in list(os.environ):
    if name.startswith("AWS_") or name in ("RAY_ADDRESS", "RAY_API_SERVER_ADDRESS"):
        del os.environ[name]
os.environ["AWS_EC2_METADATA_DISABLED"] = "true"

pytest.register_assert_rewrite("tests.helpers")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Each folder stays in one process, so that its fixtures, a Ray cluster among them, are made once."""
    for item in items:
        item.add_marker(pytest.mark.xdist_group(item.path.parent.name))
