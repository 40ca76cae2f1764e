import numpy as np
import pytest

from mlmray._tables.events import EventTables
from mlmray._tables.noise_factor import shared_factor
from mlmray._tables.window import Window
from tests.reference.models import random_link, random_point


@pytest.mark.parametrize("seed", range(25))
@pytest.mark.parametrize("model", [random_point, random_link])
def test_the_banded_matrix_bounds_each_instants_noise_within_the_targets_reach(model, seed):
    point = model(np.random.default_rng(seed))
    window = Window(point)
    tables, searched = EventTables(point, window, shared_factor(window)), window.searched
    for instant in range(len(point.times)):
        rows = tables.block(instant, 0).rows[searched]
        covariance = tables.law.covariance[np.ix_(rows, rows)]
        banded = tables.tails(instant, 0).banded[np.ix_(searched, searched)]
        assert np.linalg.eigvalsh(banded - covariance)[0] >= -1e-12 * np.abs(covariance).max()
        assert not np.triu(banded, window.reach + 1).any()
