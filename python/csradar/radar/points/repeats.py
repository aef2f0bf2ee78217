"""Doppler division that nobody has declared: every return is there at the same Doppler offsets."""

import numpy as np
from scipy import special

from csradar._common.results import Array
from csradar._common.tones import circular
from csradar._common.warnings import DataWarning, warn
from csradar.radar.scene import Scene

_STRONG = 100.0  # times the noise: every copy of such a return stands out of it
_FEWEST, _MOST = 4, 32  # of the strongest returns that are tested: two ranges with two lines each
_MOST_CELLS = 2**20  # looked at, however long the frame
_ALIKE = 10.0  # in power. Transmitters differ by less, and a vibration's sidebands mostly by more.
_BY_CHANCE = 1e-6  # that noise passes for a copy in a cell, of the thousands that are looked at
_LOBE = 4  # Doppler bins from a copy, where its own lobe has ended
_BANDS = (6, 8)  # into which designers cut the span, which covers 2, 3 and 4 too
_COMMON = 0.35  # of the returns, at one offset: two lines of five, whatever their shifts
_NEARLY_ALL = 0.8  # of the returns, at any of those; some are no echo
_OTHER_RANGE = 4.0  # bins between two returns that repeat, for them not to be parts of one body


def repeated(scene: Scene, echo: Array) -> bool:
    """Warn if nearly all strong returns among those that are an `echo` have copies in Doppler.

    Copies are looked up in the picture, since a wide return has other peaks for each transmitter.
    """
    tones, (bins, chirps) = scene.targets, scene.power.shape
    strong = np.flatnonzero(echo & (tones.ratio * tones.channels > _STRONG))
    strong = strong[np.argsort(-tones.ratio[strong])[: min(_MOST, _MOST_CELLS // chirps)]]
    if len(strong) < _FEWEST:
        return False
    row, column = np.divmod(tones.cell[strong], chirps)
    rows = np.clip(row + np.arange(-1, 2)[:, None], 0, bins - 1)
    along = (column[:, None] + np.arange(chirps)) % chirps
    power = np.take_along_axis(scene.power[rows].max(axis=0), along, axis=1)
    alike = (power * _ALIKE > power[:, :1]) & (power < _ALIKE * power[:, :1])
    channels = tones.channels[strong]
    noise = scene.variance[row].min(axis=1) * special.gammainccinv(channels, _BY_CHANCE) / channels
    alike &= power > noise[:, None]
    offsets = np.arange(chirps // 2 + 1)
    share = (alike | alike[:, -np.arange(chirps)]).mean(axis=0)
    # A wide return is like itself, or like its neighbour, over many offsets. A copy is at one.
    beside = np.maximum(np.roll(share, _LOBE), np.roll(share, -_LOBE))
    common = offsets[(share - beside >= _COMMON)[offsets] & (offsets > _LOBE)]
    copied = (alike[:, common] | alike[:, -common]).any(axis=1)
    if copied.mean() < _NEARLY_ALL:
        return False
    lobes = [lobe.mean() for lobe in np.split(common, np.flatnonzero(np.diff(common) > 1) + 1)]
    # Two lines may be walls and a convoy, unless a whole number of bands lies between them.
    designed = any(abs(circular(lobes[0], chirps / bands)) <= 0.5 for bands in _BANDS)
    # The peaks of one wide return may also lie so.
    designed &= bool(np.mean(tones.spread[strong]) < 0.5)
    if np.ptp(row[copied]) <= _OTHER_RANGE or not (np.ptp(lobes) > _LOBE or designed):
        return False
    cycles = ", ".join(f"{lobe / chirps:.2f}" for lobe in lobes[:8])
    warn(
        f"the returns at every range repeat in Doppler, about {cycles} cycles a chirp apart, so "
        "each target is listed several times: if transmitters send at once, give the radar its "
        "doppler_shifts (--doppler-shifts); if they take turns, sort their chirps with "
        "transmitters (--transmitters)",
        DataWarning,
    )
    return True
