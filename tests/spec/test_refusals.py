"""Bad sweeps are refused with the key and a remedy, and with no other exception."""

import math
import re

import numpy as np
import pytest

from mlmray import InputError
from mlmray._model.noise import Autocorrelation
from mlmray._model.point import Point
from mlmray._spec import load_sweep


def load(tables=None, **model):
    return load_sweep({"model": {"channel": "PR2", "snr_db": 5, "m": 2} | model} | (tables or {}))


def load_noise(table, **model):
    return load({"noises": {"mine": table}}, noise="mine", **model)


def accepted(function, *arguments, **keywords):
    try:
        function(*arguments, **keywords)
    except InputError:
        return False
    return True


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ({"snr": 5}, 'unknown key "snr". Did you mean "snr_db"'),
        ({"taps": [1]}, 'Did you mean "channel"'),
        ({"epsilon": 0.1}, r"belongs under \[stop\]"),
        ({"epsilom": 0.1}, r'Did you mean "epsilon"\? That belongs under \[stop\]'),
        ({"seed": 1}, "above the first"),
        ({"M": 3}, "same key"),
        ({"m": None}, "m is missing"),
        ({"m": -1}, "m: must be a whole number from 0 to 256, not -1"),
        ({"m": 2.5}, "whole number"),
        ({"m": True}, "not true"),
        ({"m": "5"}, "without quotes"),
        ({"m": []}, "empty"),
        ({"m": [1, 1.0]}, "1 is repeated"),
        ({"m": range(10**30)}, "limit is 100,000"),
        ({"snr_db": math.nan}, "snr_db: must be a finite number"),
        ({"snr_db": 101}, "from -100 to 100"),
        ({"snr_db": {"start": 0, "stop": 1, "step": 1e-300}}, "limit is 100,000"),
        ({"snr_db": {"start": 0, "stop": 1, "step": 0}}, "use a positive step"),
        ({"snr_db": {"start": 1, "stop": 0, "step": 1}}, "use a negative step"),
        ({"snr_db": {"start": 0, "stop": 1}}, "has no step"),
        ({"snr_db": {"start": 0, "end": 1, "step": 1}}, 'Did you mean "stop"'),
        ({"snr_db": np.arange(1000) / 10, "m": range(101)}, "1,000 snr_db x 101 m make 101,000 points"),
        ({"snr_db": np.arange(1000) / 10, "m": range(10), "times": [0, 1, 2, 3, 4, 5]}, "fewer thresholds"),
        ({"channel": "EPR5"}, 'unknown. Use "PR1"'),
        ({"channel": "dicod"}, 'Did you mean "dicode"'),
        ({"channel": [0, 0.0]}, "all taps are zero"),
        ({"channel": [1] * 12}, "12 taps, and the limit is 11 .* target = "),
        ({"channel": [1e-31]}, "scale the taps"),
        ({"channel": ["PR1", [1, 1]]}, '"1,1" is the same as "PR1"'),
        ({"rho": 0.1, "noise": "white"}, "cannot be used together"),
        ({"rho": [0, -0.6]}, "rho: -0.6 is no covariance .* from -0.5411 to 0.5411"),
        ({"rho": 2}, "no correlation"),
        ({"noise": "pink"}, r"define it under \[noises.NAME\]"),
        ({"code": "rll(2,2)"}, "d must be less than k"),
        ({"code": "rll(1,33)"}, "from 0 to 32"),
        ({"code": "mtr(0)"}, "from 1 to 32"),
        ({"code": "rl(1,inf)"}, r'Did you mean "rll\(1,inf\)"'),
        ({"code_aware": 1}, "true or false"),
        ({"times": [0, 0]}, "instant 0 is repeated"),
        ({"times": [1, 0]}, r"increasing; write \[0, 1\]"),
        ({"times": [[0], [0, 1]]}, "one length"),
        ({"times": range(65)}, "limit is 64"),
        ({"times": [10**6 + 1]}, "to 1,000,000"),
        ({"times": range(0, 4000, 1000), "m": 256}, "see 2,060 samples"),
        ({"boundary": "one"}, 'Did you mean "ones"'),
    ],
)
def test_model(model, message):
    with pytest.raises(InputError, match=message):
        load(**model)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"m": 5}, r"belongs under \[model\]"),
        ({"noise": {}}, 'did you mean "noises"'),
        ({"stop": 3}, "must be a table"),
        ({"seed": 2**63}, "seed: must be a whole number"),
        ({"output": "results\new.zarr"}, "control character"),
        ({"channels": {"pr2": [1]}}, "built in"),
        ({"channels": {"a\x1b": [1]}}, r'"a\\x1b" holds a control character'),
        ({"noises": {"ar": [0.5]}}, "named noise"),
        ({"grid": {"r": [1, 0, 1]}}, r"\[grid\] r: 1 is repeated"),
        ({"grid": {"joint": [math.inf]}}, "finite"),
        ({"grid": {"reliability": [-1]}}, "at least 0"),
        ({"grid": {"r": range(10_001)}}, "limit is 10,000"),
        ({"stop": {"confidence": 99}}, "99% is written 0.99"),
        ({"stop": {"epsilon": 0}}, "above 0"),
        ({"stop": {"epsilon": 1e-7}}, "relative"),
        ({"stop": {"epsilon": 1e-7, "max_draws": 2e12}}, "max_draws of at most"),
        ({"stop": {"floor": 1e-9}}, "only with relative"),
        ({"stop": {"floor": 1e-300, "relative": 0.1}}, "use 1e-40 or more"),
        ({"stop": {"max_draws": 0}}, "max_draws: must be a whole number from 1"),
        ({"estimator": {"decomposition": "per_block"}}, 'Did you mean "per-block"'),
    ],
)
def test_other_tables(tables, message):
    with pytest.raises(InputError, match=message):
        load(tables)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({}, "is empty"),
        ({"ar": [0.5], "autocorrelation": [1]}, "keep one"),
        ({"ar": [0.7, 0.3]}, "not stable"),
        ({"ar": [1, -0.6, 0.9]}, "drop its 1 and change the signs"),
        ({"autocorrelation": [0.4, 1]}, "lag 0"),
        ({"autocorrelation": [0]}, "lag 0"),
        ({"jitter_share": 0.5}, "needs its pulse"),
        ({"jitter_pulse": [1]}, "needs its share"),
        ({"jitter_share": 1.5, "jitter_pulse": [1]}, "from 0 to 1"),
        ({"jitter_share": 0.5, "jitter_pulse": [0]}, "all taps are zero"),
        ({"jitter_share": 0.5, "jitter_pulse": [1], "covariance": np.eye(9)}, "does not combine"),
        ({"first_time": 0}, "add covariance"),
        ({"covariance": np.eye(6), "first_time": -2}, "need times -2 to 4; it is too small, so give 7 rows"),
        ({"covariance": np.eye(7)}, "covers times 0 to 6, .* set first_time, .* to -2"),
        ({"covariance": [[1, 0], [0]]}, "row 2: .* square"),
        ({"covariance": [[1, 0], [0, True]]}, "row 2: must be a number"),
        ({"covariance": [[1.0, 0.0], [0.0, math.nan]]}, "row 2, column 2 is nan"),
        ({"covariance": [[1, 0.5], [0.4, 1]]}, "not symmetric: row 1, column 2 is 0.5 but .* is 0.4"),
        ({"covariance": [[1, 2], [2, 1]]}, "not positive semi-definite"),
        ({"covariance": [[1, 0], [0, -0.001]]}, "not positive semi-definite: .* eigenvalue -0.001"),
        ({"covariance": np.zeros((7, 7))}, "largest variance"),
        ({"covariance": np.eye(7) * 1j}, "real numbers"),
        ({"covariance": np.broadcast_to(1.0, (2049, 2049))}, "limit is 2,048"),
    ],
)
def test_noises(table, message):
    with pytest.raises(InputError, match=rf"\[noises\.mine\].*{message}"):
        load_noise(table)


