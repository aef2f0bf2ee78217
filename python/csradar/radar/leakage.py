"""How far the Hann taper lets a return leak over range, when some samples are missing."""

import numpy as np
import scipy.fft
from scipy import ndimage

from csradar._hann import hann, sidelobe
from csradar._results import Array
from csradar._tones import circular


def from_loudest(bins: Array, sources: Array, magnitudes: Array, cover: Array, real: bool) -> Array:
    """A bound on the magnitude that the peaks in `sources` put in each of `bins`.

    `cover` is the share of the chirps that have each sample.
    """
    samples = len(cover)
    # A peak's bin is up to a bin from its target.
    distance = np.abs(circular(np.arange(samples), samples))
    envelope = sidelobe(distance - 1)
    if cover.min() < cover.max():
        taper = hann(samples)
        holes = np.abs(scipy.fft.fft(taper * (cover - cover.mean()), 2 * samples)) / (taper @ cover)
        envelope += ndimage.maximum_filter1d(holes, 5, mode="wrap")[::2]
    envelope[distance < 2] = 0
    leak = envelope[(bins[:, None] - sources) % samples]
    if real:
        leak = leak + envelope[(bins[:, None] + sources) % samples] * (sources > 1)
    # It is also up to 1.4 dB under its target.
    return np.asarray(1.2 * (leak * magnitudes).max(axis=1, initial=0))
