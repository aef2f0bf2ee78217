"""From a false-alarm rate to a threshold, and from a statistic to a p-value.

Both are for |estimate|^2 over its variance in an empty cell. With the variance known (`dof` None)
that is exponential, or for a real problem chi-squared with one degree of freedom. With a variance
estimated from `dof` real degrees of freedom it is F(2, dof), or F(1, dof). The mean over L looks
is F(2 L, dof), or F(L, dof).
"""

import numpy as np

from csradar._common.results import Array

_KNOWN = 1e12  # degrees of freedom that act as infinitely many
_KNOWN_TO_BETA = 1e8  # the same for the beta function, whose argument would round to 1


def threshold_factor(pfa: Array, real: bool, dof: Array | None = None, looks: int = 1) -> Array:
    """The multiple of the variance that an empty cell exceeds with probability `pfa`."""
    dof = None if dof is None else np.minimum(dof, _KNOWN)
    if looks > 1:
        from scipy.special import betaincinv  # slow to import, and seldom needed

        own, level = _halves(real, dof, looks)
        return np.asarray(level / own * (1 / np.maximum(betaincinv(level, own, pfa), 1e-260) - 1))
    if real:
        from scipy.special import erfcinv, stdtrit

        if dof is None:
            return np.asarray(2 * erfcinv(pfa) ** 2)
        return np.asarray(np.minimum(-stdtrit(dof, pfa / 2), 1e130) ** 2)
    if dof is None:
        return np.asarray(-np.log(pfa))
    return np.asarray(dof / 2 * np.expm1(np.minimum(np.log(pfa) * (-2 / dof), 600)))


def p_values(
    power: Array, variance: Array, real: bool, dof: Array | None = None, looks: int = 1
) -> Array:
    """The probability that an empty cell has at least this `power`."""
    dof = None if dof is None else np.minimum(dof, _KNOWN)
    with np.errstate(over="ignore"):
        ratio: Array = power / np.maximum(variance, np.finfo(float).tiny, dtype=float)
    if looks > 1:
        from scipy.special import betainc

        own, level = _halves(real, dof, looks)
        return np.asarray(betainc(level, own, (level / own) / (level / own + ratio)))
    if real:
        from scipy.special import erfc, stdtr

        if dof is None:
            return np.asarray(erfc(np.sqrt(ratio / 2)))
        return np.asarray(2 * stdtr(dof, -np.sqrt(ratio)))
    if dof is not None:
        ratio *= 2 / dof
        np.log1p(ratio, out=ratio)
    ratio *= -1 if dof is None else dof / -2
    return np.exp(ratio, out=ratio)


def _halves(real: bool, dof: Array | None, looks: int) -> tuple[float, Array]:
    """Half of each of the F law's degrees of freedom."""
    return looks / (2 if real else 1), np.minimum(
        _KNOWN if dof is None else dof, _KNOWN_TO_BETA
    ) / 2