def test_ar_limits_the_span_of_the_instants():
    assert accepted(load_noise, {"ar": [0.5]}, times=[-1, 99_999])
    assert not accepted(load_noise, {"ar": [0.5]}, times=[-1, 100_000])


def test_ar_is_accepted_exactly_when_its_poles_are_inside_the_unit_circle():
    random = np.random.default_rng(1)
    for _ in range(200):
        ar = random.normal(0, 0.6, random.integers(1, 6))
        assert accepted(load_noise, {"ar": ar}) == (np.abs(np.roots([1, *-ar])).max() < 1)


def test_correlations_are_accepted_exactly_when_every_point_has_a_covariance():
    random = np.random.default_rng(2)
    verdicts = []
    for _ in range(300):
        lags = (1.0, *random.uniform(-0.75, 0.75, random.integers(1, 4)))
        times = [tuple(np.cumsum(random.integers(1, 7, 3))) for _ in range(2)]
        model = {"channel": [[1], [1, 1]], "m": range(random.integers(1, 3)), "times": list(set(times))}
        points = [Point(h, 5, m, times=t) for h in model["channel"] for m in model["m"] for t in times]
        valid = all(
            np.linalg.eigvalsh(Autocorrelation(lags).covariance(p.sample_times))[0] >= 0 for p in points
        )
        assert accepted(load_noise, {"autocorrelation": lags}, **model) == valid
        if len(lags) == 2:
            assert accepted(load, rho=[0, lags[1]], **model) == valid
        verdicts.append(valid)
    assert 50 < sum(verdicts) < 250


def test_the_suggested_factor_is_the_largest_that_works():
    with pytest.raises(InputError) as caught:
        load_noise({"autocorrelation": [1, 0.9, 0.2]})
    factor = float(re.search(r"by ([\d.]+) or less", str(caught.value))[1])
    assert accepted(load_noise, {"autocorrelation": [1 / factor, 0.9, 0.2]})
    assert not accepted(load_noise, {"autocorrelation": [1 / (factor + 2e-4), 0.9, 0.2]})
