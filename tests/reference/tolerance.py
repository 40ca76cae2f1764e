"""A comparison of two estimates that chance alone fails less than once in 1e7 values."""

import numpy as np
from scipy.special import rel_entr

_FALSE_ALARM = 1e-7


def assert_same_probability(first, first_draws, second, second_draws):
    """Both are means of independent terms in [0, 1]. An exact value has infinitely many draws.

    By Hoeffding's Theorem 1, a mean of N terms has N·KL(mean ‖ truth) above c with probability at most
    2·exp(−c). So some truth must lie within that divergence of both.
    """
    first, second = (np.clip(np.asarray(mean, float), 0, 1) for mean in (first, second))
    assert first.shape == second.shape
    budget = np.log(4 / _FALSE_ALARM)
    truths = np.linspace(first, second, 2001)
    fits = np.ones(truths.shape, bool)
    for mean, draws in ((first, first_draws), (second, second_draws)):
        fits &= rel_entr(mean, truths) + rel_entr(1 - mean, 1 - truths) <= budget / draws
    assert fits.any(axis=0).all(), f"{first} and {second} differ by more than chance allows"
