"""The link, the detector and Theorem 1, written plainly in float64, to check the estimator against.

Nothing here may import the estimator: a mistake that both shared would pass every comparison.
"""
