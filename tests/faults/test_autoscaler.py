"""Ray's own autoscaler, whose machines are processes on loopback."""

import pytest

import mlmray
from tests.cluster.support import living, running_cluster, tree, wait_for
from tests.helpers import assert_same_numbers

MOST_NODES = 3
NODE = {"CPU": 1, "object_store_memory": 10**8}
CONFIG = {
    "cluster_name": "test",
    "provider": {
        "type": "external",
        "module": "ray.autoscaler._private.fake_multi_node.node_provider.FakeMultiNodeProvider",
        "head_node_id": "f" * 51 + "0" * 5,
        "launch_multiple": True,
        **dict.fromkeys(["use_node_id_as_ip", "disable_node_updaters", "disable_launch_config_check"], True),
    },
    "head_node_type": "ray.head.default",
    "available_node_types": {
        "ray.head.default": {"resources": {"CPU": 0}, "node_config": {}, "max_workers": 0},
        "spot": {"resources": NODE, "node_config": {}, "min_workers": 0, "max_workers": MOST_NODES},
    },
    "max_workers": MOST_NODES,
    "idle_timeout_minutes": 0.1,
    "upscaling_speed": 10.0,
    "auth": {},
    "docker": {},
    "file_mounts": {},
    "cluster_synced_files": [],
    **{f"{step}_commands": [] for step in ("initialization", "setup", "head_setup", "worker_setup")},
    **{f"{role}_start_ray_commands": [] for role in ("head", "worker")},
}
MODEL = {"channel": "PR2", "snr_db": [4, 5, 6], "m": 5}


@pytest.fixture(scope="module")
def cloud(tmp_path_factory):
    with running_cluster(tmp_path_factory.mktemp("cloud"), jobs=False, autoscaled=CONFIG) as running:
        yield running


def nodes(cloud):
    return len(living(tree(cloud.process), "raylet")) - 1


def test_a_huge_sweep_gets_every_node_and_they_go_when_it_is_killed(cloud, tmp_path):
    run = cloud.run(tmp_path, {"model": MODEL, "stop": {"epsilon": 2e-6}}, tmp_path / "s")  # CPU-days.
    run.until(lambda: f"{MOST_NODES} workers" in run.log)
    assert nodes(cloud) == MOST_NODES
    started = tree(run.process)
    run.process.kill()
    wait_for(lambda: nodes(cloud) == 0)
    assert living(started) == []


def test_a_sweep_that_wants_more_than_the_cluster_may_have_gives_the_usual_numbers(cloud, tmp_path):
    sweep = {"model": MODEL, "stop": {"epsilon": 3e-4}}
    greedy = "import mlmray._cluster.capacity as capacity; capacity._SECONDS_A_NEW_CPU = 0.01"
    run = cloud.run(tmp_path, sweep, tmp_path / "s", prelude=greedy)
    assert_same_numbers(run.finish(), mlmray.evaluate(sweep))
    wait_for(lambda: nodes(cloud) == 0)
