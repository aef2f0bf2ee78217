"""Targets that the receiver makes itself."""

import numpy as np
from scipy import special

from csradar._common.results import Array
from csradar._common.tones import Tones, circular

_PLACE, _DEVIATIONS = 0.15, 3  # an artefact may be off its place by these bins, and its own error
_REJECTION = 10**1.5  # an I/Q mixer rejects the image by 15 dB even with 20 degrees of error

_SIDELOBE, _MANY = 10**-1.3, 3  # the highest that a compressed pulse has, and how many make a set
_SMEAR = 2  # Doppler bins on each side that the copies of a return reach
_TAPERED = 1e-4  # the chance of noise in the picture, which a weaker target must pass too


def adc_offset(targets: Tones, samples: int) -> Array:
    """Which targets lie at zero beat frequency and zero Doppler."""
    across = np.abs(circular(targets.range, samples)) < _PLACE + _DEVIATIONS * np.sqrt(
        targets.range_var
    )
    along = np.abs(targets.doppler) < _PLACE + _DEVIATIONS * np.sqrt(targets.doppler_var)
    return np.asarray(across & along & (targets.cell == 0))


def mirror_images(targets: Tones, shape: tuple[int, int], gated: bool) -> Array:
    """Which targets lie at minus the frequencies of a much stronger one."""
    chirps, samples = shape
    ratio, found = targets.ratio, np.zeros(len(targets), bool)
    sources = np.flatnonzero(ratio > _REJECTION * ratio.min(initial=np.inf))
    # Images are looked up along the longer axis.
    keys, period = (targets.doppler, chirps) if chirps >= samples else (targets.range, samples)
    weak, strong = _within(keys, keys[sources] * (1 if gated and chirps < samples else -1), period)
    strong = sources[strong]
    there = _REJECTION * ratio[weak] < ratio[strong]
    weak, strong = weak[there], strong[there]
    for places, sign, length, variances in (
        (targets.range, -1 if gated else 1, samples, targets.range_var),
        (targets.doppler, 1, chirps, targets.doppler_var),
    ):
        offset = np.abs(circular(places[weak] + sign * places[strong], length))
        error = _PLACE + _DEVIATIONS * np.sqrt(variances[weak] + variances[strong])
        there = offset < np.minimum(error, 0.5 + targets.spread[weak])
        weak, strong = weak[there], strong[there]
    found[weak] = True
    # A room has static returns everywhere, so one at such a place is likely its own.
    static = np.abs(targets.doppler) < 0.5
    return np.asarray(found & ~(static & ~targets.fitted))


def _within(these: Array, others: Array, period: int) -> tuple[Array, Array]:
    """The pairs of places on a circle that are under a bin and a half apart."""
    order = np.argsort(others % period)
    line = (others[order] % period + period * np.arange(-1, 2)[:, None]).ravel()
    first, end = np.searchsorted(line, these % period + np.array([[-1.5], [1.5]]))
    own = np.repeat(np.arange(len(these)), end - first)
    return own, np.tile(order, 3)[np.arange(len(own)) + (end - np.cumsum(end - first))[own]]


def range_sidelobes(targets: Tones, snr: Array, chirps: int, gated: bool) -> Array:
    """Which targets are likely to be copies, in range, of the strongest one at their speed.

    A compressed pulse has sidelobes in other gates. So has a chirp whose ramp has not settled, but
    only without a taper: `snr` is each target's in the picture.
    """
    # A gate's `ratio` is over its own level, which a strong return raises.
    ratio, column = snr if gated else targets.ratio, targets.cell % chirps
    if len(ratio) < _MANY:
        return np.zeros(len(ratio), bool)
    order = np.argsort(ratio)
    highest = np.zeros(chirps, int)
    highest[column[order]] = np.arange(len(order))
    reach = np.arange(-_SMEAR, _SMEAR + 1)
    top = order[highest[(column[:, None] + reach) % chirps].max(axis=1)]
    weaker = ratio < _SIDELOBE * ratio[top]
    if gated:
        apart = np.abs(circular(targets.doppler - targets.doppler[top], chirps))
        weaker &= apart < _PLACE + _DEVIATIONS * np.sqrt(targets.doppler_var)
        weaker &= targets.range_var == 0  # a fitted pulse has none
        weaker &= np.abs(targets.doppler[top]) > 0.5  # a room has static returns of any height
    else:
        weaker |= targets.spread & (ratio < ratio[top])
        weaker &= special.gammaincc(targets.channels, snr * targets.channels) > _TAPERED
    return np.asarray(weaker & (np.bincount(top, weaker)[top] >= _MANY))
