"""Bursts of interference, as the samples whose power stands out from the quiet ones."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage, special

from csradar._results import Array

_WINDOW = 5  # samples that are averaged: the shortest crossing of another radar's sweep
_CHANCE = 1e-9  # that a clean window passes for a burst
_LEAST = 4.0  # times the quiet level; weaker interference costs less than the samples it is in
_SKIRT = 0.4  # of the threshold: a burst reaches as far as the power stays over this
_SEED = 0.03  # the share of the samples that is taken to be clean at first
_PROBES = 8192  # samples that the quiet level is measured on
_FEWEST_SEEDS = 16  # windows, to have a variance
_GROWTHS = 30  # of the clean set, at most; each takes in all but `_CHANCE` of the last one's law
_STEADIEST = 1e-4  # the least relative variance: a frame without noise has none
_VARIANCE_ERROR = 6.0  # over the root of their number: the windows overlap, and are the lowest

_LONG_WINDOW = 21  # shows a slow crossing that is only 6 dB over the noise
_CHANCE_BESIDE = 1e-6  # `_CHANCE` in a frame that is spoiled anyway, where a mistake costs little
_HARMFUL = 2.2  # times the quiet level: from 2, a sample adds more noise than signal
_CREST = 6.0  # times their mean power: what echoes seldom pass as they beat
_CALMEST = 0.06  # the share of windows that give the level: still clean under 85% cover
_FEWEST_CALM = 4 * _WINDOW  # four that are independent
_SPIKE = 6.0  # times their median: a burst shorter than a window, and very seldom noise


class Quiet(NamedTuple):
    """The clean windows' power, as a Gamma variable."""

    level: float
    shape: float
    error: float  # the relative standard error of the level


def find(smooth: Array, good: Array, gated: bool, least: float = 0) -> tuple[Array, float]:
    """The bursts in a `smoothed` power among its `good` samples, and the quiet level.

    The quiet windows are taken as Gamma variables. Their level and shape are measured from the
    lowest ones upwards, so bursts may cover most of the frame, and echoes that beat, coloured
    noise and several antennas each get their own threshold. The level is at least `least`.
    """
    level, threshold = _quiet(smooth.T, good.T, least) if gated else _quiet(smooth, good, least)
    core = (smooth > threshold) & good
    return _runs(core, smooth > max(_SKIRT * threshold, 2 * level), gated) & good, level


def smoothed(power: Array, good: Array, gated: bool = False) -> Array:
    """The mean of the `good` samples in a window around each, along time."""
    if gated:
        return smoothed(power.T, good.T).T
    if good.all():
        return _window_means(power)
    weight = np.maximum(_window_means(good.astype("f4")), 0.5 / _WINDOW)  # not 0, if none is good
    return np.asarray(_window_means(np.where(good, power, np.float32(0))) / weight)


def _window_means(values: Array) -> Array:
    # A running sum would carry a strong burst's rounding error along the chirp. Zeros pad the
    # ends, where a mirror would count a sample twice and raise its chance of passing for a burst.
    sums = values.copy()
    for shift in range(1, _WINDOW // 2 + 1):
        sums[:, shift:] += values[:, :-shift]
        sums[:, :-shift] += values[:, shift:]
    return sums / _WINDOW


def between(smooth: Array, good: Array, least: float) -> Quiet | None:
    """The power between the bursts of an FMCW frame, however gently they rise.

    It is measured in the windows whose neighbours are calmest. Their own noise has no say in that
    choice, so the level is never under the white noise's. Echoes that beat do lower it.
    """
    reach, step = _WINDOW + 1, max(smooth.size // (2 * _PROBES), 1)
    smooth, whole = smooth[::step], good[::step]
    if not whole.all():
        whole = ndimage.minimum_filter1d(whole, 3)
    before, here, after = np.s_[:, : -2 * reach], np.s_[:, reach:-reach], np.s_[:, 2 * reach :]
    usable = whole[before] & whole[here] & whole[after]
    around, values = (smooth[before] + smooth[after])[usable], smooth[here][usable]
    if (count := int(_CALMEST * len(values))) < _FEWEST_CALM:
        return None
    values = values[np.argpartition(around, count)[:count]].astype(float)
    values = values[values <= _SPIKE * np.median(values)]
    mean = max(float(values.mean()), 1e-30)
    shape = mean**2 / max(float(values.var()), _STEADIEST * mean**2)
    return Quiet(max(mean, least), shape, float(np.sqrt(_WINDOW / (shape * len(values)))))


def over(smooth: Array, good: Array, quiet: Quiet, echoes: float) -> Array:
    """Every sample that interference makes harmful, in an FMCW frame that is known to hold some.

    `echoes` is the mean power of the echoes that are left in it.
    """

    def threshold(windows: float) -> float:
        shape = quiet.shape * windows / (1 + 2 * quiet.error)
        times = max(float(special.gammainccinv(shape, _CHANCE_BESIDE)) / shape, _HARMFUL)
        return times * quiet.level + _CREST * echoes

    short, long = threshold(1), threshold(_LONG_WINDOW / _WINDOW)
    slow = ndimage.uniform_filter1d(np.minimum(smooth, short), _LONG_WINDOW)
    harmful = smooth > _HARMFUL * quiet.level + echoes
    return _runs(harmful & good & ((smooth > short) | (slow > long)), harmful, False) & good


def cover(bad: Array, good: Array, gated: bool) -> float:
    """The share of the `good` samples that the bursts hold, without the window's margins."""
    inside = ndimage.minimum_filter1d(bad | ~good, _WINDOW, 0 if gated else 1)
    return float(np.count_nonzero(inside & good) / np.count_nonzero(good))


def _runs(core: Array, skirt: Array, gated: bool) -> Array:
    """The runs of `skirt`, along time, that hold a sample of `core`."""
    if not core.any():
        return core
    along = np.outer([0, 1, 0], [1, 1, 1])
    runs, count = ndimage.label(skirt | core, along.T if gated else along)
    hit = np.zeros(count + 1, bool)
    hit[runs[core]] = True
    return np.asarray(hit[runs])


def _quiet(smooth: Array, good: Array, least: float) -> tuple[float, float]:
    """The mean of the clean windows, which run along the last axis, and the threshold."""
    step = max(smooth.size // _PROBES, 1)
    smooth, good = smooth[::step], good[::step]
    # A window beside a burst holds a part of it.
    highest, values = ndimage.maximum_filter1d(smooth, _WINDOW + 2)[good], smooth[good]
    if not values.size:
        return least, np.inf
    order = np.argsort(highest)
    highest, values = highest[order], values[order].astype(float)
    sums, squares = np.cumsum(values), np.cumsum(values**2)
    count = min(max(int(_SEED * len(values)), _FEWEST_SEEDS), len(values))
    level, threshold = least, np.inf
    for _ in range(_GROWTHS):
        mean = sums[count - 1] / count
        variance = max(squares[count - 1] / count - mean**2, _STEADIEST * mean**2, 1e-300)
        shape = max(mean**2 / variance / (1 + _VARIANCE_ERROR / np.sqrt(count)), 0.5)
        level = max(float(mean), least)
        threshold = level * max(float(special.gammainccinv(shape, _CHANCE)) / shape, _LEAST)
        count, before = int(np.searchsorted(highest, threshold, "right")), count
        if count <= before:
            break
    return level, threshold
