"""How far the Hann taper lets a return leak over range, when some samples are missing."""

from functools import lru_cache

import numpy as np
import scipy.fft
from scipy import ndimage

from csradar._hann import hann, sidelobe
from csradar._results import Array
from csradar._tones import circular

_SCALLOP = 1.2  # a peak's bin is up to 1.4 dB under its target


@lru_cache(maxsize=4)
def _sidelobes(samples: int) -> Array:
    """At each distance from a peak's bin, which is up to a bin from its target; 0 on its lobe."""
    distance = np.abs(circular(np.arange(samples), samples))
    return np.asarray(sidelobe(distance - 1) * (distance >= 2))


def from_loudest(bins: Array, sources: Array, magnitudes: Array, cover: Array, real: bool) -> Array:
    """A bound on the magnitude that the peaks in `sources` put in each of `bins`.

    `cover` is the share of the chirps that have each sample.
    """
    samples = len(cover)
    envelope = _sidelobes(samples)
    if cover.min() < cover.max():
        taper = hann(samples)
        holes = np.abs(scipy.fft.fft(taper * (cover - cover.mean()), 2 * samples)) / (taper @ cover)
        envelope = envelope + (envelope > 0) * ndimage.maximum_filter1d(holes, 5, mode="wrap")[::2]
    leak = envelope[(bins[:, None] - sources) % samples]
    if real:
        leak = leak + envelope[(bins[:, None] + sources) % samples] * (sources > 1)
    return np.asarray(_SCALLOP * (leak * magnitudes).max(axis=1, initial=0))
