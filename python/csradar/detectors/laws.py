"""Thresholds and p-values for |estimate|^2 over an estimated variance.

In an empty cell that ratio follows F(2, dof), or F(1, dof) for a real problem, where `dof` counts
the real degrees of freedom of the variance estimate. Infinite `dof` gives a known variance's law.
"""

import numpy as np

from csradar._results import Array

_KNOWN = 1e12  # degrees of freedom that act as infinitely many


def threshold_factor(pfa: Array, dof: Array, real: bool = False) -> Array:
    """The multiple of the estimated variance that an empty cell exceeds with probability `pfa`."""
    dof = np.minimum(dof, _KNOWN)
    if not real:
        return np.asarray(dof / 2 * np.expm1(np.minimum(np.log(pfa) * (-2 / dof), 600)))
    from scipy.special import stdtrit  # slow to import, and seldom needed

    return np.asarray(np.minimum(-stdtrit(dof, pfa / 2), 1e130) ** 2)


def p_values(power: Array, variance: Array, dof: Array, real: bool = False) -> Array:
    """The probability that an empty cell has at least this `power`."""
    dof = np.minimum(dof, _KNOWN)
    ratio: Array = np.maximum(variance, np.finfo(float).tiny)
    with np.errstate(over="ignore"):
        np.divide(power, ratio, out=ratio)
    if real:
        from scipy.special import stdtr

        return np.asarray(2 * stdtr(dof, -np.sqrt(ratio)))
    ratio *= 2 / dof
    np.log1p(ratio, out=ratio)
    ratio *= dof / -2
    return np.exp(ratio, out=ratio)
