"""The search of one frame.

1. `restore` makes the frame whole, and its tapered picture shows what is dense: clutter, static
   ridges and extended targets.
2. The part of the fit that lies in those cells is taken out of the samples. What is left is fitted
   as tones, and tested with no taper.
3. The picture has the last word. Its peaks are the records, except where tones explain them.
"""

from dataclasses import dataclass, replace

import numpy as np
import scipy.fft

from csradar import _core
from csradar._common.results import Array
from csradar._common.tones import Tones
from csradar.detectors import doubts
from csradar.detectors.tones import Fit, Piece, fit_tones
from csradar.operators import PulseEchoes
from csradar.radar.frame.samples import Frame
from csradar.radar.restoration.fit import Fitted, Gives, fit, part_in
from csradar.radar.restoration.rules import both_halves, weights_of
from csradar.radar.restoration.stages import restored, whole_chirps
from csradar.radar.targets import echoes, lines
from csradar.radar.targets.picture import Picture, from_tones, noise_gain, picture_of
from csradar.radar.targets.scene import Scene, mark

_STATIC = 1.5  # bins from zero Doppler to the far edge of its neighbour
_FEWEST_BINS = 8  # that can share their clutter
_INDEPENDENT = 0.6  # of the antennas: noise of their own measures as more
_HARD = 0.55  # a lobe of the mask. A random half of 32 chirps seldom has one so high.
_FEW = 8  # targets: more in the dense cells are no lone points
_LONG = 0.15  # of the chirps. The errors in a shorter gap lie under the returns that make them.
# Clutter of this height over the noise, in this share of the valid chirps, hides its own peaks from
# the fit. Their gains are then weighted; weights from 3 to 10 give the same floor.
_HIGH, _WIDE, _IN_CLUTTER = 1.2, 0.4, 5.0
_RAISED = 3.0  # times the noise: a floor of the picture that is plainly too high
_FULL = 0.75  # of the cells: with more clutter, the lower quartile is no longer noise


@dataclass(frozen=True)
class Options:
    """`pfa` is one number or a map, and `prior` a map, both in FFT order."""

    pfa: Array
    prior: Array | None
    remove_static: bool
    clutter: bool
    threads: int
    pulse: PulseEchoes | None = None  # whose raw echoes the frame holds


@dataclass(frozen=True)
class _View:
    """A frame made whole, and its picture."""

    fitted: Fitted | None  # None where nothing was missing
    picture: Picture


