"""The Hann-tapered picture of a whole frame, and its noise."""

from dataclasses import dataclass

import numpy as np

from csradar import _core
from csradar._common.hann import hann
from csradar._common.results import Array
from csradar._common.tones import Tones
from csradar.radar.frame.samples import Frame

_WORTH_THREADS = 2**16  # a frame of fewer samples is done before a second thread has started


@dataclass(frozen=True)
class Picture:
    """Maps are (range bins, chirps) in FFT order, and powers are over the frame's unit."""

    handle: object  # the core's own copy, for `_core.list_targets`
    power: Array
    own: Array  # the noise in each range bin
    noise: Array  # the same, pooled with the bins around that agree
    excess: Array  # each cell's noise over its range bin's
    clutter: Array  # its mean power, or 0
    dense: Array  # the cells that tones are not to fit
    regions: Array  # a number for each return whose cells touch, and 0 for noise
    channels: float  # the independent antennas
    dof: float  # the complex samples behind a range bin's own noise


def picture_of(cube: Array, frame: Frame, with_clutter: bool, threads: int) -> Picture:
    """`cube` is the `frame` made whole."""
    origin = 0 if not frame.left_out else 2 if frame.holes and not frame.gated else 1
    threads = threads if cube.size >= _WORTH_THREADS else 1
    cube = np.ascontiguousarray(cube)
    return Picture(**_core.survey(cube, frame.unit, frame.gated, origin, with_clutter, threads))


def noise_gain(frame: Frame) -> float:
    """The mean power in a cell of the debiased picture, over the noise in a sample."""
    chirps, samples = frame.valid.shape
    across = np.ones(samples) if frame.gated else hann(samples) ** 2
    tapered = hann(chirps) ** 2 @ (
        frame.valid @ across if frame.holes else frame.used * across.sum()
    )
    return float(tapered * frame.valid.size / np.count_nonzero(frame.valid) ** 2)


def from_tones(frame: Frame, tones: Tones) -> Array:
    """The debiased frame of a scene of points: their echoes, and what they leave over its share."""
    chirps, antennas, samples = frame.cube.shape
    slow, fast = ((np.arange(n) + 0.5) / n - 0.5 for n in (chirps, samples))
    along = np.exp(2j * np.pi * (np.outer(slow, tones.doppler) + np.outer(slow**2 / 2, tones.bend)))
    across = np.exp(2j * np.pi * np.outer(tones.range, fast))
    x = tones.amplitudes.T / along[0]
    if frame.gated:
        across = tones.range[:, None] == np.arange(samples)
    else:
        x = x / (across[:, 0] * np.exp(2j * np.pi * tones.walk * slow[0] * fast[0]))
    still = tones.walk == 0
    echoes = (
        (along[:, None] * x)[..., still].reshape(chirps * antennas, -1) @ across[still]
    ).reshape(frame.cube.shape)
    for t in np.flatnonzero(~still):
        path = (
            along[:, t, None]
            * across[t]
            * np.exp(2j * np.pi * tones.walk[t] * np.outer(slow, fast))
        )
        echoes += path[:, None] * x[:, t, None]
    echoes = 2 * echoes.real if frame.real else echoes
    left = np.where(frame.mask, frame.cube, echoes) - echoes
    return np.asarray(echoes + left / frame.mask.mean(axis=(0, 2), keepdims=True))
