"""The second stage, for valid="auto": which of the samples that exist are spoiled.

Strong bursts show in the samples themselves. Weaker ones hide under the echoes, and show in what
the search leaves; the frame is then searched again without them. A clean frame is searched once.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from csradar._results import Array
from csradar.radar import bursts, ghosts
from csradar.radar.beams import energy
from csradar.radar.frames import MIN_CHIRPS, Frame
from csradar.radar.scene import Scene

_FEWEST = 8  # chirps that it takes to tell what is usual
_SEARCHES = 4
_MOST_COVER = 0.74  # 70%, and the error of measuring it
_WORTH = 0.03  # a change of the noise, or of the samples, that is worth a new search
_MODEL_ERROR = 1e-4  # of the echoes' power: what is left under that may be the fit's own error
_LEAST_KEPT = 0.2  # of the best chirp's samples: a chirp with fewer left is not trusted
_START_UP, _USUAL = 4.0, 0.9  # times the power of nine in ten chirps: the rest may hold bursts
_OPENING = 16  # a burst in the first such part of the first chirp is the radar starting up
_CLEAN = 5  # one in so many of a column's samples is clean, under any cover that can be handled
_OWN_LEVEL = 3.0  # times the usual: a column's own quantile scatters, and counts only from there
_SILENT = 1e-3  # of the mean power: the level of a frame that is mostly zeros
_SURELY = 6.0  # standard errors of the quiet level, for the floor to be over it
_RAISED = 1.1  # and this factor, for the error of the floor itself
_SPREAD = 0.02  # of their power, the least that bursts add to most range bins; echoes add none
_PROOF = 0.2  # of the quiet energy: bursts that hold less may be the peaks of an echo
_NARROW = 4.0  # times the median range bin: more than the receiver's filter makes of noise
_STRIPS = 16  # to an axis; from the first to the second, Hamming's taper triples the power
_RISE = 1.5  # half of that
_CALM = 0.1  # a quantile that is clean under any cover that can be handled
_SETBACK = 2.0  # times an earlier search's noise: the last mask was a mistake
_IN_PHASE = 0.7  # of their power, in their mean: eight random phases seldom have half
_ONE_SIDED = 4  # times as many chirps on one side: 30 and 30 by chance are never so far apart
_OUTLAST = 0.5  # the share of real, sure targets that outlasts a loss of a few dB
_NEEDLESS = 0.09  # the share of samples, left out in error, that is worth a new search: 0.4 dB


def search_clean(
    frame: Frame, power: Array, search: Callable[[Frame], Scene]
) -> tuple[Frame, Scene]:
    """The frame without its spoiled samples, and what `search` finds in it.

    `power` is that of each sample.
    """
    good = frame.valid
    if len(frame.kept) < _FEWEST or not frame.kept.any():
        return frame, search(frame)
    # Two tones in a gate beat like a burst, so there only what the search leaves counts.
    bad, least = np.zeros_like(good), 0.0
    if not frame.gated:
        usual = _low_quantile(power, good, gated=False)  # echoes may add up in one sample
        bad, echoes = bursts.find(bursts.smoothed(power / usual, good), good, False)
        least = _MODEL_ERROR * echoes * float(np.median(usual))
    start_up, in_chirps = False, _InChirps(good, least)
    tried: list[tuple[float, Frame, Scene]] = []

    for searches in range(1, _SEARCHES + 1):
        if too_few := np.count_nonzero((good & ~bad).any(axis=1)) <= MIN_CHIRPS:
            bad = np.zeros_like(bad)
        clean = _without(frame, bad, start_up)
        scene = search(clean)
        tried.append((float(np.median(scene.level)) / np.count_nonzero(clean.valid), clean, scene))
        left = scene.misfit
        if frame.gated:
            left = left / _low_quantile(left, good, gated=True)
            found, level = bursts.find(bursts.smoothed(left, good, True), good, True)
        else:
            found, level = in_chirps(clean, scene)
        first = _starts_up(left, good, level)
        missed = found & clean.valid
        missed[0] |= first & clean.valid[0]
        noisy = left[missed].sum() > _WORTH * level * np.count_nonzero(clean.valid)
        needless = np.count_nonzero(bad & ~found) > _NEEDLESS * good.size
        if searches == _SEARCHES or too_few or not (noisy or needless):
            break
        bad, start_up = found, first

    # The first of each is the noise that a target is up against.
    if tried[-1][0] > _SETBACK * (best := min(tried, key=lambda one: one[0]))[0]:
        _, clean, scene = best
    if too_few or (found.any() and bursts.cover(found, good, frame.gated) > _MOST_COVER):
        scene.doubts["jammed"] = np.ones(frame.bins, bool)
        return clean, scene
    return _without_ghosts(frame, clean, scene, search)


def _without_ghosts(
    frame: Frame, clean: Frame, scene: Scene, search: Callable[[Frame], Scene]
) -> tuple[Frame, Scene]:
    """Search again if a flood of targets could be bursts. Real ones outlast the loss of those."""
    if (found := ghosts.behind(scene.targets, frame)) is None:
        return clean, scene
    kept = clean.valid & ~found
    share = np.count_nonzero(kept) / np.count_nonzero(clean.valid)
    if not _LEAST_KEPT < share < 1 - _WORTH or np.count_nonzero(kept.any(axis=1)) <= MIN_CHIRPS:
        return clean, scene
    cleaner = clean.without({"interference": found})
    again = search(cleaner)
    fewer = ghosts.movers(again.targets) < _OUTLAST * ghosts.movers(scene.targets)
    return (cleaner, again) if fewer else (clean, scene)


@dataclass
class _InChirps:
    """Finds the bursts in what each search of an FMCW frame leaves.

    Echoes that no tone fits are left too, and they rise and fall. But only interference raises the
    floor, the power in most range bins. Once it is known, all that stands out is taken for it.
    """

    good: Array
    least: float
    known: bool = False
    floor: float = np.inf  # the lowest so far

    def __call__(self, clean: Frame, scene: Scene) -> tuple[Array, float]:
        """The bursts, and the quiet level."""
        left, used, good = scene.misfit, clean.valid, self.good
        levels = scene.level / clean.unit**2
        white = float(np.median(levels))
        self.floor = min(self.floor, white, float(left[used].mean()))
        smooth = bursts.smoothed(left, good)
        quiet = bursts.between(smooth, good, self.least)
        if (
            quiet
            and not self.known
            and self.floor > quiet.level * (_RAISED + _SURELY * quiet.error)
        ):
            self.known = not _tapered(smooth, good)
        if not (self.known and quiet):
            found, level = bursts.find(smooth, good, False, self.least)
            if self.floor * np.count_nonzero(used) < _SPREAD * left[found & used].sum():
                found &= ~used
            if not quiet or left[found].sum() < _PROOF * level * np.count_nonzero(good):
                return found, level
            self.known = True
        # Range bins that stand out hold echoes that no tone took.
        echoes = float(np.mean(levels * (levels > _NARROW * white)))
        found = bursts.over(smooth, good, quiet, echoes)
        return _without_static_peaks(found, clean.cube, good, left), quiet.level


def _without_static_peaks(found: Array, cube: Array, good: Array, left: Array) -> Array:
    """Keep the calmest of a sample that is `found` in every chirp, if they agree in phase.

    Static echoes add up there. Left out of every chirp, they could never be fitted.
    """
    for sample in np.flatnonzero(found.any(axis=0) & ((good & ~found).mean(axis=0) < _CALM)):
        chirps = np.flatnonzero(good[:, sample])
        calm = np.argsort(left[chirps, sample])[: max(len(chirps) // _CLEAN, _FEWEST)]
        values = cube[chirps, :, sample].astype(complex)
        values /= max(np.abs(values).max(), 1e-300)
        power = energy(mean := values[calm].mean(axis=0))
        # Of a steady interferer the calmest agree too, by being chosen; but as many oppose them.
        like, opposed = (np.count_nonzero(energy(values - at) < power / 2) for at in (mean, -mean))
        if power > _IN_PHASE * energy(values[calm]).mean() and like > _ONE_SIDED * opposed:
            found[chirps[calm], sample] = False
    return found


def _tapered(smooth: Array, good: Array) -> bool:
    """Whether the calm windows grow inwards from both ends of an axis, as only a taper does."""

    def rises(smooth: Array, good: Array) -> bool:
        width = max(len(smooth) // _STRIPS, 1)
        strips = [smooth[at : at + width][good[at : at + width]] for at in (2, 2 + width)]
        outer, inner = (np.quantile(s, _CALM) if s.size else np.nan for s in strips)
        return bool(inner > _RISE * outer)

    views = (smooth, good), (smooth.T, good.T)
    return any(rises(s, g) and rises(s[::-1], g[::-1]) for s, g in views)


def _starts_up(left: Array, good: Array, level: float) -> bool:
    """Whether the whole of the first chirp is unlike the others."""
    first = left[0][good[0]]
    if not first.size or first.mean() <= _START_UP * level:
        return False
    others = np.where(good, left, 0)[1:].sum(axis=1) / np.maximum(good[1:].sum(axis=1), 1)
    return bool(
        first.mean() > _START_UP * np.quantile(others, _USUAL)
        and np.median(first) > _START_UP / 2 * level
    )


def _low_quantile(power: Array, good: Array, gated: bool) -> Array:
    """The power that a fifth of each column's samples are under; in FMCW, no less than is usual."""
    ordered = np.where(good, power, np.float32(np.inf)).T.copy()
    ordered.sort()
    count = good.sum(axis=0)
    low = np.where(count > 0, ordered[np.arange(len(count)), count // _CLEAN], 0)
    floor = max(float(np.median(low) if low.any() else _SILENT * power[good].mean()), 1e-30)
    if gated:
        return np.asarray(np.where(low > 0, low, floor))
    return np.asarray(np.where(low > _OWN_LEVEL * floor, low, floor))


def _without(frame: Frame, bad: Array, start_up: bool) -> Frame:
    if not (start_up or bad.any()):
        return frame
    first = np.zeros_like(bad)
    if start_up or bad[0, : None if frame.gated else 1 + bad.shape[1] // _OPENING].any():
        first[0] = frame.valid[0]
    causes = {"start-up": first, "interference": bad & ~first}
    good = frame.valid & ~bad & ~first
    if not frame.gated:
        kept = good.sum(axis=1, keepdims=True)
        causes["rest of chirp"] = good & (kept < _LEAST_KEPT * kept.max())
    return frame.without(causes)
