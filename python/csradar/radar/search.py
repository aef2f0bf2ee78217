"""The third stage: from a checked frame to its targets and maps, in bins."""

from dataclasses import dataclass, replace

import numpy as np

from csradar import _core
from csradar._results import Array
from csradar._tones import Fit, Tones, circular
from csradar.detectors.tones import Modes, fit_tones
from csradar.radar import clutter, wide
from csradar.radar.frames import MIN_CHIRPS, Frame
from csradar.radar.scene import Scene, mark, scene_of

_BLINDING = 30.0  # over the range bins around it, which its own sidelobes raise: 25 dB or more
_POINT = 30.0  # over its range bin's level: a wide return has no such peak
_LEAKS, _FLOOD = 3000.0, 30  # a target's ratio to the noise, and tones that may be clutter
_NEXT_BIN = 1.5  # bins from a cell's centre to the far edge of its neighbour


@dataclass(frozen=True)
class Options:
    """`pfa` is one number or a map, and `prior` a map, both in FFT order."""

    pfa: Array
    prior: Array | None
    remove_static: bool
    clutter: bool
    threads: int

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
    mark(scene.p_values, frame, scene.targets)
    listed = scene.targets.significant(options.pfa)
    if options.remove_static:
        listed &= np.abs(scene.targets.doppler) >= _NEXT_BIN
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
        return np.asarray(np.abs(circular(apart, frame.bins) if wrap else apart) < _NEXT_BIN)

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
    return replace(scene, power=first.power, variance=variance), replace(rows, range=at)


def _together(frame: Frame, options: Options) -> Scene:
    """Search range bins that have the same chirps."""
    notch = options.remove_static or _core.many_statics(
        frame.cube, frame.valid, unit=frame.unit, gated=frame.gated
    )
    spectrum, patch = clutter.shared(frame, notch) if options.clutter else (None, None)
    fit, modes = _fit(frame, options, spectrum, notch)
    if options.clutter and spectrum is None and len(leaking := _leaking(frame, fit)):
        spectrum, patch = clutter.shared(frame.less(leaking, clutter.ANTENNAS), notch)
        if spectrum is not None:
            fit, modes = _fit(frame, options, spectrum, notch)

    few = frame.gated and frame.bins < clutter.FEWEST_GATES
    if options.clutter and few and clutter.has_hump(fit).any():
        if frame.bins > 1:
            return _in_parts(frame, options, list(np.arange(frame.bins)[:, None]))
        if (hump := clutter.of_gate(frame, notch)) is not None:
            return _beside_hump(frame, options, hump, notch)
        patch = None
    scene = scene_of(frame, options.pfa, fit, modes, notch)
    if patch is None:
        return scene
    static = notch & (scene.targets.cell % fit.shape[0] == 0)
    clear = clutter.clear_of_patch(scene.targets, patch, scene.power, scene.variance)
    return scene.only(static | clear)


def _fit(
    frame: Frame, options: Options, spectrum: clutter.Spectrum | None, notch: bool
) -> tuple[Fit, Modes | None]:
    """The tones beside clutter of this spectrum, and its modes if there is any."""
    modes = clutter.modes_of(spectrum, frame.used, notch)
    try:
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
        )
    except OverflowError:  # the filter changes from round to round, so no descent is guaranteed
        if spectrum is None:
            raise
        return replace(_fit(frame, options, None, notch)[0], converged=False), None
    return fit, None if spectrum is None else modes


def _leaking(frame: Frame, fit: Fit) -> Tones:
    """The strong targets that may have leaked through the mask's holes, and so hidden clutter."""
    tones = fit.tones
    if not frame.holes or np.count_nonzero(tones.fitted) <= _FLOOD:
        return Tones.none(0)
    return tones[(tones.ratio > _LEAKS) & (tones.walk == 0) & (tones.bend == 0)]


def _beside_hump(frame: Frame, options: Options, hump: clutter.Spectrum, notch: bool) -> Scene:
    """A lone gate's points, and one wide target in the place of the hump's own peaks."""
    fit, modes = _fit(frame, options, hump, notch)
    scene = scene_of(frame, options.pfa, fit, modes, notch)
    over_noise = hump.power * (fit.by_bin("clutter") / fit.by_bin("noise"))
    scene = scene.only(~(scene.spread & (over_noise[scene.targets.cell * clutter.FINE] > 1)))
    return scene.plus(wide.humps(scene.targets[:0], over_noise, fit.shape[0], hump.dof))


def _in_parts(frame: Frame, options: Options, runs: list[Array]) -> Scene:
    """Search each run of gates alone."""
    chirps, antennas, gates = frame.cube.shape
    p_values, power, variance = np.ones((gates, chirps)), *np.zeros((2, gates, chirps))
    level, dof = np.zeros((2, gates))
    causes = {"few": np.count_nonzero(frame.valid, axis=0) < MIN_CHIRPS}
    targets, spread = [Tones.none(antennas)], [np.zeros(0, bool)]
    for run in runs:
        if causes["few"][run[0]]:
            continue
        part = _together(frame.gates(run), options.of(run))
        p_values[run], power[run], variance[run] = part.p_values, part.power, part.variance
        level[run], dof[run] = part.level, part.dof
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
    return Scene(found, marks, p_values, power, variance, causes, level, dof).only(own)
