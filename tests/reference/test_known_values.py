"""Both references against the values in tests/data, which come from separate plain simulators."""

import json
from itertools import product
from pathlib import Path

import numpy as np
import pytest

from mlmray._reference.counting import count_events
from mlmray._reference.theorem import error_terms, reliability_terms, theorem_terms
from mlmray._spec import load_sweep
from tests.reference.tolerance import assert_same_probability

CASES, LINKS = (
    json.loads((Path(__file__).parents[1] / "data" / name).read_text())["cases"]
    for name in ("reference.json", "links.json")
)
COUNTED = {case["name"]: case for case in CASES if "samples" in case}
BOUNDARY_OF_ONES = [name for name, case in COUNTED.items() if "boundary" not in case["sweep"]["model"]]
DETECTED = COUNTED | {case["name"]: case for case in LINKS if case["name"].startswith("link-")}


@pytest.mark.parametrize("name", DETECTED)
def test_detector(name):
    case, windows = DETECTED[name], 150_000
    sweep = load_sweep(case["sweep"])
    counts = count_events(sweep.point(0), sweep.outputs, windows, np.random.default_rng(0))
    for variable in counts.keys() & case.keys():
        known = case[variable]
        if variable == "p_pattern":
            known = [known[pattern] for pattern in sweep.outputs.coordinates["pattern"]]
        assert_same_probability(counts[variable].hits / windows, windows, known, case["samples"])
    for given, known in case.get("conditional_cdf_of_middle", {}).items():
        row = sweep.outputs.coordinates["given"].index(given)
        hits, trials = (part[1, row] for part in counts["conditional_cdf"])
        assert_same_probability(hits / trials, trials, known["cdf"], known["samples"])


@pytest.mark.parametrize("name", BOUNDARY_OF_ONES)
def test_theorem_and_corollaries(name):
    case, draws, rng = COUNTED[name], 5000, np.random.default_rng(0)
    sweep = load_sweep(case["sweep"])
    point, outputs = sweep.point(0), sweep.outputs
    assert_same_probability(error_terms(point, draws, rng).mean(), draws, case["p_error"], case["samples"])
    for variable, terms in (("cdf", theorem_terms), ("reliability_cdf", reliability_terms)):
        rows = list(product(*(outputs.coordinates[dimension] for dimension in outputs.variables[variable])))
        means = terms(point, rows, draws, rng).mean(axis=0)
        assert_same_probability(means, draws, np.ravel(case[variable]), case["samples"])
