"""State evolution of the Bayes detector, and of one that knows which other cells are occupied.

Each cell is seen as x + CN(0, t). Its posterior variance over t, averaged over the cells, is a
density rho(t), and t = noise_var / Lambda(rho) as for the LASSO. Message passing starts from a
large t, and so stops at the largest solution. Variances are in units of the noise.
"""

import math

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit

from csradar._common.results import Array
from csradar.theory.evolution import gather
from csradar.theory.sampling import Sampling

# The targets' power over t, in steps of 1 dB, at which solutions are sought.
_RATIOS = 10 ** (np.arange(-200, 131) / 10)

_NODES = 400


class Posterior:
    """For Gaussian targets in cells that are occupied by `prior`, and seen in `looks` looks."""

    def __init__(self, prior: Array, looks: int = 1, known_support: bool = False) -> None:
        self._prior, self._share = gather(prior)
        self._looks, self._known = looks, known_support
        chance = self._prior.clip(1e-300, 1 - 1e-16)
        self._log_odds = np.log(chance / (1 - chance))[:, None]
        # The law of an empty cell's power over t, times that power: a gamma law of one more look.
        reach = 9 / math.sqrt(looks)
        self._u = np.linspace(max(1 - reach, 0), 1 + reach + 30 / looks, _NODES + 1)[1:]
        logs = looks * (np.log(self._u) - self._u)
        self._weights = np.exp(logs - logs.max()) / np.exp(logs - logs.max()).sum()
        self._densities = np.array([self.density(ratio) for ratio in _RATIOS])

    def density(self, ratio: float) -> float:
        """rho, when the targets have `ratio` times the power t."""
        gain, doubt = ratio / (1 + ratio), 0.0
        if not self._known:
            occupied = expit(self._log_odds + self._looks * (gain * self._u - math.log1p(ratio)))
            doubt = float((self._share * (1 - self._prior)) @ occupied @ self._weights)
        return gain * float(self._share @ self._prior) + gain**2 * doubt

    def min_compression(self) -> float:
        """With fewer samples than this, message passing stalls however low the noise is."""
        return min(float(self._densities.max()), 1.0)

    def evolve(self, sampling: Sampling, snr_db: float) -> tuple[float, float, float]:
        """The variance, coefficient and density."""
        power = float(sampling.power(snr_db))

        def excess(ratio: float, density: float) -> float:
            return ratio - power * sampling.coefficient(density)

        # Lambda is at most that of an empty scene, so the solution lies below this.
        highest = power * sampling.coefficient(0) * (1 + 1e-9)
        low, high = 0.0, highest
        for ratio, density in zip(_RATIOS, self._densities, strict=True):
            if ratio >= highest or excess(ratio, density) >= 0:
                high = min(ratio, highest)
                break
            low = ratio
        found = brentq(lambda x: excess(x, self.density(x)), low, high, xtol=1e-300, rtol=1e-10)
        return power / found, found / power, self.density(found)
