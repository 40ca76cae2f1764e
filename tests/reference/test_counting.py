import numpy as np

from mlmray._model.grid import Grid
from mlmray._model.outputs import outputs_for
from mlmray._model.point import Point
from mlmray._reference.counting import count_variable

POINT = Point((1.0,), 5, 0, times=(0, 1, 2))
OUTPUTS = outputs_for(Grid(r=(-2.0, 0.0), joint=(-2.0, 0.0), reliability=(0.0, 2.0)), 3)
# The error patterns are 100, 100, 110 and 000. One value ties with 0, and one with −2 up to rounding.
SOFT = np.array([[0.0, -2 + 1e-14, -1.0], [3.0, -1.0, -5.0], [1.0, 1.0, -3.0], [-4.0, -3.0, -2.0]])


def count(name):
    counted = count_variable(POINT, OUTPUTS, name, SOFT)
    assert counted.hits.shape == counted.trials.shape == OUTPUTS.shape(name)
    return counted


def test_patterns_start_with_the_first_instant_and_a_tie_is_an_error():
    assert count("p_pattern").hits.tolist() == [1, 0, 0, 0, 2, 0, 1, 0]
    assert count("p_count").hits.tolist() == [1, 2, 1, 0]
    assert count("p_error").hits == 0


def test_distributions_include_their_thresholds():
    assert count("marginal_cdf").hits.tolist() == [[1, 2], [2, 3], [3, 4]]
    assert count("cdf").hits.tolist() == [[[1, 1], [1, 1]], [[1, 2], [1, 2]]]
    assert count("reliability_cdf").hits.tolist() == [[[0, 0], [0, 1]], [[0, 0], [0, 1]]]


def test_conditions_name_the_other_instants_in_order():
    hits, trials = count("conditional_cdf")
    assert trials[..., 0].tolist() == [[3, 0, 1, 0], [1, 0, 3, 0], [1, 0, 2, 1]]
    assert hits[1].tolist() == [[1, 1], [0, 0], [1, 2], [0, 0]]
