import numba
import numpy as np

from mlmray._kernels.graph_draws import _exp
from mlmray._kernels.simd import load, store


@numba.njit
def exponentiate(values):
    for at in range(0, len(values), 4):
        store(values, at, _exp(load(values, at, 4)))


def test_the_exponential_has_13_digits_over_its_whole_range():
    exponents = np.linspace(-700, 700, 100_000)
    exponentiate(values := exponents.copy())
    np.testing.assert_allclose(values, np.exp(exponents), rtol=1e-13)
