"""A large array's view of a dense scene: the peaks over range, Doppler and bearing.

The map sums the antennas' powers. In a still room each of its peaks is many scatterers, at ranges
of their own, and others lie between its peaks. So the core searches the dense cells' beams, and
what it finds takes the place of those peaks.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from csradar import _core
from csradar._common.results import Array
from csradar._common.tones import Tones, circular
from csradar.radar.frame.samples import Frame
from csradar.radar.points import bearings, folds
from csradar.radar.points.clusters import pairs
from csradar.radar.points.parameters import RadarParameters
from csradar.radar.scene import Options, Scene

_HANN_VAR = 0.28  # of a peak's place from its three tapered bins, in bins squared, times its SNR
_MAIN_LOBE = 2  # bins from the top of Hann's lobe to its first null


@dataclass(frozen=True)
class Scatterers:
    """The scene's tones from the `first` on, with one value for each."""

    first: int
    sources: bearings.Sources
    fold: Array
    unsure_fold: Array


def listed(
    frame: Frame, scene: Scene, radar: RadarParameters, options: Options, unfold: bool
) -> tuple[Scene, Scatterers]:
    """The scene with its dense cells' scatterers. Clutter is left to the summed powers."""
    chirps, beams = scene.power.shape[1], bearings.beams_of(radar, frame)
    searched = scene.dense & ~scene.clutter
    found = _searched(frame, scene, searched, radar, beams, options, unfold)
    sources, height = bearings.Sources(**found["sources"]), np.maximum(found["height"], 1)
    sources.ambiguous[found["unsure"]] = True
    sources.amplitudes[:] *= frame.unit
    zeros, wraps = np.zeros(len(height)), not (frame.gated or frame.real)
    new = Tones(
        range=found["range"] % len(scene.power) if wraps else np.maximum(found["range"], 0),
        doppler=found["doppler"],
        range_var=_HANN_VAR / height * (not frame.gated),
        doppler_var=_HANN_VAR / height,
        walk=zeros,
        bend=zeros,
        amplitudes=sources.amplitudes[:, frame.alive],
        ratio=found["power"],
        channels=zeros + np.count_nonzero(beams.in_use),
        # Each beam of the grid is a test. That counts about twice the peaks that noise has, and so
        # leaves half of the false alarms to the map.
        p_value=np.minimum(beams.size * height ** (len(beams.axes) / 2) * np.exp(-height), 1),
        fitted=zeros > 0,
        spread=zeros > 0,
        cell=sources.cell,
        snr=found["power"] / sources.share,  # a record gets its share of this
        offset=zeros > 0,
        mirror=zeros > 0,
        sidelobe=zeros > 0,
    )
    kept = new.significant(options.pfa)
    if options.remove_static:
        kept &= np.abs(new.doppler) >= 3 / 2
    kept[_in_one_lobe(new, np.arange(len(new)), sources, beams, chirps, 1)[0]] = False

    # A peak of the map gives way to the scatterers within a bin of it. Other targets, such as
    # fitted tones and the ADC's offset, keep their place.
    old = scene.targets
    yields = searched.ravel()[old.cell] & ~old.fitted & np.isfinite(old.amplitudes[:, 0])
    yields &= ~(old.offset | old.mirror)
    i, j = np.sort(
        _near(np.r_[old.range, new.range], np.r_[old.doppler, new.doppler], chirps, 1), 0
    )
    i, j = (index[(i < len(old)) & (j >= len(old))] for index in (i, j))
    j = j - len(old)
    kept[j[~yields[i]]] = False
    new.spread[j[old.spread[i]]] = True
    old, new = old[np.bincount(i[kept[j]], minlength=len(old)) == 0], new[kept]
    np.minimum.at(scene.p_values.ravel(), new.cell, new.p_value)
    sources = replace(sources[kept], cell=len(old) + np.arange(len(new)))
    scatterers = Scatterers(len(old), sources, found["fold"][kept], found["unsure"][kept])
    joined = map(np.concatenate, zip(vars(old).values(), vars(new).values(), strict=True))
    return replace(scene, targets=Tones(*joined)), scatterers


