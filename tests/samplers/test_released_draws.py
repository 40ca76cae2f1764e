"""A sweep that uses no later key makes the draws that fc1cb4e made. `released-counts.json` is from there."""

import json

import numpy as np
import pytest

import mlmray
from tests.helpers import ROOT

RELEASED = json.loads((ROOT / "tests/data/released-counts.json").read_text())


@pytest.mark.filterwarnings("ignore:.*max_draws")
@pytest.mark.parametrize("case", RELEASED["cases"], ids=lambda case: json.dumps(case["model"]))
def test_the_counts_are_those_of_the_release(case):
    sweep = RELEASED["sweep"] | {key: case[key] for key in case.keys() - {"counts"}}
    result = mlmray.evaluate(sweep)
    counts = np.append(result.p_error, result.cdf) * int(result.draws)
    # That version's single precision put a draw on the wrong side of a threshold once in a few million.
    # Other draws would be off by hundreds.
    np.testing.assert_allclose(counts, case["counts"], rtol=0, atol=1.01)
