"""The ways of estimating, behind one interface. A sampler loads numba only when it is compiled."""
