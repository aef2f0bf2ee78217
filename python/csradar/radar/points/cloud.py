"""The fourth stage: from a scene's tones to points, each with a bearing and its true velocity."""

from dataclasses import dataclass

import numpy as np

from csradar._common.results import Array
from csradar.radar.frame.samples import Frame
from csradar.radar.points import bearings, folds, scatterers, turns
from csradar.radar.points.parameters import RadarParameters
from csradar.radar.scene import Scene

_SORTED = (
    "pass (chirps, antennas, samples) with every transmitter's chirps as antennas of their own, as "
    "load(..., transmitters=) and --transmitters sort them"
)


@dataclass(frozen=True)
class Points:
    """One value for each point. A tone that holds several waves gives as many."""

    tone: Array
    amplitudes: Array  # (points, the caller's antennas), free of gains and transmitters' delays
    fold: Array
    unsure_fold: Array
    sources: bearings.Sources | None
    skirt: Array | np.bool_ = np.False_  # whether it may be the flank of a stronger scatterer


def check(radar: RadarParameters, antennas: int) -> None:
    """Refuse an array that is not that of a frame with so many `antennas`."""
    at_once = len(radar.doppler_shifts or [0])
    for name in ("antennas", "antenna_gains", "antenna_delays"):
        if (listed := getattr(radar, name)) and len(listed) != antennas * at_once:
            cure = f"list each virtual one, and {_SORTED}"
            if at_once > 1:
                cure = f"list each of them once for each of the {at_once} doppler_shifts"
            raise ValueError(
                f"radar lists {len(listed)} {name}, but frame has {antennas} antennas: {cure}"
            )
    if antennas % radar.transmitters:
        raise ValueError(
            f"radar has {radar.transmitters} transmitters, which cannot share frame's {antennas} "
            f"antennas: {_SORTED}"
        )


def points(
    frame: Frame,
    scene: Scene,
    radar: RadarParameters | None,
    unfold: bool,
    artefact: Array,
    unsure_band: Array | None,
    dense: scatterers.Scatterers | None,
    threads: int,
) -> Points:
    """`artefact` marks the tones that are no echo, and so have no bearing.

    `unsure_band` marks those whose lines in Doppler division may be other transmitters'. The last
    tones may be `dense` scatterers, which have their bearings already.
    """
    tones, chirps = scene.targets, len(frame.valid)
    if dense is not None:
        tones, artefact = tones[: dense.first], artefact[: dense.first]
    x = np.full((len(tones), len(frame.alive)), np.nan, complex)
    x[:, frame.alive] = tones.amplitudes
    tone, fold = np.arange(len(tones)), np.zeros(len(tones), int)
    unsure = np.zeros(len(tones), bool)
    band = unsure if unsure_band is None else unsure_band
    if radar is None:
        return Points(tone, x, fold, unsure, None)
    if not radar.antennas:
        if unfold:
            by_lag = np.zeros((len(tones), radar.transmitters))
            fold, unsure, _ = folds.unfolded(frame, tones, tones.spread, radar, by_lag)
        x = turns.virtual(x, tones.doppler / chirps + fold, radar)
        return Points(tone, x, fold, unsure | band, None)

    # Even a velocity that stays folded must not spoil its bearing.
    beams, lags = bearings.beams_of(radar, frame), folds.lags(radar, unfold)
    slowest = folds.slowest(tones.doppler, chirps, lags)
    deviation = np.sqrt(tones.doppler_var)[:, None]
    span = radar.transmitters if unfold else 1
    prior = folds.prior(tones.doppler[:, None], deviation, slowest, chirps, span)
    echoes = np.where(artefact[:, None], np.nan, x)[:, None]
    cycles = tones.doppler[:, None] / chirps + slowest
    by_lag, sources = bearings.fitted(beams, echoes, cycles, prior, tones, threads)
    lag, unsure_lag = folds.best(by_lag + prior)
    fold = slowest[tone, lag]
    if unfold:
        fold, unsure, unsure_lag = folds.unfolded(frame, tones, tones.spread, radar, by_lag)
        if (fold % lags != lag).any():  # the walk has overruled the phases
            cycles = (tones.doppler / chirps + fold)[:, None]
            sources = bearings.fitted(beams, echoes, cycles, 0 * cycles, tones, threads)[1]
    if len(none := np.flatnonzero(np.bincount(sources.cell, minlength=len(tones)) == 0)):
        virtual = turns.virtual(x[none], tones.doppler[none] / chirps + fold[none], radar)
        sources = sources.joined(bearings.blank(none, virtual))
    sources.ambiguous[unsure_lag[sources.cell]] = True
    unsure, skirt = unsure | band, np.zeros(len(sources.cell), bool)
    if dense is not None:
        sources, skirt = scatterers.beside(sources, dense, scene.targets, beams, chirps)
        fold, unsure = np.r_[fold, dense.fold], np.r_[unsure, dense.unsure_fold]
    tone = sources.cell
    skirt |= scatterers.smeared(sources, scene.targets, beams, chirps)
    return Points(tone, sources.amplitudes, fold[tone], unsure[tone], sources, skirt)
