"""The weights that minimise the variance of the debiased estimate."""

from csradar.weights.optimize import OptimalWeights, optimize_weights

__all__ = ["OptimalWeights", "optimize_weights"]
