"""State evolution over groups of cells. Weights and variances are in units of the noise."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq
from scipy.special import erfc

from csradar import _core
from csradar._common import checks
from csradar._common.results import Array
from csradar.operators import draws

MAX_SNR_DB = 120.0

_MAX_LEVELS = 1024
_MAX_PRIORS = 64


def check_setting(compression: float, noise_var: float) -> tuple[float, float]:
    """The compression rate and the noise power as floats."""
    return (
        checks.scalar("compression", compression, 0, 1, "(]"),
        checks.scalar("noise_var", noise_var, 0, math.inf, "()"),
    )


def check_prior(prior: ArrayLike) -> Array:
    """A prior with at least one cell."""
    array = checks.prior(prior)
    if not array.size:
        raise ValueError("prior is empty: pass one probability a cell, or one for all")
    return array


def gather(prior: Array) -> tuple[Array, Array]:
    """A prior's values and their shares. Many are gathered into narrow bins of log-odds."""
    values, cells = np.unique(prior, return_counts=True)
    if values.size > _MAX_PRIORS:
        odds = np.log(values + 1e-8) - np.log(1.01 - values)
        group = np.unique(np.rint((odds - odds[0]) * 4), return_inverse=True)[1]
        targets, cells = np.bincount(group, values * cells), np.bincount(group, cells)
        values = targets / cells
    return values, cells / prior.size


@dataclass(frozen=True)
class Levels:
    """Cells grouped by weight. The equations are linear in the prior, so its mean is enough."""

    prior: Array
    share: Array
    weights: Array

    @classmethod
    def of(cls, prior: Array, weights: Array) -> "Levels":
        """Group cells of one shape. Very many weights are merged where within 0.2%."""
        prior, weights = prior.ravel(), weights.ravel()
        values, group = np.unique(weights, return_inverse=True)
        if values.size > _MAX_LEVELS:
            with np.errstate(divide="ignore"):
                group = np.unique(np.rint(500 * np.log(values)), return_inverse=True)[1][group]
            values = np.bincount(group, weights) / np.bincount(group)
        cells = np.bincount(group)
        return cls(np.minimum(np.bincount(group, prior) / cells, 1), cells / prior.size, values)

    def evolve(self, compression: float, snr_db: float) -> tuple[float, float, float]:
        """The variance, coefficient and density at the fixed point."""
        power = draws.target_power(snr_db, compression, 1.0)
        return _core.evolve(self.prior, self.share, self.weights, compression, 1.0, power)

    def min_compression(self) -> float:
        """The phase transition: the least mean squared error of a soft threshold in unit noise,
        with very strong targets, over all scalings of the weights."""
        barred = np.isinf(self.weights)
        if self.prior[barred].any():
            return 1.0
        free = float(self.share[self.weights == 0].sum())
        rest = ~barred & (self.weights > 0)
        p, share, log_w = self.prior[rest], self.share[rest], np.log(self.weights[rest])
        if not p.any():
            return free

        def thresholds(log_scale: float) -> Array:
            return np.asarray(np.exp(np.minimum(log_w + log_scale, 100)))

        def slope(log_scale: float) -> float:
            tau = thresholds(log_scale)
            return float(share @ (tau * (p * tau - (1 - p) * _tail(tau))))

        low, high = -30 - log_w.max(), 4 - log_w.min()
        best = low if slope(low) >= 0 else brentq(slope, low, high, xtol=1e-6, maxiter=500)
        return min(free + float(share @ _risk(p, thresholds(best))), 1.0)


def best_weights(prior: Array, compression: float, snr_db: float) -> Array:
    """The weights of least variance, one a cell."""
    power = draws.target_power(snr_db, compression, 1.0)
    weights: Array = _core.optimal_weights(prior.ravel(), compression, 1.0, power)
    return weights.reshape(prior.shape)


def best_min_compression(prior: Array) -> float:
    """The phase transition when every cell has its best weight."""
    # The threshold tau is the best one for the prior at which the risk's slope vanishes.
    tau = np.linspace(6, 0, 600)
    p = _tail(tau) / (_tail(tau) + tau)
    return float(np.mean(np.interp(prior, p, _risk(p, tau))))


def _tail(tau: Array) -> Array:
    return np.asarray(math.sqrt(math.pi) / 2 * erfc(tau))


def _risk(p: Array, tau: Array) -> Array:
    return np.asarray((1 - p) * (np.exp(-(tau**2)) - 2 * tau * _tail(tau)) + p * (1 + tau**2))
