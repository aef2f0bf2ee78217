"""A large array's view of a dense scene: the peaks over range, Doppler and bearing.

The map sums the antennas' powers. In a still room each of its peaks is many scatterers, at ranges
of their own, and others lie between its peaks. So the core searches the dense cells' beams, and
what it finds takes the place of those peaks.
"""

from dataclasses import dataclass

import numpy as np

from csradar import _core
from csradar._common.results import Array
from csradar._common.tones import Tones, circular
from csradar.radar.frame.samples import Frame
from csradar.radar.points import bearings, folds
from csradar.radar.points.clusters import pairs
from csradar.radar.points.parameters import RadarParameters
from csradar.radar.targets.scene import Scene

_HANN_VAR = 0.23  # of a peak's place under Hann's taper, in bins squared, times its SNR


@dataclass(frozen=True)
class Scatterers:
    """One value for each."""

    tones: Tones
    sources: bearings.Sources
    fold: Array
    unsure_fold: Array


def found_in(
    frame: Frame,
    scene: Scene,
    whole: Array,
    searched: Array,
    radar: RadarParameters,
    pfa: Array,
    unfold: bool,
    threads: int,
) -> Scatterers:
    """Search the cells `searched` of `whole`, the frame with nothing missing, over its unit."""
    (bins, chirps), beams = scene.power.shape, bearings.beams_of(radar, frame.alive)
    doppler = circular(np.arange(chirps), chirps)
    slowest = folds.slowest(doppler, chirps, folds.lags(radar, unfold))
    span = radar.transmitters if unfold else 1
    prior = folds.prior(doppler[:, None], np.ones(1), slowest, chirps, span)
    cube = whole
    if not frame.alive.all():
        cube = np.zeros((chirps, len(frame.alive), whole.shape[2]), np.complex64)
        cube[:, frame.alive] = whole
    variance = (scene.variance / frame.unit**2).astype(np.float32)
    quiet = np.where(scene.regions > 0, 0, variance)
    found = _core.scatterers(
        beams.handle, cube, frame.gated, searched, variance, quiet, 1.0 * slowest, prior, threads
    )
    sources, height = bearings.Sources(**found["sources"]), found["height"]
    sources.ambiguous[found["unsure"]] = True
    sources.amplitudes[:] *= frame.unit
    # Each beam of the grid counts as a test, and the peak between them gains a little.
    p_value = beams.count * height ** (len(beams.axes) / 2) * np.exp(-height)
    at, zeros = found["range"], np.zeros(len(height))
    variances = _HANN_VAR / np.maximum(height, 1)
    tones = Tones(
        range=np.maximum(at, 0) if not frame.wraps else at % bins,
        doppler=found["doppler"],
        range_var=variances * (not frame.gated),
        doppler_var=variances,
        walk=zeros,
        bend=zeros,
        amplitudes=sources.amplitudes[:, frame.alive],
        ratio=found["power"],
        channels=zeros + np.count_nonzero(beams.in_use),
        p_value=np.where(height > 1, np.minimum(p_value, 1), 1),
        fitted=zeros > 0,
        spread=zeros > 0,
        cell=sources.cell,
    )
    kept = tones.significant(pfa)
    weaker, _ = in_one_lobe(tones, sources.direction, beams, chirps, 1)
    kept[weaker] = False
    return Scatterers(tones[kept], sources[kept], found["fold"][kept], found["unsure"][kept])


def in_one_lobe(
    tones: Tones, direction: Array, beams: bearings.Beams, chirps: int, bins: float
) -> tuple[Array, Array]:
    """The weaker and the stronger of each pair in one beam, within `bins` in range and Doppler."""
    i, j = pairs(tones.range, bins)
    apart = direction[i] - direction[j]
    # A beam is as wide as a radian of RMS phase, to each side.
    near = ((apart @ beams.bend) * apart).sum(axis=1) < 1
    near &= np.abs(circular(tones.doppler[i] - tones.doppler[j], chirps)) < bins
    i, j = i[near], j[near]
    first = tones.ratio[i] < tones.ratio[j]
    return np.where(first, i, j), np.where(first, j, i)
