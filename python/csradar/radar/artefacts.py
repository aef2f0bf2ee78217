"""Targets that the receiver makes itself."""

import numpy as np

from csradar._results import Array
from csradar._tones import Tones, circular

_PLACE, _DEVIATIONS = 0.15, 3  # an artefact may be off its place by these bins, and its own error
_REJECTION = 10**1.5  # an I/Q mixer rejects the image by 15 dB even with 20 degrees of error


def adc_offset(targets: Tones, samples: int) -> Array:
    """Which targets lie at zero beat frequency and zero Doppler."""
    across = np.abs(circular(targets.range, samples)) < _PLACE + _DEVIATIONS * np.sqrt(
        targets.range_var
    )
    along = np.abs(targets.doppler) < _PLACE + _DEVIATIONS * np.sqrt(targets.doppler_var)
    return np.asarray(across & along & (targets.cell == 0))


def mirror_images(targets: Tones, spread: Array, shape: tuple[int, int], gated: bool) -> Array:
    """Which targets lie at minus the frequencies of a much stronger one."""
    chirps, samples = shape
    ratio, found = targets.ratio, np.zeros(len(targets), bool)
    weak, strong = np.nonzero(_REJECTION * ratio[:, None] < ratio)
    for places, sign, length, variances in (
        (targets.range, -1 if gated else 1, samples, targets.range_var),
        (targets.doppler, 1, chirps, targets.doppler_var),
    ):
        offset = np.abs(circular(places[weak] + sign * places[strong], length))
        error = _PLACE + _DEVIATIONS * np.sqrt(variances[weak] + variances[strong])
        there = offset < np.minimum(error, 0.5 + spread[weak])
        weak, strong = weak[there], strong[there]
    found[weak] = True
    # A room has static returns everywhere, so one at such a place is likely its own.
    static = np.abs(targets.doppler) < 0.5
    return np.asarray(found & ~(static & ~targets.fitted))