def beside(
    sources: bearings.Sources, dense: Scatterers, tones: Tones, beams: bearings.Beams, chirps: int
) -> tuple[bearings.Sources, Array]:
    """The other targets' `sources` and the scatterers', and which may be a scatterer's flank.

    A peak of the map that lies in a stronger scatterer's lobe is no peak in its own beam. It may be
    a second target, or a flaw of the first one's echo. Of a cell's weaker waves, those are dropped.
    """
    both = sources.joined(dense.sources)
    weaker, stronger = _in_one_lobe(tones, both.cell, both, beams, chirps, _MAIN_LOBE)
    skirt = np.zeros(len(both.cell), bool)
    skirt[weaker[both.cell[stronger] >= dense.first]] = True
    skirt &= (both.cell < dense.first) & ~tones.fitted[both.cell]
    kept = ~skirt | (both.share > 0.5)
    return both[kept], skirt[kept]


def smeared(sources: bearings.Sources, tones: Tones, beams: bearings.Beams, chirps: int) -> Array:
    """Which sources may be part of a stronger one's echo, which a wide sweep has smeared.

    From one end of the array to the other, an echo from the side moves in range. The search takes
    it for up to three tones, each with a bearing that is a little off.
    """
    found = np.zeros(len(sources.cell), bool)
    if beams.sweep**2 * beams.bend.trace() < 1:  # it moves by half a bin at most
        return found
    tone, u = sources.cell, sources.direction
    i, j = _near(tones.range[tone], tones.doppler[tone], chirps, _MAIN_LOBE)
    near = np.linalg.norm(u[i] - u[j], axis=1) < beams.sweep * np.linalg.norm(u[i], axis=1)
    i, j = i[near], j[near]
    # An even line is sqrt(12) times as long as its RMS.
    walk = beams.sweep * np.sqrt(3 * ((u[i] @ beams.bend) * u[i]).sum(axis=1)) / np.pi
    within = np.abs(tones.range[tone[i]] - tones.range[tone[j]]) < 2 * walk
    found[_by_power(sources, i[within], j[within])[0]] = True
    return found


def _searched(
    frame: Frame,
    scene: Scene,
    cells: Array,
    radar: RadarParameters,
    beams: bearings.Beams,
    options: Options,
    unfold: bool,
) -> dict[str, Any]:
    whole = frame.cube if scene.whole is None else scene.whole
    chirps, _, samples = whole.shape
    cube = live = (whole * (1 / frame.unit)).astype(np.complex64, copy=False)
    if not frame.alive.all():
        cube = np.zeros((chirps, len(frame.alive), samples), np.complex64)
        cube[:, frame.alive] = live
    if options.remove_static:
        cube -= cube.mean(axis=0)
    doppler = circular(np.arange(chirps), chirps)
    slowest = folds.slowest(doppler, chirps, folds.lags(radar, unfold))
    span = radar.transmitters if unfold else 1
    prior = folds.prior(doppler[:, None], np.ones(1), slowest, chirps, span)
    variance = (scene.variance / frame.unit**2).astype(np.float32)
    quiet = variance * (scene.regions == 0)
    return _core.scatterers(
        beams.grid, cube, frame.gated, cells, variance, quiet, 1.0 * slowest, prior, options.threads
    )


def _near(at: Array, doppler: Array, chirps: int, bins: float) -> tuple[Array, Array]:
    """The pairs that lie within so many `bins` in range and in Doppler."""
    i, j = pairs(at, bins)
    near = np.abs(circular(doppler[i] - doppler[j], chirps)) < bins
    return i[near], j[near]


def _in_one_lobe(
    tones: Tones,
    tone: Array,
    sources: bearings.Sources,
    beams: bearings.Beams,
    chirps: int,
    bins: float,
) -> tuple[Array, Array]:
    """The weaker and the stronger of each pair of near sources that share a beam."""
    i, j = _near(tones.range[tone], tones.doppler[tone], chirps, bins)
    apart = sources.direction[i] - sources.direction[j]
    # A beam reaches a radian of RMS phase to each side. Waves of one cell have been told apart.
    same = (((apart @ beams.bend) * apart).sum(axis=1) < 1) & (
        tones.cell[tone[i]] != tones.cell[tone[j]]
    )
    return _by_power(sources, i[same], j[same])


def _by_power(sources: bearings.Sources, i: Array, j: Array) -> tuple[Array, Array]:
    """The weaker and the stronger of each pair."""
    involved, index = np.unique(np.r_[i, j], return_inverse=True)
    parts = np.nan_to_num(sources.amplitudes[involved], copy=False).view(float)
    first, second = np.einsum("ij,ij->i", parts, parts)[index].reshape(2, -1)
    return np.where(first < second, i, j), np.where(first < second, j, i)
