"""Returns that are wider in Doppler than any tones fit: each is one target, marked as spread."""

from dataclasses import replace

import numpy as np
from scipy import ndimage, special

from csradar._results import Array
from csradar._tones import EVEN_VAR, Tones
from csradar.radar.frames import Frame

_STANDS_OUT = 3.0  # times the range bins on its higher side, or times a lone gate's noise
_SCATTER = 6.0  # and this many deviations of such ratios, where all bins differ as in spiky clutter
_GUARD, _SIDE = 2, 8  # range bins
# The median of a unit Gaussian's second difference, which no slope adds to.
_BEND = float(special.ndtri(0.75)) * 6**0.5
_FLOOR = 0.25  # the quantile of its range bin that a wide return leaves to the noise
_REFINEMENTS = (0.5, 0.1, 0.01)  # bins to each side, for a parabola that is ever more exact
_NO_PHASE = complex(np.nan)


def rows_that_stand_out(none: Tones, level: Array, dof: Array, power: Array, wrap: bool) -> Tones:
    """A target for each range bin whose `level` of noise and clutter stands out.

    `dof` samples lie behind each level, and `power` is the picture.
    """
    bins, chirps = power.shape
    found = [none]
    if level.max() <= _STANDS_OUT * level.min():
        return none
    ratio = level / np.maximum(_around(level, wrap), 1e-300)
    rows = np.flatnonzero(ratio > _STANDS_OUT)
    if len(rows) and bins > 2 * _SIDE:
        scatter = np.median(np.abs(np.diff(np.log(level + 1e-300), 2))) / _BEND
        rows = rows[ratio[rows] > np.exp(_SCATTER * scatter)]
    for row in rows:
        beside = np.arange(row - _GUARD, row + _GUARD + 1)
        if level[row] < level.take(beside, mode="wrap" if wrap else "clip").max():
            continue
        three = level[(row + np.arange(-1, 2)) % bins] * [
            wrap or row > 0,
            1,
            wrap or row < bins - 1,
        ]
        # Against the mean of one side, and for each cell of the range bin.
        chance = (
            special.fdtrc(2 * dof[row], 2 * dof[row] * min(_SIDE, bins - 1), ratio[row]) / chirps
        )
        excess = np.maximum(power[row] - np.quantile(power[row], _FLOOR), 0)
        at = row + (np.sqrt(three[2]) - np.sqrt(three[0])) / np.sqrt(three).sum()
        found.append(_target(none, int(row), at % bins, excess, chirps, ratio[row], chance))
    return Tones.join(*found) if len(found) > 1 else none


def without_lines(frame: Frame, lines: Array) -> tuple[Frame, Array]:
    """The frame less whatever each chirp holds at these ranges, and the ranges refined.

    A return that keeps no phase cannot be fitted, and its sidelobes raise every other range bin.
    """
    samples = frame.valid.shape[1]
    valid = frame.valid[frame.used]
    time = 2j * np.pi * np.arange(samples) / samples
    left, found = frame.kept.astype(np.result_type(frame.kept, np.float64)), []
    for at in lines:
        for reach in _REFINEMENTS:
            tones = np.exp(-np.outer(time, at + reach * np.arange(-1, 2)))
            below, peak, above = np.log((np.abs(left @ tones) ** 2).sum(axis=(0, 1)) + 1e-300)
            at += reach * np.clip(
                (above - below) / max(4 * peak - 2 * (above + below), 1e-12), -1, 1
            )
        tone = np.exp(time * at)
        basis = (np.c_[tone.real, tone.imag] if frame.real else tone[:, None]) * valid[:, :, None]
        left -= left @ np.linalg.pinv(basis).transpose(0, 2, 1) @ basis.transpose(0, 2, 1)
        found.append(at % samples)
    cube = np.zeros_like(frame.cube)
    cube[frame.used] = left
    return replace(frame, cube=cube, kept=cube[frame.used]), np.array(found)


def humps(none: Tones, spectrum: Array, chirps: int, dof: float) -> Tones:
    """A target for each hump of a lone gate's `spectrum`, its clutter over its noise."""
    start = int(spectrum.argmin())
    labels, count = ndimage.label(np.roll(spectrum, -start) > 1)
    found = [none]
    for label in range(1, count + 1):
        hump = spectrum * np.roll(labels == label, start)
        if (top := hump.max()) > _STANDS_OUT:
            chance = special.fdtrc(2 * dof, chirps, 1 + top)
            found.append(_target(none, 0, 0, hump, chirps, 1 + top, chance))
    return Tones.join(*found)


def _target(
    none: Tones, row: int, at: float, spectrum: Array, chirps: int, ratio: float, chance: float
) -> Tones:
    """A target at the centre of `spectrum`, whose width is its deviation."""
    turn = (
        spectrum
        @ np.exp(2j * np.pi * np.arange(len(spectrum)) / len(spectrum))
        / (spectrum.sum() or 1)
    )
    doppler = float(np.angle(turn)) * chirps / (2 * np.pi)
    width = min(-2 * np.log(abs(turn) + 1e-9) / (2 * np.pi) ** 2, EVEN_VAR) * chirps**2
    return Tones(
        range=np.array([at], float),
        doppler=np.array([doppler]),
        range_var=np.array([EVEN_VAR]),
        doppler_var=np.array([max(width, EVEN_VAR)]),
        walk=np.zeros(1),
        bend=np.zeros(1),
        amplitudes=np.full((1, none.amplitudes.shape[1]), _NO_PHASE),
        ratio=np.array([ratio]),
        channels=np.ones(1),
        p_value=np.array([chance]),
        fitted=np.zeros(1, bool),
        cell=np.array([row * chirps + round(doppler) % chirps]),
    )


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
