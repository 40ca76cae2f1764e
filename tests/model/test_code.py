import math

import numpy as np
import pytest

from mlmray._model.code import Code

GOLDEN = (1 + math.sqrt(5)) / 2


def entropy(code):
    stationary, step = code.chain
    return -sum(stationary[s] * p * math.log2(p) for s, row in enumerate(step) for p in row if p)


@pytest.mark.parametrize(
    ("code", "polynomial"),
    [
        (Code.rll(1, None), [1, -1, -1]),
        (Code.mtr(2), [1, -1, -1, -1]),
        (Code.rll(1, 3), [1, 0, -1, -1, -1]),
        (Code.rll(2, 7), [1, 0, 0, -1, -1, -1, -1, -1, -1]),
    ],
)
def test_the_chain_reaches_the_codes_capacity(code, polynomial):
    """The capacity is log2 of the largest root of the run lengths' characteristic equation."""
    assert entropy(code) == pytest.approx(math.log2(np.roots(polynomial).real.max()), abs=1e-12)


def test_transition_rates():
    assert Code().transition_rate == 0.5
    assert Code.rll(1, None).transition_rate == pytest.approx(1 / (1 + GOLDEN**2))
