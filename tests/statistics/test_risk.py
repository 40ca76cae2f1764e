import math

import pytest

from mlmray._model.grid import default_grid
from mlmray._model.outputs import outputs_for
from mlmray._model.sweep import Stop
from mlmray._statistics.risk import Budget, laws_in


def test_the_laws_of_one_and_of_three_instants():
    assert laws_in(outputs_for(default_grid(1), 1)) == {"cdf": 1, "reliability_cdf": 1, "p_error": 0}
    assert laws_in(outputs_for(default_grid(3), 3)) == {"marginal_cdf": 3, "conditional_cdf": 12}


@pytest.mark.parametrize("has_squares", [False, True])
@pytest.mark.parametrize("relative", [None, 0.1])
@pytest.mark.parametrize("instants", [1, 2, 3, 20])
def test_all_the_bounds_together_spend_no_more_than_the_risk(instants, relative, has_squares):
    outputs = outputs_for(default_grid(instants), instants)
    budget, laws, spent = Budget(Stop(confidence=0.9, relative=relative), outputs), laws_in(outputs), 0
    for name in outputs.variables:
        values = math.prod(outputs.shape(name))
        spent += values * 2 * math.exp(-budget.at_any_time(name)) if relative else 0
        for look in range(200):
            evidence = budget.at_look(name, look, has_squares)
            uses = (evidence.entropy, values), (evidence.bets, values), (evidence.dkw, laws.get(name))
            spent += sum(2 * math.exp(-each) * count for each, count in uses if each)
    assert 0.08 < spent <= 0.1
