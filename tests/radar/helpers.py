import numpy as np

import csradar as cr

RADAR = cr.RadarParameters(
    carrier_frequency=77.42e9, chirp_interval=184e-6, slope=60e12, sample_rate=2.5e6
)

# In both recordings and in SCENE, nothing moves faster than 20 bins.
CLEAR = np.abs(np.arange(128) - 64) > 20
SCENE = [(20.3, 5.5, 55), (50.0, -10.2, 45), (80.5, 0.0, 55), (100.2, -3.4, 25)]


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


def rate_ratio(results, pfa):
    """Observed over requested pfa in the clear cells."""
    return np.mean([result.p_values[:, CLEAR] < pfa for result in results]) / pfa
