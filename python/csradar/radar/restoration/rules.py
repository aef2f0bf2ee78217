"""What the restoring fit admits: its threshold, the prior's weights, and the columns it can use."""

import numpy as np
from scipy import special

from csradar._common.results import Array

CHANCE = 1e-4  # that noise is taken for a tone, in a cell; from 1e-5 to 1e-3 the error is the same
NEUTRAL, LIKELIEST = 1e-3, 0.05  # the prior that changes nothing, and the highest such chance
THIN = 0.15  # of the best column's valid chirps: a column with fewer is restored along range


def over_median(antennas: int, chirps: int) -> Array:
    """The threshold on a peak over the median, for 0 to `chirps` chirps that hold only noise."""
    dof = antennas * np.maximum(np.arange(chirps + 1), 1)  # a median is worth half as many
    median = special.gammaincinv(antennas, 0.5) / antennas
    return np.asarray(special.fdtri(2 * antennas, dof, 1 - CHANCE) / median)


def weights_of(prior: Array | None, shape: tuple[int, ...]) -> Array | None:
    """The factor on each cell's power in the search, (samples, chirps) in FFT order."""
    if prior is None:
        return None
    _, antennas, samples = shape
    odds = prior / (NEUTRAL * np.maximum(1 - prior, NEUTRAL))
    chances = np.geomspace(CHANCE, LIKELIEST, 16)
    levels = special.gammainccinv(antennas, chances)
    weights = np.interp(np.log(np.maximum(odds, 1) * CHANCE), np.log(chances), levels[0] / levels)
    return both_halves(np.fft.ifftshift(weights, axes=1), samples)


def both_halves(cells: Array, samples: int) -> Array:
    """A map in FFT order with a row for each sample: that of a real frame gets its mirror image."""
    mirrored = np.minimum(samples - np.arange(len(cells), samples), len(cells) - 1)
    return np.concatenate([cells, cells[mirrored][:, -np.arange(cells.shape[1])]])


def resampled(weights: Array, count: int) -> Array:
    """On `count` points around the first axis: the highest of the cells that each one touches."""
    at = np.arange(count) * len(weights) / count
    reach = len(weights) // (2 * count)
    cells = [np.floor(at), np.ceil(at)] + [np.rint(at) + n for n in range(-reach, reach + 1)]
    return np.asarray(weights.take(np.array(cells, int), axis=0, mode="wrap").max(axis=0))


def lost_columns(valid: Array) -> Array:
    """The samples that so few chirps have that their Doppler spectrum is unknown."""
    counts = np.count_nonzero(valid, axis=0)
    return np.asarray(counts <= THIN * counts.max(axis=-1, keepdims=True))
