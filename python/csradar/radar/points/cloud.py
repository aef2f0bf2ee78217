"""The fourth stage: from a scene's tones to points, each with a bearing and its true velocity."""

from dataclasses import dataclass

import numpy as np

from csradar._common.results import Array
from csradar.radar.frame.samples import Frame
from csradar.radar.points import bearings, folds, turns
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
) -> Points:
    """`artefact` marks the tones that are no echo, and so have no bearing.

    `unsure_band` marks those whose lines in Doppler division may be other transmitters'.
    """
    tones, chirps = scene.targets, len(frame.valid)
    x = np.full((len(tones), len(frame.alive)), np.nan, complex)
    x[:, frame.alive] = tones.amplitudes
    tone, fold = np.arange(len(tones)), np.zeros(len(tones), int)
    unsure = np.zeros(len(tones), bool)
    if radar is None:
        return Points(tone, x, fold, unsure, None)
    lags, alive = folds.lags(radar, unfold), turns.in_use(frame.alive, radar)

    cells, unsure_lag = None, unsure
    by_lag: Array = np.zeros((len(tones), lags))
    if radar.antennas:
        # Even a velocity that stays folded must not spoil its bearing.
        slowest = folds.slowest(tones.doppler, chirps, lags)
        deviation = np.sqrt(tones.doppler_var)[:, None]
        span = radar.transmitters if unfold else 1
        prior = folds.prior(tones.doppler[:, None], deviation, slowest, chirps, span)
        echoes = np.where(artefact[:, None], np.nan, x)[:, None]
        echoes = turns.virtual(echoes, tones.doppler[:, None] / chirps + slowest, radar)
        levels = turns.levels(radar, len(alive))
        cells = bearings.Cells(
            echoes[..., alive], tones.ratio, prior, radar.antennas, levels, alive
        )
        by_lag = cells.costs
        lag, unsure_lag = folds.best(by_lag + prior)
        fold = slowest[tone, lag]
    if unfold:
        fold, unsure, unsure_lag = folds.unfolded(frame, tones, tones.spread, radar, by_lag)
    if unsure_band is not None:
        unsure = unsure | unsure_band
    x = turns.virtual(x, tones.doppler / chirps + fold, radar)
    if cells is None:
        return Points(tone, x, fold, unsure, None)
    sources = cells.sources(fold % lags, unsure_lag)
    tone, x = sources.cell, x[sources.cell]
    x[:, alive] -= sources.others
    return Points(tone, x, fold[tone], unsure[tone], sources)
