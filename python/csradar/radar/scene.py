"""What a search finds in a frame, in bins: its targets, its maps, and what they are up against."""

from dataclasses import dataclass, replace

import numpy as np

from csradar import _core
from csradar._hann import hann
from csradar._results import Array
from csradar._tones import Fit, Tones
from csradar.detectors import doubts
from csradar.detectors.tones import Modes, targets_of
from csradar.radar import clutter
from csradar.radar.frames import Frame

_HALF_BIN = 0.41  # of its power, what a tone has half a bin away
_FAINT = 8.0  # times the noise: noise itself has such a peak in one cell of 400


@dataclass(frozen=True)
class Scene:
    """Maps are (range bins, chirps), in FFT order."""

    targets: Tones
    spread: Array
    p_values: Array
    power: Array
    variance: Array
    doubts: doubts.Doubts
    level: Array  # in each range bin, the power of noise and clutter in a sample
    dof: Array  # the samples behind that

    def plus(self, more: Tones) -> "Scene":
        """With more targets, which are wide."""
        if not len(more):
            return self
        marks = np.concatenate([self.spread, np.ones(len(more), bool)])
        return replace(self, targets=Tones.join(self.targets, more), spread=marks)

    def only(self, which: Array) -> "Scene":
        """With some of the targets."""
        if which.all():
            return self
        return replace(self, targets=self.targets[which], spread=self.spread[which])


def scene_of(frame: Frame, pfa: Array, fit: Fit, modes: Modes | None, notch: bool) -> Scene:
    """`modes` are those of spread clutter, if there is any."""
    p_values = fit.p_values
    if notch:  # `reference.statics` tells how static targets are found in the mean chirp
        (fields, spread), p_values[:, 0] = _core.targets_and_statics(fit, frame.valid, pfa)
        targets = Tones(**fields)
    else:
        targets, spread = targets_of(fit)

    noise, level = fit.by_bin("noise")[:, None] * fit.gain, fit.by_bin("own") * fit.gain
    variance = np.broadcast_to(fit.picture_noise[:, None], fit.power.shape)
    if modes is not None:
        scale = fit.by_bin("clutter") * fit.gain
        white, coloured = clutter.picture_variances(modes, frame.used)
        fast = (
            1 if frame.gated else np.mean(hann(fit.shape[1]) ** 2) / frame.valid[frame.used].mean()
        )
        variance = fast * (noise * white + scale[:, None] * coloured)
        level += scale * modes.strengths[int(notch) :].sum() / len(frame.kept)
    causes = doubts.of_fit(fit, targets, pfa)
    if causes["aliased"].any() and not frame.gated and not frame.valid.any(axis=0).all():
        causes["comb"] = causes["aliased"]
    dof = np.full(len(level), len(frame.kept) / 2)
    return Scene(targets, spread, p_values, fit.power, variance, causes, level, dof)


def mark(p_values: Array, frame: Frame, targets: Tones) -> None:
    """Give each target's p-value to its cell, and its share to the other cells that it is between.

    A peak of noise has too little left half a bin away, so it is detected in one cell.
    """
    bins, chirps = p_values.shape
    np.minimum.at(p_values.ravel(), targets.cell, targets.p_value)
    at, speed, ratio = (v[:, None, None] for v in (targets.range, targets.doppler, targets.ratio))
    rows, columns = (
        np.floor(at) + np.arange(2 - frame.gated)[:, None],
        np.floor(speed) + np.arange(2),
    )
    share = np.minimum((np.sinc(rows - at) * np.sinc(columns - speed)) ** 2, _HALF_BIN)
    # The law's logarithm is near enough proportional to the ratio, and is half that for 0.
    own = targets.p_value[:, None, None]
    chance = np.exp(np.where(own > 0, np.log(np.maximum(own, 1e-300)), -ratio / 2) * share)
    chance[ratio * share < _FAINT] = 1
    rows = np.minimum(rows, bins - 1) if frame.real else rows % bins
    cells = (rows * chirps + columns % chirps).astype(int)
    np.minimum.at(p_values.ravel(), cells.ravel(), chance.ravel())
