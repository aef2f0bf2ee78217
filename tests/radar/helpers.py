import numpy as np
from scipy import ndimage

import csradar as cr

RADAR = cr.RadarParameters(
    carrier_frequency=77.42e9, chirp_interval=184e-6, slope=60e12, sample_rate=2.5e6
)

SCENE = [(20.3, 5.5, 55), (50.0, -10.2, 45), (80.5, 0.0, 55), (100.2, -3.4, 25)]
_ROW, _COLUMN = np.ogrid[:128, -64:64]
# The cells that each target lies between.
SCENE_CELLS = np.any([(abs(_ROW - r) < 1) & (abs(_COLUMN - d) < 1) for r, d, _ in SCENE], axis=0)


def cells_of_returns(frame):
    """Where a recording holds something: by a tapered FFT of all its chirps, with a margin."""
    taper = np.outer(np.hanning(128), np.hanning(128))[:, None]
    power = (abs(np.fft.fft2(frame.reshape(128, -1, 128) * taper, axes=(0, 2))) ** 2).mean(axis=1)
    power = ndimage.uniform_filter(np.fft.fftshift(power.T, axes=1), 3, mode="wrap")
    deviation = (4 * frame.size / 128**2) ** -0.5  # nine tapered cells are worth four
    floor = np.median(power, axis=1, keepdims=True)
    return ndimage.binary_dilation(power > (1 + 5 * deviation) * floor)


def noise(rng, *shape):
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)


def half(seed, chirps=128):
    return np.random.default_rng(seed).permutation(chirps) < chirps // 2


def runs(rng, share, length):
    """True on one run of samples in a share of 128 chirps."""
    start = rng.integers(0, 129 - length, (128, 1))
    inside = (np.arange(128) >= start) & (np.arange(128) < start + length)
    return inside & (rng.permutation(128) < share * 128)[:, None]


def reports(result, range_bin, doppler_bin, within=1.0):
    """Whether a target's record lies that near, with Doppler wrapped."""
    chirps, targets = len(result.velocities), result.targets
    along = (targets.doppler_bin - doppler_bin + chirps / 2) % chirps - chirps / 2
    return bool(((abs(targets.range_bin - range_bin) <= within) & (abs(along) <= within)).any())


def rate_ratio(results, pfa, returns):
    """Observed over requested pfa in all cells but those of the `returns`."""
    return np.mean([result.p_values[~returns] < pfa for result in results]) / pfa
