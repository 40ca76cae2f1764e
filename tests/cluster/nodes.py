"""Run a head and one more node, each with one CPU. Each line of input kills that node and adds another."""

import sys

from ray.cluster_utils import Cluster

if __name__ == "__main__":
    port, dashboard, client = map(int, sys.argv[1:])
    size = {"num_cpus": 1, "num_gpus": 0, "object_store_memory": 2**28}
    ports = {"gcs_server_port": port, "dashboard_port": dashboard, "ray_client_server_port": client}
    cluster = Cluster(initialize_head=True, head_node_args=size | ports | {"include_dashboard": True})
    while True:
        node = cluster.add_node(**size)
        print("node is up", flush=True)
        if not sys.stdin.readline():
            break
        cluster.remove_node(node, allow_graceful=False)
