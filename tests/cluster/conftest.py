"""Real Ray nodes and a real S3 mock, all on loopback."""

import os
import secrets
import socket
import subprocess
import sys

import boto3
import pytest

from mlmray._cluster.environment import applied
from tests.cluster.support import free_port, running_cluster, stopping, wait_for


@pytest.fixture(scope="session")
def s3():
    """Runs moto, and points this process and its children at it."""
    port = free_port()
    variables = {
        "AWS_ENDPOINT_URL": f"http://127.0.0.1:{port}",
        "AWS_ACCESS_KEY_ID": "test",
        "AWS_SECRET_ACCESS_KEY": secrets.token_hex(),
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_CONFIG_FILE": os.devnull,
        "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
    }
    command = [sys.executable, "-m", "moto.server", "-H", "127.0.0.1", "-p", str(port)]

    def listening():
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    server = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    with stopping(server), applied(variables):
        wait_for(listening)
        boto3.client("s3").create_bucket(Bucket="bucket")
        yield "s3://bucket"


@pytest.fixture(scope="session")
def cluster(s3, tmp_path_factory):
    """A head with a Jobs server, and a second node. Each has one CPU."""
    with running_cluster(tmp_path_factory.mktemp("nodes")) as running:
        yield running
