"""Object storage that fails: moto, behind a relay on loopback that can be cut."""

import json
import os
import select
import signal
import socket
import socketserver
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress

import boto3
import pytest

import mlmray
from mlmray._results import journal, lock, outage
from mlmray._results.location import locate
from mlmray._results.store import writing
from mlmray._spec import load_sweep
from tests.cluster.support import UNSHIPPED, wait_for
from tests.helpers import assert_same_numbers, fill_store, run_cli
from tests.results.stores import MODEL, SWEEP, WIDER

UNAVAILABLE = b"HTTP/1.1 503 Service Unavailable\r\nContent-Length: 0\r\nConnection: close\r\n\r\n"


class Relay(socketserver.ThreadingTCPServer):
    """While `fault` is set, requests that hold `victim` are dropped, refused with 503, or never answered.
    With "forgetful" one is carried out, and its answer is lost."""

    daemon_threads = True

    def __init__(self):
        super().__init__(("127.0.0.1", 0), None)
        self.upstream = ("127.0.0.1", int(os.environ["AWS_ENDPOINT_URL"].rpartition(":")[2]))
        self.env = {"AWS_ENDPOINT_URL": f"http://127.0.0.1:{self.server_address[1]}"}
        self.fault, self.victim, self.hits = None, b"", 0

    def finish_request(self, client, address):
        fault = None
        with suppress(OSError), socket.create_connection(self.upstream) as server:
            while data := (source := select.select([client, server], [], [])[0][0]).recv(1 << 16):
                if source is client and not fault and self.victim in data and (fault := self.fault):
                    self.hits += 1
                if fault == "503":
                    client.sendall(UNAVAILABLE)
                if fault == "forgetful" and data.startswith(b"HTTP/1.1 200"):
                    self.fault = None
                    return
                if fault in ("503", "dropped"):
                    return
                if fault != "silent":
                    (server if source is client else client).sendall(data)


@pytest.fixture
def relay(s3):
    with Relay() as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture
def url(s3, request):
    return f"{s3}/{request.node.name}"


@pytest.fixture(scope="module")
def records(tmp_path_factory):
    fill_store(SWEEP, path := tmp_path_factory.mktemp("records"))
    saved = journal.Journal(locate(path)).records
    return {index: saved[load_sweep(SWEEP).point(index).key] for index in range(2)}


@contextmanager
def writing_through(relay, url, notify=print):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("AWS_ENDPOINT_URL", relay.env["AWS_ENDPOINT_URL"])
        location = locate(url)
        location.names()  # It connects at its first request.
    with writing(location, load_sweep(SWEEP), False, notify) as store:
        store.catch_up()
        yield store


def objects(url):
    client, (bucket, _, prefix) = boto3.client("s3"), url.removeprefix("s3://").partition("/")
    found = client.list_objects_v2(Bucket=bucket, Prefix=f"{prefix}/").get("Contents", [])
    return {item["Key"].removeprefix(f"{prefix}/"): item["ETag"] for item in found}


def test_a_name_is_never_a_pattern(s3):
    fill_store(SWEEP, f"{s3}/run1.zarr")
    before = objects(f"{s3}/run1.zarr")
    for name in ("run[1].zarr", "run?.zarr", "run*"):
        # Left to itself, Zarr deletes a chunk of zeros, such as this m.
        fill_store(SWEEP | {"model": MODEL | {"m": 0}}, f"{s3}/{name}")
        fill_store(WIDER, f"{s3}/{name}", restart=True)
        assert objects(f"{s3}/run1.zarr") == before
        assert_same_numbers(mlmray.open_results(f"{s3}/{name}"), mlmray.evaluate(WIDER))


def test_users_objects_survive_and_damage_is_mended(url):
    fill_store(SWEEP, url)
    users = ["m5", "cdf/fig.png", "p_error/c/0.bak", "_mlmray/leases/notes.txt", "_mlmray/journal/2024"]
    for name in users:
        locate(url).write(name, b"mine")
    for marker in ("", "cdf/", "cdf/c/"):  # As tools make them that show a bucket as folders.
        boto3.client("s3").put_object(Bucket="bucket", Key=f"{url.removeprefix('s3://bucket/')}/{marker}")
    locate(url).write("p_error/c/0", locate(url).read("p_error_upper/c/0"))
    with pytest.raises(mlmray.InputError, match="is damaged"):
        mlmray.open_results(url)
    assert fill_store(SWEEP, url) == []
    assert_same_numbers(mlmray.open_results(url), mlmray.evaluate(SWEEP))
    fill_store(WIDER, url, restart=True)
    assert [locate(url).read(name) for name in users] == [b"mine"] * len(users)


@pytest.mark.parametrize(("fault", "victim"), [("dropped", b""), ("silent", b""), ("503", b"p_error")])
def test_checkpoints_wait_out_an_outage_longer_than_the_lease(
    relay, url, records, fault, victim, monkeypatch
):
    monkeypatch.setattr(lock, "LEASE_SECONDS", 6.0)
    notices = []
    with writing_through(relay, url, notices.append) as store:
        relay.fault, relay.victim = fault, victim
        for index, record in records.items():
            store.save({index: record})
        time.sleep(lock.LEASE_SECONDS)
        wait_for(lambda: notices)
        assert (mlmray.open_results(url).status == "pending").all()
        relay.fault = None
        # With no further call.
        wait_for(lambda: (mlmray.open_results(url).status == "converged").all())
        store.settle()
    assert ["does not answer" in notices[0], "answers again" in notices[-1]] == [True, True]
    assert_same_numbers(mlmray.open_results(url), mlmray.evaluate(SWEEP))


