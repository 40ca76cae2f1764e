"""Check the YAML files of deploy/ against their schemas, with unknown keys forbidden.

SCHEMA_DIR holds KubeRay's rayclusters.schema.json and rayjobs.schema.json. The launcher's schema comes
from the installed Ray. Exits 1 if a file is wrong, or if a misspelling would have gone unnoticed.
"""

from __future__ import annotations

import argparse
import copy
import json
import sys
from collections.abc import Iterator
from importlib.metadata import distribution
from pathlib import Path
from typing import Any

import yaml
from jsonschema import Draft7Validator

Schema = dict[str, Any]
KeyPath = tuple[str | int, ...]

# Maps whose keys are the user's choice, so that no schema can tell a misspelling. The list is written out
# because one derived from the schemas would excuse whatever they fail to catch.
FREE_MAPS = {
    "annotations",
    "available_node_types",
    "file_mounts",
    "labels",
    "limits",
    "matchLabels",
    "nodeSelector",
    "rayStartParams",
    "requests",
    "resources",
}
# Passed to the cloud's API unread, at any depth.
OPAQUE = "node_config"


def strict(schema: Schema) -> Schema:
    """Forbid unknown keys wherever the schema lists the known ones.

    Conditions such as `if` and `anyOf` list only the keys that they test, so they are left alone.
    """
    schema = dict(schema)
    for keyword in ("properties", "patternProperties", "definitions"):
        if keyword in schema:
            schema[keyword] = {name: strict(child) for name, child in schema[keyword].items()}
    for keyword in ("items", "additionalProperties"):
        if isinstance(schema.get(keyword), dict):
            schema[keyword] = strict(schema[keyword])
    if "properties" in schema and not isinstance(schema.get("additionalProperties"), dict):
        schema["additionalProperties"] = False
    return schema


def read_schema(path: Path) -> Schema:
    return json.loads(path.read_text(encoding="utf-8"))


def part(schema: Schema, dotted: str) -> Schema:
    for key in dotted.split("."):
        schema = schema["properties"][key]
    return schema


def schema_for(kind: object, schema_dir: Path) -> Schema:
    """The schema for a Kubernetes object of this kind, or the launcher's for a file that has no kind."""
    if kind is None:
        # Found through the wheel's metadata, since importing Ray takes seconds.
        return read_schema(Path(str(distribution("ray").locate_file("ray/autoscaler/ray-schema.json"))))
    cluster = read_schema(schema_dir / "rayclusters.schema.json")
    if kind == "RayCluster":
        version, spec = "ray.io/v1", part(cluster, "spec")
    elif kind == "RayJob":
        version, spec = "ray.io/v1", part(read_schema(schema_dir / "rayjobs.schema.json"), "spec")
    elif kind == "NetworkPolicy":
        # KubeRay embeds Kubernetes' own schema for ingress rules, and with it that for selectors.
        rules = part(cluster, "spec.networkPolicy.head.ingressRules")
        selector = part(part(rules["items"], "from")["items"], "podSelector")
        types = {"type": "array", "items": {"enum": ["Ingress", "Egress"]}}
        version = "networking.k8s.io/v1"
        spec = {
            "type": "object",
            "properties": {"podSelector": selector, "policyTypes": types, "ingress": rules},
        }
    else:
        raise ValueError(f"kind: there is no schema for {kind!r}")
    properties = {
        "apiVersion": {"const": version},
        "kind": {"const": kind},
        # A CRD leaves its own metadata undescribed, but describes that of its pods.
        "metadata": part(cluster, "spec.headGroupSpec.template.metadata"),
        "spec": spec,
    }
    return {"type": "object", "properties": properties, "required": list(properties)}


def dotted(path: KeyPath) -> str:
    return ".".join(map(str, path)) or "(top level)"


def problems(validator: Draft7Validator, document: Any) -> Iterator[tuple[KeyPath, str]]:
    for error in validator.iter_errors(document):
        path = tuple(error.absolute_path)
        if error.validator == "additionalProperties":
            for key in error.instance:
                if key not in error.schema.get("properties", {}):
                    yield (*path, key), "unknown key"
        else:
            yield path, error.message


def fixed_keys(node: Any, path: KeyPath = ()) -> Iterator[KeyPath]:
    """The path of every key that has only one right spelling."""
    if isinstance(node, list):
        for index, child in enumerate(node):
            yield from fixed_keys(child, (*path, index))
    elif isinstance(node, dict) and OPAQUE not in path:
        for key, child in node.items():
            if not path or path[-1] not in FREE_MAPS:
                yield (*path, key)
            yield from fixed_keys(child, (*path, key))


def notices_misspelling(validator: Draft7Validator, document: Any, path: KeyPath) -> bool:
    *parents, key = path
    node = spoilt = copy.deepcopy(document)
    for parent in parents:
        node = node[parent]
    node[f"{key}x"] = node.pop(key)
    return any(where == (*parents, f"{key}x") for where, _ in problems(validator, spoilt))


def check(file: Path, schema_dir: Path) -> bool:
    try:
        document = yaml.safe_load(file.read_text(encoding="utf-8"))
        if not isinstance(document, dict):
            raise ValueError("expected a mapping at the top level")
        validator = Draft7Validator(strict(schema_for(document.get("kind"), schema_dir)))
    except (OSError, ValueError, yaml.YAMLError) as error:
        print(f"{file}: {error}", file=sys.stderr)
        return False
    keys = list(fixed_keys(document))
    found = list(problems(validator, document)) or [
        (path, "the check would not notice if this key were misspelt")
        for path in keys
        if not notices_misspelling(validator, document, path)
    ]
    for path, message in found:
        print(f"{file}: {dotted(path)}: {message}", file=sys.stderr)
    if not found:
        print(f"{file.name}: valid, and {len(keys)} trial misspellings were all caught")
    return not found


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("schema_dir", metavar="SCHEMA_DIR", type=Path)
    default = Path(__file__).resolve().parents[1] / "deploy"
    parser.add_argument("deploy_dir", metavar="DEPLOY_DIR", type=Path, nargs="?", default=default)
    arguments = parser.parse_args()
    files = sorted(arguments.deploy_dir.glob("*.y*ml"))
    if not files:
        print(f"{arguments.deploy_dir}: no YAML files to check", file=sys.stderr)
        return 1
    passed = [check(file, arguments.schema_dir) for file in files]
    return 0 if all(passed) else 1


if __name__ == "__main__":
    sys.exit(main())
