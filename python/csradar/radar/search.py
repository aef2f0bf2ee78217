"""The third stage: from a checked frame to its targets and maps, in bins."""

from dataclasses import dataclass, replace

import numpy as np

from csradar import _core
from csradar._hann import hann
from csradar._results import Array
from csradar._tones import Fit, Tones, circular
from csradar.detectors import doubts
from csradar.detectors.tones import Modes, fit_tones, targets_of
from csradar.radar import clutter, wide
from csradar.radar.frames import MIN_CHIRPS, Frame

_BLINDING = 30.0  # over the range bins around it, which its own sidelobes raise: 25 dB or more
_POINT = 30.0  # over its range bin's level: a wide return has no such peak
_LEAKS, _FLOOD = 3000.0, 30  # a target's ratio to the noise, and tones that may be clutter
_HALF_BIN = 0.41  # of its power, what a tone has half a bin away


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
    misfit: Array  # (chirps, samples), on request: the power that the targets leave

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


@dataclass(frozen=True)
class Options:
    """`pfa` is one number or a map, and `prior` a map, both in FFT order."""

    pfa: Array
    prior: Array | None
    remove_static: bool
    clutter: bool
    threads: int
    misfit: bool

    def of(self, gates: Array) -> "Options":
        """For some range bins."""
        pfa = self.pfa[gates] if self.pfa.ndim else self.pfa
        return replace(self, pfa=pfa, prior=None if self.prior is None else self.prior[gates])


def search(frame: Frame, options: Options) -> Scene:
    """Find a frame's targets."""
    if frame.gated and frame.holes:
        # Only neighbours with the same pulses share their noise.
        runs = np.split(np.arange(frame.bins), np.flatnonzero(np.diff(frame.valid).any(axis=0)) + 1)
        scene = _in_parts(frame, options, runs)
    else:
        scene = _together(frame, options)
    if options.clutter:
        scene = _with_wide_rows(frame, options, scene)
    _mark(scene.p_values, frame, scene.targets)
    listed = scene.targets.significant(options.pfa)
    if options.remove_static:
        listed &= np.abs(scene.targets.doppler) >= 1.5
        scene.p_values[:, [-1, 0, 1]] = 1
    return scene.only(listed)


