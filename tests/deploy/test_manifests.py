"""What the schemas cannot say about deploy/: that it is closed, cheap and consistent."""

import re
import shlex
import tomllib
from pathlib import Path

import pytest
import yaml

ROOT = Path(__file__).resolve().parents[2]
DEPLOY = ROOT / "deploy"
DOCKERFILE = (DEPLOY / "Dockerfile").read_text(encoding="utf-8")
README = (DEPLOY / "README.md").read_text(encoding="utf-8")
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
FILES = {file.stem: yaml.safe_load(file.read_text(encoding="utf-8")) for file in DEPLOY.glob("*.yaml")}
LAUNCHER, JOB, POLICY = FILES["aws"], FILES["rayjob"]["spec"], FILES["network-policy"]
CLUSTERS = {"raycluster": FILES["raycluster"]["spec"], "rayjob": JOB["rayClusterSpec"]}
CAPACITY = "eks.amazonaws.com/capacityType"

each_cluster = pytest.mark.parametrize("cluster", CLUSTERS.values(), ids=CLUSTERS)


def pods(cluster):
    return [group["template"]["spec"] for group in (cluster["headGroupSpec"], *cluster["workerGroupSpecs"])]


def launcher_nodes():
    """The head's node type, and the workers'."""
    types = dict(LAUNCHER["available_node_types"])
    return types.pop(LAUNCHER["head_node_type"]), list(types.values())


def test_token_authentication_is_on():
    assert [cluster["authOptions"]["mode"] for cluster in CLUSTERS.values()] == ["token", "token"]
    assert LAUNCHER["auth_mode"] == "token"
    assert re.findall(r"RAY_AUTH_MODE=(\w+)", DOCKERFILE) == ["token"]
    # A variable in a manifest would override the mode, or put a token under version control.
    assert "RAY_AUTH" not in str(FILES)


@pytest.mark.parametrize(
    "opening", ["0.0.0.0", "::/0", "LoadBalancer", "NodePort", "hostPort", "hostNetwork", "enableIngress"]
)
def test_nothing_is_exposed(opening):
    assert opening not in str(FILES)


def test_launcher_never_makes_its_own_security_group():
    head, workers = launcher_nodes()
    assert all(node["node_config"]["SecurityGroupIds"] for node in (head, *workers))


def test_launcher_boots_a_named_image_and_gives_it_docker():
    head, workers = launcher_nodes()
    # For anything else, such as "latest_dlami" or nothing, the launcher picks its own.
    assert all(node["node_config"].get("ImageId", "").startswith("ami-") for node in (head, *workers))
    assert "ubuntu/server/24.04" in README
    assert any("docker.io" in command for command in LAUNCHER["initialization_commands"])


def test_network_policy_covers_both_clusters_and_admits_only_pods():
    assert {FILES[name]["metadata"]["namespace"] for name in CLUSTERS} == {POLICY["metadata"]["namespace"]}
    assert POLICY["spec"]["podSelector"] == {}
    for rule in POLICY["spec"]["ingress"]:
        # A rule with no sources admits everyone.
        assert rule["from"]
        for source in rule["from"]:
            assert set(source) == {"podSelector"} or source["podSelector"]["matchLabels"]


@each_cluster
def test_kuberay_scales_spot_workers_under_a_steady_head(cluster):
    head, *workers = pods(cluster)
    assert cluster["enableInTreeAutoscaling"] is True
    assert head["nodeSelector"][CAPACITY] == "ON_DEMAND"
    assert {worker["nodeSelector"][CAPACITY] for worker in workers} == {"SPOT"}
    assert all(group["minReplicas"] < group["maxReplicas"] for group in cluster["workerGroupSpecs"])


def test_launcher_scales_spot_workers_under_a_steady_head():
    head, workers = launcher_nodes()
    assert "InstanceMarketOptions" not in head["node_config"]
    assert {worker["node_config"]["InstanceMarketOptions"]["MarketType"] for worker in workers} == {"spot"}
    assert all(worker["min_workers"] < worker["max_workers"] <= LAUNCHER["max_workers"] for worker in workers)


def test_launcher_installs_nothing_over_the_image():
    assert LAUNCHER["setup_commands"] == LAUNCHER["head_setup_commands"] == []


def test_versions_agree():
    (python,) = re.findall(r"^FROM python:([\d.]+)", DOCKERFILE, re.MULTILINE)
    (ray,) = set(re.findall(r"ray==([\d.]+)", DOCKERFILE + README))
    assert {cluster["rayVersion"] for cluster in CLUSTERS.values()} == {ray}
    images = {LAUNCHER["docker"]["image"], *re.findall(r"\S+/mlmray:\S+", README)}
    for cluster in CLUSTERS.values():
        images |= {container["image"] for pod in pods(cluster) for container in pod["containers"]}
    assert images == {f"registry.example.com/mlmray:ray{ray}-py{python}"}

    (oldest_ray,) = re.findall(r"'ray>=([\d.]+)", str(PROJECT["dependencies"]))
    for version, oldest in ((ray, oldest_ray), (python, PROJECT["requires-python"].removeprefix(">="))):
        assert [int(n) for n in version.split(".")] >= [int(n) for n in oldest.split(".")]


def test_image_installs_the_checkout_with_extras_that_exist():
    (arguments,) = re.findall(r"pip install (.*)", DOCKERFILE)
    assert "mlmray" not in arguments
    (extras,) = re.findall(r'"\.\[(.*?)\]"', arguments)
    assert {"cluster", "s3"} <= set(extras.split(",")) <= set(PROJECT["optional-dependencies"])


def test_image_does_not_run_as_root():
    # Kubernetes can enforce runAsNonRoot only on a numeric user.
    assert int(re.findall(r"^USER (\S+)", DOCKERFILE, re.MULTILINE)[-1]) > 0


def test_image_copies_what_exists_and_is_not_ignored():
    sources = {
        word
        for line in re.findall(r"^COPY (.*)", DOCKERFILE, re.MULTILINE)
        for word in line.split()[:-1]
        if not word.startswith("--")
    }
    ignore = (ROOT / ".dockerignore").read_text(encoding="utf-8")
    assert sources == set(re.findall(r"^!(.*)", ignore, re.MULTILINE))
    assert sources >= {"pyproject.toml", PROJECT["readme"], "mlmray", "sweeps"}
    assert [source for source in sources if not (ROOT / source).exists()] == []


def test_job_retries_a_shipped_sweep_into_a_store_that_outlives_the_cluster():
    program, command, file, *rest = shlex.split(JOB["entrypoint"])
    options = dict(zip(rest[::2], rest[1::2], strict=True))
    assert (program, command, options["--address"]) == ("mlmray", "sweep", "auto")
    assert (ROOT / file).is_file()
    assert options["--output"].startswith("s3://")
    assert JOB["backoffLimit"] > 0
    assert JOB["shutdownAfterJobFinishes"] is True


def test_readme_uses_every_file_and_no_other():
    used = set(re.findall(r"deploy/([\w.-]+)", README))
    assert used == {"Dockerfile", *(f"{name}.yaml" for name in FILES)}
