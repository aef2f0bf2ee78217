"""Targets that are really an interferer's bursts.

A radar that keeps its phase against ours repeats its bursts exactly. Hundreds of tones then fit
them, and leave nothing that stands out. They show in the frame less its few dominant echoes.
"""

import numpy as np
from scipy import ndimage

from csradar._results import Array
from csradar._tones import Tones
from csradar.radar import bursts
from csradar.radar.beams import energy
from csradar.radar.frames import Frame

_FLOOD, _SURE = 64, 1e-6  # movers, at a p-value that noise hardly gives; walkers give a dozen
_DOMINANT = 0.02  # of all targets' power: a burst is spread over more than 50 tones
_SKIRT = 4  # samples to each side: under the noise, a skirt still adds up over the chirps


def movers(targets: Tones) -> int:
    """How many sure targets move."""
    return int(np.count_nonzero((np.abs(targets.doppler) > 0.5) & (targets.p_value < _SURE)))


def behind(targets: Tones, frame: Frame) -> Array | None:
    """The bursts that could have made a flood of `targets`, with their skirts."""
    if frame.gated or movers(targets) < _FLOOD:
        return None
    power = energy(np.nan_to_num(targets.amplitudes))
    dominant = (power > _DOMINANT * power.sum()) & (targets.walk == 0) & (targets.bend == 0)
    rest = frame.less(targets[dominant], frame.cube.shape[1]) if dominant.any() else frame
    smooth = bursts.smoothed(rest.power(slice(None)), frame.valid)
    if (quiet := bursts.between(smooth, frame.valid, 0)) is None:
        return None
    found = bursts.over(smooth, frame.valid, quiet, 0)
    return np.asarray(ndimage.maximum_filter1d(found, 2 * _SKIRT + 1)) if found.any() else None
