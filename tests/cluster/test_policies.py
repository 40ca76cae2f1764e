"""Retries and the pool's size, without processes."""

import socket

import pytest

from mlmray import RunError
from mlmray._cluster import capacity, connection
from mlmray._cluster.retries import MOST_DEATHS, Retries
from mlmray._engine.jobs import Job


def test_a_lost_node_with_many_jobs_of_one_point_does_not_fail_it():
    retries = Retries()
    for start in range(100):
        assert retries.died_on([Job(0, 0, start, start + 1)], "node lost") == []
    assert len(retries.queue) == 100


def test_a_job_that_kills_its_workers_fails_alone():
    retries, innocent, guilty = Retries(), Job(0), Job(1)
    retries.died_on([innocent, guilty], "killed")
    failures = [failure for _ in range(MOST_DEATHS - 1) for failure in retries.died_on([guilty], "killed")]
    assert [failure.job for failure in failures] == [guilty]
    assert list(retries.queue) == [[innocent]]


@pytest.mark.parametrize(
    ("limit", "may_grow", "cpus", "work_left", "wanted"),
    [
        (None, False, 64, 1e6, 64),
        (5, False, 64, 1e6, 5),
        (None, False, 64, 0.1, 2),
        # Where machines can be added: one for the least sweep, a CPU a minute, and at most a doubling.
        (None, True, 0, 0.1, 1),
        (None, True, 8, 100, 8),
        (None, True, 8, 1200, 20),
        (None, True, 0, 1e9, 64),
        (None, True, 200, 1e9, 400),
        (7, True, 2, 1e9, 7),
    ],
)
def test_the_pool_follows_the_cluster_the_limit_and_the_work(limit, may_grow, cpus, work_left, wanted):
    assert capacity.Capacity(limit, may_grow, print).wanted(cpus, 1, work_left) == wanted


def test_a_cluster_with_no_cpu_is_neither_silent_nor_for_ever(monkeypatch):
    now, notices = 0.0, []
    monkeypatch.setattr(capacity.time, "monotonic", lambda: now)
    watcher = capacity.Capacity(None, False, notices.append)
    now = capacity.NOTICE_SECONDS + 1
    watcher.watch(0)
    assert "Waiting for a free CPU" in notices[0]
    now = capacity.GIVE_UP_SECONDS + 1
    with pytest.raises(RunError, match="no free CPU"):
        watcher.watch(0)


def test_joining_outlasts_a_client_server_that_dies_as_it_starts(monkeypatch):
    attempts = []

    def init(**_):
        attempts.append(1)
        if len(attempts) != 3:
            raise ConnectionAbortedError("Starting Ray client server failed")

    monkeypatch.setattr("ray.init", init)
    with socket.create_server(("127.0.0.1", 0)) as server:
        address = f"ray://127.0.0.1:{server.getsockname()[1]}"
        with connection.connected(address, None, print):
            assert len(attempts) == 3
        with (
            pytest.raises(RunError, match="client server failed"),
            connection.connected(address, None, print),
        ):
            pass
    assert len(attempts) == 6
