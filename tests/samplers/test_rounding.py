"""Models in which rounding would decide the answer if the bounds left it out."""

import numpy as np
import pytest

import mlmray

pytestmark = pytest.mark.filterwarnings("ignore:.*unreachable")


def assert_holds(result, name, exact, width=None):
    lower, upper = result[f"{name}_lower"].values, result[f"{name}_upper"].values
    assert ((lower <= exact) & (exact <= upper)).all()
    assert width is None or (upper - lower <= width).all()


def test_a_continuous_soft_output_is_never_exactly_zero():
    """Single precision alone cancels to 0 about once in a few million draws."""
    model = {"channel": "PR2", "snr_db": [5 + i / 1000 for i in range(8)], "m": 5}
    assert_holds(mlmray.evaluate({"model": model}).sel(reliability=0), "reliability_cdf", 0, 1e-5)


@pytest.mark.parametrize(("variance", "width"), [(2e-6, 0.02), (1e-13, 0.02), (1e-40, None)])
def test_a_soft_output_far_narrower_than_its_size(variance, width):
    noise = {"covariance": np.diag([variance] * 33 + [1]), "first_time": -16}
    result = mlmray.evaluate(
        {
            "model": {"channel": [1], "snr_db": 30, "m": 16, "noise": "quiet"},
            "noises": {"quiet": noise},
            "grid": {"r": [-2001, -2000]},
            "stop": {"epsilon": 1e-3 if variance == 2e-6 else 0.01},
        }
    )
    assert_holds(result.sel(r=-2000), "cdf", 0.5, width)
    assert_holds(result.sel(r=-2001), "cdf", 0, 1e-3)
    assert result.status == ("converged" if width else "unreachable")


@pytest.mark.parametrize("decomposition", ["shared", "per-block"])
@pytest.mark.parametrize(
    ("taps", "exact", "width"),
    [
        ([1, 0.9999999999], 1 / 32, 3e-3),
        ([1, 0.99999], 1 / 32, 3e-3),
        ([1, 1 - 1e-15], 1 / 32, None),
        ([1, 1], 1 / 16, 3e-3),
        ([0.1, 0.1], 1 / 16, 3e-3),
        # Both alternating blocks of 7 symbols tie, as the decimals say and the floats do not.
        ([1, 0.7, -0.3], 1 / 64, 3e-3),
    ],
)
def test_near_ties_are_not_ties_and_exact_ones_are(taps, exact, width, decomposition):
    model = {"channel": taps, "snr_db": 20 if len(taps) == 2 else 30, "m": 1, "boundary": "free"}
    result = mlmray.evaluate({"model": model, "estimator": {"decomposition": decomposition}})
    assert_holds(result, "p_error", exact, width)
    assert_holds(result.sel(r=100), "cdf", 1, 1e-4)
