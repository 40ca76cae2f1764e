"""Compiled loops, and the arrays that they take. Only `arrays` can be imported without numba."""
