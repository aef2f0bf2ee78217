"""A sparse fit to a whole frame, which stands in for the few bad samples of a chirp.

A chirp alone will not do: static clutter fills every range bin, and is sparse only in Doppler.
"""

import numpy as np
import scipy.fft
from scipy.special import gammainccinv

from csradar._results import Array

# The chance that a cell of noise enters the fit. It would come back through the filled samples,
# and raise the false-alarm rate.
_ADMITTED = 1e-9
_DESCENT = 0.5  # of the threshold on power, each round
_SETTLED = 0.02  # the last round's largest change of a cell, over the noise power
_ROUNDS = 300


def sparse_fit(tapered: Array, good: Array) -> Array:
    """Fit the strong cells of `tapered` (chirps, antennas, samples) to its `good` samples.

    Iterated thresholding with momentum. The threshold comes down from the strongest cell to the
    noise, and is shared by the antennas, which see the same cells.
    """
    good = good[:, None, :]
    fit = ahead = np.zeros(tapered.shape, np.result_type(tapered, np.complex64))
    cells: Array | float = 0.0
    level, speed = np.inf, 0
    rare, middle = gammainccinv(tapered.shape[1], [_ADMITTED, 0.5])
    margin = max(float(rare / middle), 12)  # no less: the floor varies with range
    whole = bool(good.all())
    for _ in range(_ROUNDS):
        spectrum = scipy.fft.fft2(np.where(good, tapered, ahead), axes=(0, 2))
        power = _power(spectrum)
        peak = float(power.max())
        if peak == 0:
            break
        # Bounded below, so that a frame without noise settles too.
        noise = max(_median(power), 1e-11 * peak)
        floor = margin * noise
        level = floor if whole else max(floor, _DESCENT * min(level, peak))
        # Continuous at the threshold, which momentum needs, and without bias far above it.
        spectrum *= 1 - (level / np.maximum(power, level)) ** 2
        last, fit = fit, scipy.fft.ifft2(spectrum, axes=(0, 2))
        if whole or (level == floor and _power(spectrum - cells).max() < _SETTLED * noise):
            break
        cells = spectrum
        step = fit - last
        speed = 0 if np.vdot(ahead - fit, step).real > 0 else speed + 1
        ahead = fit + speed / (speed + 3) * step
    return fit if np.iscomplexobj(tapered) else fit.real


def _power(values: Array) -> Array:
    return np.asarray((values.real**2 + values.imag**2).mean(axis=1, keepdims=True))


def _median(values: Array) -> float:
    # A stride prime to the usual sizes visits every range and Doppler bin.
    some = values.ravel()[:: 7 if values.size > 8192 else 1]
    return float(np.partition(some, some.size // 2)[some.size // 2])
