"""Targets that the receiver makes itself."""

import numpy as np

from csradar._results import Array
from csradar._tones import Tones, circular

_PLACE = 0.15  # bins by which an artefact may be off its place, beyond 3 deviations
_REJECTION = 10**1.5  # an I/Q mixer rejects the image by 15 dB even with 20 degrees of error


def adc_offset(targets: Tones, samples: int) -> Array:
    """Which targets lie at zero beat frequency and zero Doppler."""
    across = np.abs(circular(targets.range, samples)) < _PLACE + 3 * np.sqrt(targets.range_var)
    along = np.abs(targets.doppler) < _PLACE + 3 * np.sqrt(targets.doppler_var)
    return np.asarray(across & along & (targets.cell == 0))


def mirror_images(targets: Tones, spread: Array, shape: tuple[int, int], gated: bool) -> Array:
    """Which targets lie at minus the frequencies of a much stronger one."""
    chirps, samples = shape
    strong = targets[targets.ratio > _REJECTION * targets.ratio.min(initial=np.inf)]
    across = targets.range[:, None] + (-1 if gated else 1) * strong.range
    along = circular(targets.doppler[:, None] + strong.doppler, chirps)
    there = _REJECTION * targets.ratio[:, None] < strong.ratio
    for offset, own, other in (
        (circular(across, samples), targets.range_var, strong.range_var),
        (along, targets.doppler_var, strong.doppler_var),
    ):
        there &= np.abs(offset) < np.minimum(
            _PLACE + 3 * np.sqrt(own[:, None] + other), 0.5 + spread[:, None]
        )
    # A room has static returns everywhere, so one at such a place is likely its own.
    static = np.abs(targets.doppler) < 0.5
    return np.asarray(there.any(axis=1) & ~(static & ~targets.fitted))