def search(frame: Frame, options: Options, made: Fitted | None) -> Scene:
    """Find a frame's targets. `made` is its fit along Doppler, if there is one already."""
    if options.pulse and not options.pulse.valid.all():
        frame, made = echoes.unblanked(frame), None
    view, hard = _view(frame, options, made), _is_hard(frame)
    picture = view.picture
    with_lines = options.clutter and not hard and not options.pulse
    wide = lines.lines_of(picture, frame) if with_lines else Tones.none(0)
    if len(wide) and not frame.gated and (blinding := lines.blinding(picture, wide)).any():
        rest, wide = lines.without_lines(frame, wide, blinding)
        scene = _in_layers(rest, _view(rest, options, None), options, hard)
        scene = lines.blinded(scene, wide.range[blinding], picture, frame)
    else:
        scene = _in_layers(frame, view, options, hard)
    if len(wide):
        scene = lines.with_lines(scene, wide[wide.significant(options.pfa)], frame.wraps)

    listed = scene.targets.significant(options.pfa)
    if "few" in scene.doubts:  # such a gate's picture is all fit, with no noise to measure
        listed &= (
            scene.targets.fitted | ~scene.doubts["few"][scene.targets.cell // len(frame.valid)]
        )
        scene.p_values[scene.doubts["few"]] = 1
        scene, listed = scene.changed(listed), listed[listed]
    mark(scene.p_values, frame, scene.targets)
    if options.remove_static:
        listed &= np.abs(scene.targets.doppler) >= _STATIC
        scene.p_values[:, [-1, 0, 1]] = 1
    return scene.changed(listed)


def _view(frame: Frame, options: Options, made: Fitted | None) -> _View:
    """The fit is repeated if its picture shows shared noise, or clutter that is hard to fit."""

    def drawn(fitted: Fitted | None) -> _View:
        cube = frame.cube if fitted is None else fitted.frame
        if options.remove_static:
            cube = cube - cube.mean(axis=0)
        if options.pulse:
            cube = echoes.compressed(cube, options.pulse)
        return _View(fitted, picture_of(cube, frame, options.clutter, options.threads))

    if not frame.left_out:
        return drawn(None)
    gives: Gives = "levelled" if frame.holes else "frame"
    centred = None if options.prior is None else np.fft.fftshift(options.prior, axes=1)
    likely = weights_of(centred, frame.cube.shape)
    view = drawn(restored(frame, likely, options.threads, made, None, gives))
    channels, weights = _fewer_channels(frame, view.picture), _for_clutter(frame, view.picture)
    if channels or weights is not None:
        if likely is not None:
            weights = likely if weights is None else np.maximum(weights, likely)
        view = drawn(restored(frame, weights, options.threads, None, channels, gives))
    return view


def _for_clutter(frame: Frame, picture: Picture) -> Array | None:
    """Weights for a greedy fit, which stops early where clutter leaks more than the noise has."""
    clutter, noise = picture.clutter, picture.noise
    if frame.bins < _FEWEST_BINS or not clutter.any():
        return None
    share, high = np.count_nonzero(frame.valid) / frame.valid.size, clutter > _HIGH * noise[:, None]
    if high.mean() < _WIDE * share or clutter.mean() * (1 - share) < noise.mean() * share:
        return None
    return both_halves(np.where(high, _IN_CLUTTER, 1.0), frame.valid.shape[1])


def _fewer_channels(frame: Frame, picture: Picture) -> int | None:
    """Antennas that share their noise count as fewer, or the fit would take its peaks."""
    shared = picture.channels < _INDEPENDENT * frame.cube.shape[1]
    return int(picture.channels) if shared else None


def _is_hard(frame: Frame) -> bool:
    """Whether the mask's lobes are so high that the restored frame has peaks of its own."""
    valid = frame.valid if frame.holes else frame.used[:, None]
    if (count := np.count_nonzero(valid)) * (1 + _HARD) > valid.size or frame.holes & frame.gated:
        return False
    return bool(np.abs(scipy.fft.rfft2(valid.T.astype("f4"))).ravel()[1:].max() > _HARD * count)


def _in_layers(frame: Frame, view: _View, options: Options, hard: bool) -> Scene:
    picture, power = view.picture, np.float64(frame.unit**2)
    dense, clear = picture.dense & (not hard), None
    if options.pulse and not hard:
        dense, clear = echoes.dense_and_clear(picture, options.pulse)
    dense[:, 0] |= options.remove_static
    causes = {} if hard else _doubts_of(frame, view)
    clutter = picture.clutter * (not hard)
    scene = Scene(
        Tones.none(frame.cube.shape[1]),
        np.ones(dense.shape),
        picture.power * power,
        np.maximum(clutter, picture.noise[:, None] * picture.excess) * power,
        clutter > 0,
        picture.regions,
        causes,
    )
    explained = None
    if not dense.all():
        found = _points(frame, view, dense, options)
        # The picture lists what the tones had no room for, unless it rests on a restoring fit.
        explained = None if options.pulse or found.full else found.explained
        found = replace(
            found, full=found.full and bool(frame.left_out), converged=found.converged or found.full
        )
        scene = _with_points(scene, frame, found, dense, options)
        if not (dense.any() or options.pulse):
            scene = _of_points(scene, frame, picture, found, options.threads)
    if hard:
        listed = scene.targets.cell[scene.targets.significant(options.pfa)]
        if np.count_nonzero(picture.dense.ravel()[listed]) > _FEW:
            scene.doubts["dense"] |= picture.dense.any(axis=1)
        return scene

    def scaled(tones: Tones, exponent: int) -> Tones:
        """The picture of a pulse's echoes has its own gain in each gate."""
        if not options.pulse:
            return tones
        gains = echoes.gains(options.pulse)[tones.cell // dense.shape[1], None]
        return replace(tones, amplitudes=tones.amplitudes * np.where(gains, gains, 1) ** exponent)

    tones = scaled(scene.targets, -1)
    records = _core.list_targets(
        picture.handle, tones, dense, clear, explained, options.pfa, frame.unit, scene.p_values
    )
    scene = replace(scene, targets=scaled(Tones(**records), 1))
    if frame.left_out and doubts.overrun(scene.targets, int(frame.valid.sum())):
        scene.doubts["dense"] = np.ones(frame.bins, bool)
    return scene


def _doubts_of(frame: Frame, view: _View) -> doubts.Doubts:
    """What speaks against the picture."""
    causes = {} if view.fitted is None else dict(view.fitted.doubts)
    if np.diff(np.flatnonzero(np.r_[True, frame.used, True])).max() < _LONG * len(frame.used):
        causes.pop("gap", None)
    if np.mean(view.picture.clutter > 0) > _FULL:
        causes["dense"] = np.ones(frame.bins, bool)
    return causes


def _of_points(scene: Scene, frame: Frame, picture: Picture, found: Fit, threads: int) -> Scene:
    """The maps of a scene with nothing dense, whose noise the tones have measured best."""
    power, noise = scene.power, found.levels * noise_gain(frame)
    # The restoring fit cannot follow a very strong return on few chirps, but the tones can.
    if frame.left_out and (picture.noise * frame.unit**2 > _RAISED * noise).any():
        cube = from_tones(frame, found.targets[found.targets.fitted])
        power = picture_of(cube, frame, False, threads).power * np.float64(frame.unit**2)
    return replace(scene, power=power, variance=noise[:, None] * picture.excess)


def _points(frame: Frame, view: _View, dense: Array, options: Options) -> Fit:
    """Search for tones in what the `dense` cells leave."""
    cube, valid, whole, spent = frame.cube, frame.valid, view.fitted, None
    removed: list[Piece] = []
    if whole is not None and frame.holes:
        cube = whole.filled
        if frame.gated:  # each gate has its own pulses, but all have the restored ones
            cube, valid = whole.frame, np.ones_like(valid)
    if dense.any():
        if whole is None or not whole.tones:
            whole = fit(
                cube,
                whole_chirps(frame),
                "restore",
                unit=frame.unit,
                gated=frame.gated,
                threads=options.threads,
                gives="tones",
                channels=_fewer_channels(frame, view.picture),
            )
        removed, spent = part_in(whole, dense, valid.shape[1], frame.gated)
    if pulse := options.pulse:
        cube, removed = echoes.without(cube, removed, frame.unit, pulse), []
        spent = None if spent is None else np.full_like(spent, spent[pulse.valid].mean())
    return fit_tones(
        cube,
        valid,
        frame.unit,
        options.pfa,
        options.prior,
        gated=frame.gated,
        threads=options.threads,
        removed=removed,
        spent=spent,
        excess=view.picture.excess,
        waveform=pulse._waveform if pulse else None,
    )


def _with_points(scene: Scene, frame: Frame, found: Fit, dense: Array, options: Options) -> Scene:
    causes = doubts.of_fit(found, options.pfa)
    if causes["aliased"].any() and not frame.gated and not frame.valid.any(axis=0).all():
        causes["comb"] = causes["aliased"]
    # The restored frame's errors matter only where no tones have checked it.
    kept = {"few", "aliased"} if frame.gated and frame.holes else set()
    for cause, bins in scene.doubts.items():
        causes[cause] = causes.get(cause, False) | (bins & (cause in kept or dense.any(axis=1)))
    return replace(scene, targets=found.targets, p_values=found.p_values, doubts=causes)