def test_an_outage_that_outlasts_the_patience_ends_the_run(relay, url, records, monkeypatch):
    assert outage.PATIENCE_SECONDS >= 600
    monkeypatch.setattr(outage, "PATIENCE_SECONDS", 4.0)
    with pytest.raises(mlmray.RunError, match="same command continues"), writing_through(relay, url) as store:
        store.save({0: records[0]})
        relay.fault = "dropped"
        store.save({1: records[1]})
        store.settle()
    assert mlmray.open_results(url).status.values.tolist() == ["converged", "pending"]


@pytest.mark.parametrize("victim", [b"leases/0000000000 HTTP", b"journal/0000000000 HTTP"])
def test_a_file_whose_creation_was_not_confirmed_is_known_for_ours(relay, url, records, victim):
    relay.fault, relay.victim = "forgetful", victim
    with writing_through(relay, url) as store:
        store.save(records)
        assert locate(url).names("_mlmray/journal") == ["0000000000"]
    assert (relay.hits, relay.fault) == (1, None)


@pytest.mark.parametrize("fault", ["dropped", "silent"])
def test_a_write_that_was_cut_off_never_lands_after_a_takeover(relay, url, records, fault, monkeypatch):
    monkeypatch.setattr(lock, "LEASE_SECONDS", 4.0)
    with writing_through(relay, url) as store, ThreadPoolExecutor(1) as thread:
        relay.fault, relay.victim = fault, b"p_error/c"
        stalled = thread.submit(lambda: (store.save(records), store.settle()))
        try:
            wait_for(lambda: relay.hits)
            relay.victim = b""
            time.sleep(lock.LEASE_SECONDS / 2)  # For a renewal that was under way.
            fill_store(SWEEP | {"seed": 1}, url, restart=True)
            before = objects(url)
        finally:
            relay.fault = None
        with pytest.raises(mlmray.RunError, match="taken over"):
            stalled.result()
    assert objects(url) == before


def test_a_successor_backs_off_if_the_holder_renews_at_the_last_moment(url, monkeypatch):
    monkeypatch.setattr(lock, "LEASE_SECONDS", 1.0)
    first, location = lock.Lease(locate(url), "state", print), locate(url)
    first._stopped.set()
    first._heartbeat.join()
    create = location.create
    monkeypatch.setattr(location, "create", lambda *arguments: first.confirm() or create(*arguments))
    with pytest.raises(mlmray.InputError, match="another run is writing"):
        lock.Lease(location, "state", print)
    first.confirm()


@pytest.mark.parametrize("wait", [False, True])
def test_an_emptied_prefix_stops_its_run_and_stays_empty(url, records, wait):
    with writing(locate(url), load_sweep(SWEEP), False, print) as store:
        store.catch_up()
        for name in objects(url):
            locate(url).remove(name)
        time.sleep(wait * lock.LEASE_SECONDS / 4)
        with pytest.raises(mlmray.RunError, match="emptied"):
            store.save(records)
    assert [name for name in objects(url) if "leases" not in name] == []


def test_a_run_computes_through_an_outage(cluster, relay, url, tmp_path, monkeypatch):
    sweep = {"model": MODEL, "stop": {"epsilon": 1.2e-4}}
    monkeypatch.setattr(cluster, "env", cluster.env | relay.env)
    run = cluster.run(tmp_path, sweep, url, prelude=UNSHIPPED)
    run.until(lambda: "% " in run.log)
    relay.fault = "dropped"
    run.until(lambda: "100%" in run.log and "does not answer" in run.log)
    time.sleep(lock.LEASE_SECONDS)
    relay.fault = None
    assert_same_numbers(run.finish(), mlmray.evaluate(sweep))


@pytest.mark.parametrize("fault", ["dropped", "silent"])
def test_ctrl_c_ends_a_run_during_an_outage(cluster, relay, url, tmp_path, monkeypatch, fault):
    monkeypatch.setattr(cluster, "env", cluster.env | relay.env)
    run = cluster.run(tmp_path, {"model": MODEL, "stop": {"epsilon": 2e-6}}, url, prelude=UNSHIPPED)
    run.until_checkpoint()
    relay.fault = fault
    run.until(lambda: "does not answer" in run.log)
    run.process.send_signal(signal.SIGINT)
    run.finish(130)
    assert "since the last checkpoint is lost" in run.log


@pytest.mark.parametrize(
    ("output", "named"), [("s3://no-such-bucket/a.zarr", "check the bucket"), (None, "not an mlmray store")]
)
def test_submit_fails_if_the_job_cannot_open_its_store(cluster, tmp_path, output, named):
    (file := tmp_path / "a.json").write_text(json.dumps(SWEEP))
    done = run_cli("submit", file, "--address", cluster.jobs, "-o", output or tmp_path, env=cluster.env)
    assert (done.returncode, done.stdout) == (2, "")
    assert named in done.stderr and "Traceback" not in done.stderr
