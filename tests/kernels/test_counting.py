"""The kernel's own draws, read back from its work array and put through an independent detector."""

from dataclasses import replace

import numpy as np
import pytest

from mlmray._kernels.arrays import LANES, SYMBOL_ROWS
from mlmray._model.channel import NAMED_CHANNELS
from mlmray._model.code import Code
from mlmray._model.grid import Grid
from mlmray._model.noise import WHITE
from mlmray._model.point import Point
from mlmray._model.tally import TallyLayout
from mlmray._reference.detector import soft_outputs
from mlmray._samplers.cache import Cache
from mlmray._samplers.counter import Counter
from mlmray._tables.link import build_link
from tests.reference.exhaustive import exhaustive_soft_outputs
from tests.reference.models import random_link, random_point

GRID = Grid(r=(-9.0, -2.5, 0.0, 1.0), joint=(-4.0, 0.0, 0.5), reliability=(0.0, 1.0, 2.5, 7.0))


def one_vector(point, seed):
    """The counter and tally of LANES draws, with their L, blocks and the detector's inputs."""
    layout = TallyLayout(GRID, len(point.times))
    counter = Counter(point, layout, False, Cache())
    tally = counter.run(LANES, np.random.default_rng(seed))
    return layout, tally, *read_back(counter, counter.single)


def read_back(counter, path):
    window = counter.link.window

    def rows(start, count):
        return path.work[start : start + count * LANES].reshape(count, LANES).T.astype(float)

    symbols = rows(SYMBOL_ROWS, len(window.symbol_times)) / (window.point.levels - 1)
    matched = rows(path.noise.normals_at, path.noise.normals) @ counter.link.shared.matrix.T
    matched += symbols @ window.through(window.residual, window.symbol_times).T
    # Any noise that the matched filter sees this way gives the same L. Take the least.
    noise = matched[:, window.matched[1]] @ np.linalg.pinv(window.response[:, window.searched])
    blocks = symbols[:, window.symbol_index(window.block_times)]
    outputs = (blocks @ window.response.T + noise) * np.linalg.norm(window.point.receiver.target)
    return rows(path.detector.soft, len(window.point.times)), blocks, outputs


def rounding(point):
    """What the kernel takes for the worst that single precision can do to an L of usual size."""
    link = build_link(point, per_block=False)
    return link.datapath(link.single, point)[1]


def assert_within_rounding(point, soft, expected):
    np.testing.assert_allclose(soft, expected, 8 * 2.0**-24, rounding(point))


@pytest.mark.parametrize("m", range(6))
@pytest.mark.parametrize("memory", range(5))
def test_agrees_with_exhaustive_search(memory, m):
    rng = np.random.default_rng([memory, m])
    point = Point(tuple(rng.normal(size=memory + 1).tolist()), float(rng.uniform(0, 12)), m)
    _, _, soft, blocks, outputs = one_vector(point, 0)
    assert soft.std() > 0.1
    assert_within_rounding(point, soft, exhaustive_soft_outputs(point, blocks, outputs))


@pytest.mark.parametrize("seed", range(120))
@pytest.mark.parametrize("model", [random_point, random_link])
def test_any_model_agrees_with_exhaustive_search(model, seed):
    point = model(np.random.default_rng(seed))
    _, _, soft, blocks, outputs = one_vector(point, seed)
    assert_within_rounding(point, soft, exhaustive_soft_outputs(point, blocks, outputs))


@pytest.mark.parametrize("channel", ["PR1", "PR2", "EPR4", "E2PR4"])
@pytest.mark.parametrize(("m", "snr_db"), [(64, -100), (64, 0), (64, 100), (256, 10)])
def test_rounding_stays_small_in_long_windows(channel, m, snr_db):
    for code in (Code(), Code.rll(2, 7)):
        point = Point(NAMED_CHANNELS[channel], snr_db, m, code=code)
        _, _, soft, blocks, outputs = one_vector(point, 0)
        assert_within_rounding(point, soft, soft_outputs(point, blocks, outputs))


@pytest.mark.parametrize("seed", range(60))
def test_the_tally_counts_the_draws_events(seed):
    point = random_point(np.random.default_rng(seed), max_instants=4)
    if seed % 3 == 0:  # Ties at zero are common here.
        point = replace(point, taps=(1.0, 1.0), m=0, boundary="free", noise=WHITE)
    layout, tally, soft, _, _ = one_vector(point, seed)
    soft, instants = np.where(abs(soft) < rounding(point), 0, soft), len(point.times)
    wrong = soft >= 0
    events = {name: (counts[0], trials[0]) for name, (counts, trials) in layout.events(tally[None]).items()}

    def jointly(values, thresholds):
        corners = np.stack(np.meshgrid(*[thresholds] * instants, indexing="ij"), axis=-1)
        return (values <= corners[..., None, :]).all(axis=-1).sum(axis=-1)

    expected = {
        "p_error": wrong.all(axis=1).sum(),
        "cdf": jointly(soft, GRID.joint if instants > 1 else GRID.r),
        "reliability_cdf": jointly(np.abs(soft), GRID.reliability),
    }
    if instants > 1:
        patterns = np.array(["".join(row) for row in np.where(wrong, "1", "0")])
        under, names = soft[..., None] <= GRID.r, layout.outputs.coordinates
        given = [
            [np.array([p[:i] + p[i + 1 :] == condition for p in patterns]) for condition in names["given"]]
            for i in range(instants)
        ]
        expected |= {
            "marginal_cdf": under.sum(axis=0),
            "p_count": np.bincount(wrong.sum(axis=1), minlength=instants + 1),
            "p_pattern": [(patterns == name).sum() for name in names["pattern"]],
            "conditional_cdf": [[under[met, i].sum(axis=0) for met in given[i]] for i in range(instants)],
        }
        np.testing.assert_array_equal(events["conditional_cdf"][1][..., 0], np.sum(given, axis=-1))
    assert events.keys() == expected.keys()
    for name, counts in expected.items():
        np.testing.assert_array_equal(events[name][0], counts, name)


@pytest.mark.parametrize("seed", range(40))
@pytest.mark.parametrize("model", [random_point, random_link])
def test_draws_near_a_threshold_are_worked_out_again_in_double_precision(model, seed):
    point = model(np.random.default_rng(seed))
    soft = one_vector(point, seed)[2]
    near = tuple(np.unique(soft[:, 0]).tolist())
    counter = Counter(point, TallyLayout(replace(GRID, r=near), len(point.times)), False, Cache())
    counter.run(LANES, np.random.default_rng(seed))
    again, blocks, outputs = read_back(counter, counter.double)
    assert_within_rounding(point, soft, again)
    # The rest is the rounding of the search that it is compared with.
    np.testing.assert_allclose(again, exhaustive_soft_outputs(point, blocks, outputs), 1e-9, 1e-8)
