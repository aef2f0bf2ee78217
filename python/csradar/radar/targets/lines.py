"""Returns that keep no phase from chirp to chirp, and so fill a range bin. Each is one target."""

from dataclasses import replace

import numpy as np
from scipy import special

from csradar._common.hann import hann
from csradar._common.results import Array
from csradar._common.tones import EVEN_VAR, Tones, circular
from csradar.radar.frame.samples import Frame
from csradar.radar.restoration import narrowband
from csradar.radar.targets.picture import Picture
from csradar.radar.targets.scene import Scene

_BLINDING = 30.0  # over the quieter range bins: its sidelobes then raise all the others

_STANDS_OUT = 3.0  # times the range bins on its higher side
_SCATTER = 6.0  # and this many deviations of such ratios, where all bins differ as in spiky clutter
_GUARD, _SIDE = 2, 8  # range bins
# The median of a unit Gaussian's second difference, which no slope adds to.
_BEND = float(special.ndtri(0.75)) * 6**0.5
_PROMINENT = 0.25  # of its range bin's power, in one cell: a tone has 0.48 to 0.67
_POINT = 30.0  # over its range bin's level: such a return has no such peak


def lines_of(picture: Picture, frame: Frame) -> Tones:
    """A target for each range bin whose noise stands out. Its amplitudes have no phase."""
    level, power = picture.own, picture.power
    (bins, chirps), antennas = power.shape, frame.cube.shape[1]
    if level.max() <= _STANDS_OUT * level.min():
        return Tones.none(antennas)
    ratio = level / _around(level, frame.wraps)
    if ratio.max() <= _STANDS_OUT:
        return Tones.none(antennas)
    least = max(_STANDS_OUT, np.exp(_SCATTER / np.sqrt(picture.dof)))
    if bins > 2 * _SIDE:
        least = max(least, np.exp(_SCATTER * np.median(np.abs(np.diff(np.log(level), 2))) / _BEND))
    rows = np.flatnonzero(ratio > least)
    beside = level.take(
        rows[:, None] + np.arange(-_GUARD, _GUARD + 1), mode="wrap" if frame.wraps else "clip"
    )
    # What a prominent target leaves in its range bin is its own phase noise.
    plain = power[rows].max(axis=1) < _PROMINENT * power[rows].sum(axis=1)
    plain &= level[rows] >= beside.max(axis=1)
    if frame.left_out and plain.any():  # an error of the restoring fit is not in the samples
        plain &= level[rows] < _STANDS_OUT * _recorded(frame, rows)
    if not plain.any():
        return Tones.none(antennas)
    rows, three = rows[plain], np.sqrt(beside[plain, _GUARD - 1 : _GUARD + 2])

    excess = np.maximum(power[rows] - level[rows, None], 0)
    turn = excess @ np.exp(2j * np.pi * np.arange(chirps) / chirps) / (excess.sum(axis=1) + 1e-30)
    doppler, zero = np.angle(turn) * chirps / (2 * np.pi), np.zeros(len(rows))
    width = np.minimum(-2 * np.log(np.abs(turn) + 1e-9) / (2 * np.pi) ** 2, EVEN_VAR) * chirps**2
    # Against the mean of one side, and for each cell of the range bin.
    chance = special.fdtrc(2 * picture.dof, 2 * picture.dof * min(_SIDE, bins - 1), ratio[rows])
    return Tones(
        range=(rows + (three[:, 2] - three[:, 0]) / three.sum(axis=1)) % bins,
        doppler=doppler,
        range_var=zero + EVEN_VAR,
        doppler_var=np.maximum(width, EVEN_VAR),
        walk=zero,
        bend=zero,
        amplitudes=np.full((len(rows), antennas), complex(np.nan)),
        ratio=ratio[rows],
        channels=zero + 1,
        p_value=chance / chirps,
        fitted=zero > 0,
        spread=zero == 0,
        cell=rows * chirps + np.rint(doppler).astype(int) % chirps,
    )


def _recorded(frame: Frame, rows: Array) -> Array:
    """The most that the valid samples of these range bins can give a cell of the picture."""
    samples = frame.valid.shape[1]
    if frame.gated:
        profiles = frame.kept[..., rows]
    else:
        tones = np.exp(-2j * np.pi / samples * np.outer(np.arange(samples), rows))
        profiles = frame.kept @ (tones * hann(samples)[:, None] / np.sqrt(samples))
    power = np.mean(np.abs(profiles / frame.unit) ** 2, axis=(0, 1)) * frame.used.mean()
    return np.asarray(power * np.mean(hann(len(frame.used)) ** 2) / frame.mask.mean() ** 2)


def blinding(picture: Picture, lines: Tones) -> Array:
    """Which lines must be taken out before the search."""
    level = picture.own[lines.cell // picture.power.shape[1]]
    return np.asarray(level > _BLINDING * np.sort(picture.own)[len(picture.own) // 4])


def without_lines(frame: Frame, lines: Tones, which: Array) -> tuple[Frame, Tones]:
    """The frame less whatever each chirp holds at the ranges of some lines, which are refined."""
    ranges, refined = lines.range.copy(), lines.range[which].tolist()
    rest = narrowband.without(frame, refined)
    ranges[which] = refined
    return rest, replace(lines, range=ranges % frame.mask.shape[2])


def blinded(scene: Scene, ranges: Array, first: Picture, frame: Frame) -> Scene:
    """Taking a line out leaves a trace of each other target on it. The `first` picture stays."""
    samples, unit = frame.valid.shape[1], frame.unit

    def near(at: Array) -> Array:
        return np.asarray((np.abs(circular(at[:, None] - ranges, samples)) < 1).any(axis=1))

    blind = near(np.arange(len(first.power)))
    scene.p_values[blind] = 1
    variance = np.where(blind[:, None], first.own[:, None] * unit**2, scene.variance)
    scene = replace(scene, power=first.power * np.float64(unit**2), variance=variance)
    return scene.changed(~near(scene.targets.range))


def with_lines(scene: Scene, lines: Tones, wraps: bool) -> Scene:
    """The scene with these, in the place of the peaks that they have."""
    if not len(lines):
        return scene
    apart = scene.targets.range[:, None] - lines.range
    near = np.abs(circular(apart, len(scene.power)) if wraps else apart) < _GUARD - 0.5
    part = near.any(axis=1) & (scene.targets.ratio < _POINT)
    return scene.changed(~part, lines)


def _around(level: Array, wrap: bool) -> Array:
    """The median level on each bin's higher side, so that slopes and edges do not stand out."""
    bins = len(level)
    if bins <= 2 * (_GUARD + 1):
        return np.full(bins, level.min())
    reach = min(_SIDE, (bins - 1) // 2 - _GUARD + 1)
    index = np.arange(-_GUARD - reach, bins + _GUARD + 1)[:, None] + np.arange(reach)
    index = index % bins if wrap else bins - 1 - np.abs(bins - 1 - np.abs(index))
    medians = np.sort(level[index], axis=1)[:, reach // 2]
    return np.asarray(np.maximum(medians[:bins], medians[-bins:]))
