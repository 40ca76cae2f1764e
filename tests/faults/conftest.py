"""The slow tests, which `make test-faults` runs. They have the servers of tests/cluster."""

from tests.cluster.conftest import cluster, s3  # noqa: F401
