"""One p-value a cell from those of several antennas.

On an empty cell -log p is a unit exponential whatever the antenna's gain and however its noise
was estimated, and for a known noise it is the cell's power over its variance. The sum over K
independent antennas is therefore Gamma(K), the law of square-law combining. Noise that the
antennas share (a jammer, phase noise, crosstalk) has a heavier tail, which is allowed for.
"""

import numpy as np
from scipy import special

from csradar._results import Array

_OCCUPIED = 6.0  # mean of -log p over which a cell tells nothing about the noise


def combine(p_values: Array, estimate: Array, variance: Array, samples: Array) -> Array:
    """Join maps of shape (antennas, range bins, Doppler bins).

    `samples` is the number of independent noise samples that each range bin is worth.
    """
    antennas = len(p_values)
    if antennas == 1:
        return np.asarray(p_values[0], np.float64)
    total = -np.log(np.maximum(p_values, 1e-300, dtype=np.float64)).sum(axis=0)
    busy = total > _OCCUPIED * antennas
    clear = ~(busy | np.roll(busy, 1, axis=1) | np.roll(busy, -1, axis=1))
    noise = estimate * clear / np.sqrt(np.where(variance > 0, variance, 1))
    return survival(total, antennas, _correlation(noise, samples * clear.mean(axis=1)))


def _correlation(noise: Array, samples: Array) -> Array:
    """The RMS correlation between antennas, in each range bin."""
    antennas = len(noise)
    by_range = noise.transpose(1, 0, 2)
    length = np.linalg.norm(by_range, axis=2, keepdims=True)
    unit = by_range / np.where(length > 0, length, 1)
    first, second = np.triu_indices(antennas, 1)
    pairs = (unit @ unit.conj().transpose(0, 2, 1))[:, first, second]
    chance = 1 / np.maximum(samples, 2)
    local = ((np.abs(pairs) ** 2).mean(axis=1) - chance) / (1 - chance)
    # A range bin is too short to show a weak correlation, so it gets the whole frame's unless
    # its own stands out. The taper makes two range bins worth about one.
    pooled = (np.abs(pairs.mean(axis=0)) ** 2).mean() - 2 * chance.mean() / len(pairs)
    own = local > 3 * chance / np.sqrt(len(first))
    return np.asarray(np.sqrt(np.clip(np.maximum(np.where(own, local, 0), pooled), 0, 0.999)))


def survival(total: Array, antennas: int, correlation: Array) -> Array:
    """P(summed power > `total`) for unit antennas with one `correlation` in each row.

    All shared noise is put in one direction, the worst case for a given RMS correlation. The
    sum is then `large` times an exponential plus `small` times a Gamma(antennas - 1).
    """
    rest = antennas - 1
    large, small = 1 + rest * correlation[:, None], 1 - correlation[:, None]
    x = total / small
    gap = x - total / large
    tail = special.gammaincc(rest, x)
    # Two forms of one term: each is taken where it neither overflows nor cancels.
    near = gap < antennas
    density = np.exp(special.xlogy(rest, x[near]) - x[near] - special.gammaln(antennas))
    tail[near] += density * special.hyp1f1(1, antennas, gap[near])
    x, gap = x[~near], gap[~near]
    tail[~near] += np.exp(rest * np.log(x / gap) + gap - x) * special.gammainc(rest, gap)
    return np.asarray(np.minimum(tail, 1))
