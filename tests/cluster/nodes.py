"""Run a head with these arguments, and one more node. Each line of input kills that node and adds another."""

import json
import sys

from ray.cluster_utils import Cluster

if __name__ == "__main__":
    size, head = {"num_cpus": 1, "num_gpus": 0, "object_store_memory": 2**28}, json.loads(sys.argv[1])
    cluster = Cluster(initialize_head=True, head_node_args=size | head)
    if "autoscaling_config" in head:
        print("head is up", flush=True)
        sys.exit(sys.stdin.read())
    while True:
        node = cluster.add_node(**size)
        print("node is up", flush=True)
        if not sys.stdin.readline():
            break
        cluster.remove_node(node, allow_graceful=False)