def _with_wide_rows(frame: Frame, options: Options, scene: Scene) -> Scene:
    """A range bin that stands out is one target, in the place of the peaks that it has."""
    wrap = not (frame.gated or frame.real)
    rows = wide.rows_that_stand_out(scene.targets[:0], scene.level, scene.dof, scene.power, wrap)
    if not len(rows):
        return scene
    targets, chirps = scene.targets, len(frame.valid)

    def near(targets: Tones, rows: Tones) -> Array:
        apart = targets.range[:, None] - rows.range
        return np.asarray(np.abs(circular(apart, frame.bins) if wrap else apart) < 1.5)

    # What a prominent target leaves in its range bin is its own phase noise.
    prominent = scene.power.ravel()[targets.cell] > _POINT * np.median(
        scene.power[targets.cell // chirps], axis=1
    )
    rows = rows[~near(targets[prominent & (targets.ratio > chirps)], rows).any(axis=0)]
    if not frame.gated and (blinding := rows.ratio > _BLINDING).any():
        scene, rows = _beside_lines(frame, options, scene, rows, blinding)
    rows = rows[rows.significant(options.pfa)]
    part = near(scene.targets, rows).any(axis=1) & (scene.spread | (scene.targets.ratio < _POINT))
    return scene.only(~part).plus(rows)


def _beside_lines(
    frame: Frame, options: Options, first: Scene, rows: Tones, blinding: Array
) -> tuple[Scene, Tones]:
    """Search again without the range bins that are `blinding`. The picture stays the first."""
    rest, lines = wide.without_lines(frame, rows.range[blinding])
    scene = _together(rest, options)

    # Taking a line out leaves a trace of every other target on it.
    def near(at: Array) -> Array:
        return np.asarray(
            (np.abs(circular(at[:, None] - lines, frame.valid.shape[1])) < 1).any(axis=1)
        )

    blind = near(np.arange(frame.bins))
    scene.p_values[blind] = 1
    scene = scene.only(~near(scene.targets.range))
    variance = np.where(blind[:, None], first.variance, scene.variance)
    at = rows.range.copy()
    at[blinding] = lines
    return replace(scene, power=first.power, variance=variance, misfit=first.misfit), replace(
        rows, range=at
    )


def _together(frame: Frame, options: Options) -> Scene:
    """Search range bins that have the same chirps."""
    notch = options.remove_static or _core.many_statics(
        frame.cube, frame.valid, unit=frame.unit, gated=frame.gated
    )

    def fit_with(spectrum: clutter.Spectrum | None) -> tuple[Fit, Modes | None]:
        modes = clutter.modes_of(spectrum, frame.used, notch)
        fit = fit_tones(
            frame.cube,
            frame.valid,
            frame.unit,
            options.pfa,
            options.prior,
            gated=frame.gated,
            threads=options.threads,
            modes=modes,
            draw_mean=not options.remove_static,
            misfit=options.misfit,
        )
        return fit, None if spectrum is None else modes

    spectrum, patch = clutter.shared(frame, notch) if options.clutter else (None, None)
    try:
        fit, modes = fit_with(spectrum)
    except OverflowError:  # the filter changes from round to round, so no descent is guaranteed
        fit, modes = fit_with(None)
        fit = replace(fit, converged=False)
    if options.clutter and spectrum is None and frame.holes:
        # Through the holes of a mask, strong targets leak over the clutter and hide it.
        tones = fit.tones
        strong = (tones.ratio > _LEAKS) & (tones.walk == 0) & (tones.bend == 0)
        if strong.any() and np.count_nonzero(tones.fitted) > _FLOOD:
            spectrum, patch = clutter.shared(frame.less(tones[strong], clutter.ANTENNAS), notch)
            fit, modes = (fit, modes) if spectrum is None else fit_with(spectrum)
    few = frame.gated and frame.bins < clutter.FEWEST_GATES
    if not (options.clutter and few and clutter.has_hump(fit).any()):
        scene = _scene(frame, options, fit, modes, notch)
        if patch is None:
            return scene
        static_ones = notch & (scene.targets.cell % fit.shape[0] == 0)
        return scene.only(
            static_ones | clutter.clear_of_patch(scene.targets, patch, scene.power, scene.variance)
        )
    if frame.bins > 1:
        return _in_parts(frame, options, list(np.arange(frame.bins)[:, None]))
    if (own := clutter.of_gate(frame, notch)) is None:
        return _scene(frame, options, fit, modes, notch)
    fit, modes = fit_with(own)
    scene = _scene(frame, options, fit, modes, notch)
    over_noise = own.power * (fit.by_bin("clutter") / fit.by_bin("noise"))
    scene = scene.only(~(scene.spread & (over_noise[scene.targets.cell * clutter.FINE] > 1)))
    return scene.plus(wide.humps(scene.targets[:0], over_noise, fit.shape[0], own.dof))


def _scene(frame: Frame, options: Options, fit: Fit, modes: Modes | None, notch: bool) -> Scene:
    """`modes` are those of spread clutter, if there is any."""
    p_values = fit.p_values
    if notch:  # `reference.statics` tells how static targets are found in the mean chirp
        (fields, spread), p_values[:, 0] = _core.targets_and_statics(fit, frame.valid, options.pfa)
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
    causes = doubts.of_fit(fit, targets, options.pfa)
    if causes["aliased"].any() and not frame.gated and not frame.valid.any(axis=0).all():
        causes["comb"] = causes["aliased"]
    dof = np.full(len(level), len(frame.kept) / 2)
    return Scene(targets, spread, p_values, fit.power, variance, causes, level, dof, fit.misfit)


def _in_parts(frame: Frame, options: Options, runs: list[Array]) -> Scene:
    """Search each run of gates alone."""
    chirps, antennas, gates = frame.cube.shape
    p_values, power, variance = np.ones((gates, chirps)), *np.zeros((2, gates, chirps))
    level, dof, misfit = *np.zeros((2, gates)), np.zeros((chirps, gates), np.float32)
    causes = {"few": np.count_nonzero(frame.valid, axis=0) < MIN_CHIRPS}
    targets, spread = [Tones.none(antennas)], [np.zeros(0, bool)]
    for run in runs:
        if causes["few"][run[0]]:
            continue
        part = _together(frame.gates(run), options.of(run))
        p_values[run], power[run], variance[run] = part.p_values, part.power, part.variance
        level[run], dof[run] = part.level, part.dof
        if options.misfit:
            misfit[:, run] = part.misfit
        for cause, bins in part.doubts.items():
            causes.setdefault(cause, np.zeros(gates, bool))[run] = bins
        found = part.targets
        targets.append(
            replace(found, range=found.range + run[0], cell=found.cell + run[0] * chirps)
        )
        spread.append(part.spread)
    level[causes["few"]] = level.min(where=~causes["few"], initial=level.max())
    found, marks = Tones.join(*targets), np.concatenate(spread)

    # A pulse may reach over gates that were searched apart.
    reach = 1 + np.sqrt(found.doppler_var) * marks
    beside = (np.abs(found.range[:, None] - found.range) == 1) & (marks[:, None] == marks)
    beside &= np.abs(circular(found.doppler[:, None] - found.doppler, chirps)) < np.maximum(
        reach, reach[:, None]
    )
    own = ~(beside & (found.ratio > found.ratio[:, None])).any(axis=1)
    return Scene(found, marks, p_values, power, variance, causes, level, dof, misfit).only(own)


def _sinc(bins: Array) -> Array:
    angle = np.pi * bins + 1e-20
    return np.asarray(np.sin(angle) / angle)


def _mark(p_values: Array, frame: Frame, targets: Tones) -> None:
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
    share = np.minimum((_sinc(rows - at) * _sinc(columns - speed)) ** 2, _HALF_BIN)
    # The law's logarithm is near enough proportional to the ratio, and is half that for 0.
    own = targets.p_value[:, None, None]
    chance = np.exp(np.where(own > 0, np.log(np.maximum(own, 1e-300)), -ratio / 2) * share)
    chance[ratio * share < 8] = 1
    rows = np.minimum(rows, bins - 1) if frame.real else rows % bins
    cells = (rows * chirps + columns % chirps).astype(int)
    np.minimum.at(p_values.ravel(), cells.ravel(), chance.ravel())
