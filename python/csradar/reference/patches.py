"""The first look for clutter: stretches of range that are raised at one Doppler.

The core pads an axis with a prime factor over 7, and so takes slightly other frequencies there.
"""

import numpy as np

from csradar._hann import hann
from csradar._results import Array

# Clutter fills three quarters of a stretch of range at one Doppler. Over 32 of the rows here, it
# need only be this far over each row's mean: noise reaches 1.0, and a room with people in it 1.5.
_LONG, _FILLED, _OVER_MEAN = 32, 0.76, 1.6
# Over 12, three times what the taper makes of a point, it must also be this far over the noise.
_SHORT, _OVER_NOISE = 12, 12.0
_PATCHY = 0.6  # a stretch this filled is a patch, which hardly leaks
_FEW_ROWS = 1.25  # times `_OVER_MEAN`, in a frame with under two short stretches
_SMOOTHED = 5  # resolution cells in Doppler
# So many of the loudest rows are looked at for points: one tone has this share of their energy,
# which clutter seldom gives, or they are this far over the median row.
_POINTS, _TONE, _TOWERS = 8, 0.75, 1000.0


def patches(chirps: Array, valid: Array, gated: bool, notch: bool) -> tuple[Array, Array | None]:
    """The range bins whose clutter is to be whitened, and the cells of any patch, however weak.

    `chirps` is one antenna's (chirps, samples), and `notch` takes their mean out.
    """
    count, samples = valid.shape
    bins = samples if np.iscomplexobj(chirps) else (samples + 1) // 2
    times = np.flatnonzero(valid.any(axis=1))
    values = np.where(valid, chirps, 0).astype(complex)
    if notch:
        values -= valid * values.sum(axis=0) / np.maximum(valid.sum(axis=0), 1)
    step = 1 if gated else 2  # the taper ties each bin to the next
    profiles = (values if gated else np.fft.fft(values * hann(samples)))[:, :bins:step]
    power = np.abs(np.fft.fft(_without_points(profiles, len(times)), axis=0)) ** 2
    mean = power.mean(axis=0)
    # Chirps that huddle together tie more Doppler bins to each other.
    width = min(round(_SMOOTHED * count / (times[-1] - times[0] + 1)), count // 3)
    power = np.mean([np.roll(power, width // 2 - i, axis=0) for i in range(width)], axis=0)[::2]
    noise = 2 * np.sort(power, axis=None)[power.size // 8]  # the quiet cells' mean
    raised = power > _OVER_MEAN * mean
    patch = _stretches(raised, _SHORT, _PATCHY)
    if not patch.any():
        return np.zeros(bins, bool), None
    strong = raised & (power > (1 + _OVER_NOISE * len(times) / count) * noise)
    if len(mean) < 2 * _SHORT:
        raised = power > _FEW_ROWS * _OVER_MEAN * mean
    rows = (_stretches(raised, _LONG, _FILLED) | _stretches(strong, _SHORT, _FILLED)).any(axis=0)
    patch = (patch | np.roll(patch, 1, axis=0) | np.roll(patch, -1, axis=0)).T
    return rows.repeat(step)[:bins], patch.repeat(step, axis=0).repeat(2, axis=1)[:bins, :count]


def _stretches(cells: Array, extent: int, share: float) -> Array:
    """The cells in the stretches of range of which over that share is among `cells`."""
    rows = np.arange(cells.shape[1])
    extent = min(extent, len(rows))
    offset = rows[:, None] - rows + extent // 2
    window = 1.0 * ((offset >= 0) & (offset < extent))
    return np.asarray((cells @ window > share * extent + 1e-6) @ window > 0)


def _without_points(profiles: Array, valid: int) -> Array:
    """`profiles` (chirps, rows) less the loudest points, with all their sidelobes.

    Those have the point's own course over the chirps, where clutter has another in each row.
    """
    left = np.ones(profiles.shape[1], bool)
    for _ in range(_POINTS):
        energy = (np.abs(profiles) ** 2).sum(axis=0)
        row = np.argmax(energy * left)
        course = profiles[:, row] / np.sqrt(energy[row] + 1e-300)
        share = (np.abs(np.fft.fft(course, 4 * len(course))) ** 2).max() / valid
        if share < _TONE and energy[row] < _TOWERS * np.sort(energy)[len(energy) // 2]:
            left[row] = False
        else:
            profiles = profiles - np.outer(course, course.conj() @ profiles)
            profiles[:, row] = 0
    return profiles
