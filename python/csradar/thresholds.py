"""From a false-alarm rate to a threshold, and from a statistic to a p-value.

Both are for |estimate|^2 over a known variance. In an empty cell that is exponential, or for a real
problem chi-squared with one degree of freedom.
"""

import numpy as np

from csradar._results import Array


def threshold_factor(pfa: Array, real: bool = False) -> Array:
    """The multiple of the variance that an empty cell exceeds with probability `pfa`."""
    if not real:
        return np.asarray(-np.log(pfa))
    from scipy.special import erfcinv  # slow to import, and seldom needed

    return np.asarray(2 * erfcinv(pfa) ** 2)


def p_values(power: Array, variance: Array, real: bool = False) -> Array:
    """The probability that an empty cell has at least this `power`."""
    with np.errstate(over="ignore"):
        ratio = power / np.maximum(variance, np.finfo(float).tiny)
    if not real:
        return np.asarray(np.exp(-ratio))
    from scipy.special import erfc

    return np.asarray(erfc(np.sqrt(ratio / 2)))
