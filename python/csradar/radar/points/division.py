"""Doppler division: transmitters that send at once, each with its own shift in Doppler.

The core shifts the frame back once for each transmitter, and searches the copies as the antennas of
one frame. A target's lines also line up in part at the differences of the shifts, and those ghosts
are taken off the list here.

Energies are in units of one channel's noise, and costs are negative log-likelihoods.
"""

import heapq
import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage, special

from csradar._common.results import Array
from csradar._common.tones import Tones, circular
from csradar.detectors.tones import MAX_SAMPLES
from csradar.radar.frame.samples import Frame
from csradar.radar.points import bearings, folds
from csradar.radar.points.parameters import RadarParameters
from csradar.radar.scene import Options, Scene, search

_SAME_OFFSET = 0.25  # Doppler bins: a line that far off keeps 80% of its power
_SAME_LINE = 1.0  # bins: a ghost rests on fewer lines, so noise moves it further than its target
_SPURS = 10**-2.5  # of a line's power: phase in steps of 6 bits leaves -31 dB in the empty bands
_TIE = 0.01  # of the power: of equals, as of the ADC's offset on each line, the slowest wins
_STATIC = 1.5  # bins on each side of zero Doppler that `remove_static` leaves out
_STANDS_OUT = 4.0  # deviations of the noise, by which a rival in the picture must be the stronger
_LOOSER, _LOOSEST = 1e3, 1e-2  # the first search's pfa, which must let through what a retest passes
_FLOOR_BINS = 17  # range bins whose median is the noise floor; a receiver's response is slower
_FLOOR_DEVIATIONS = 2.0  # added to the floor, whose own error would double the false targets
_ROW_DEVIATIONS = 3.0  # over the floor, for a range bin to have more noise of its own


class Divided(NamedTuple):
    """The frame of virtual antennas, its targets, and which of their velocities are in doubt."""

    frame: Frame
    scene: Scene
    unsure: Array


class _Pattern:
    """The Doppler offsets, in bins, at which a target's lines fall on one another."""

    def __init__(self, shifts: tuple[float, ...], chirps: int) -> None:
        self.chirps, self.count = chirps, len(shifts)
        apart = circular(chirps * np.subtract.outer(shifts, shifts), chirps)
        others = apart[~np.eye(self.count, dtype=bool)]
        if np.abs(others).min() < 2 * _SAME_LINE:
            raise ValueError(
                f"doppler_shifts are only {np.abs(others).min():.2g} Doppler bins apart in a frame "
                f"of {chirps} chirps, too close to tell the transmitters apart: pass longer frames"
            )
        offsets: list[float] = []
        for offset in others:
            if not (np.abs(circular(np.array(offsets) - offset, chirps)) < _SAME_OFFSET).any():
                offsets.append(offset)
        self.offsets = np.array(offsets)
        # (offsets, own line, the line of a target at that offset)
        self.same = np.abs(circular(apart - self.offsets[:, None, None], chirps)) < _SAME_OFFSET
        self.shared = np.asarray(self.same.any(axis=2))
        self.symmetric = np.asarray(self.shared.all(axis=1))  # no power tells these from none
        self._apart = apart

    def claimed(self, offset: Array) -> Array:
        """A target's lines that lie on those of others, which are `offset` bins from it."""
        offset = offset[np.abs(circular(offset, self.chirps)) >= _SAME_LINE]
        near = np.abs(circular(self._apart - offset[:, None, None], self.chirps)) < _SAME_LINE
        return np.asarray(near.any(axis=(0, 2)))


def divided(frame: Frame, options: Options, radar: RadarParameters) -> Divided:
    """Search a frame (chirps, receivers, samples) of `radar`, which has `doppler_shifts`."""
    pattern = _Pattern(radar.doppler_shifts, len(frame.valid))
    if (size := frame.cube.size * pattern.count) > MAX_SAMPLES:
        raise ValueError(
            f"frame has {size:,} samples on the virtual antennas of its doppler_shifts, over the "
            f"limit of {MAX_SAMPLES:,}: pass fewer chirps or receivers"
        )
    looser = np.asarray(np.clip(_LOOSEST, options.pfa, _LOOSER * options.pfa))
    # Static returns must be found, or nothing would explain their ghosts.
    wide = replace(options, pfa=looser, remove_static=False, shifts=radar.doppler_shifts)
    if frame.bins < (samples := frame.cube.shape[2]):
        # The copies of real samples are complex, and have each target again in their upper half.
        rows = np.minimum(np.arange(samples), np.arange(samples, 0, -1))
        rows = np.minimum(rows, frame.bins - 1)
        wide = replace(wide, prior=None if options.prior is None else options.prior[rows])
        if looser.ndim:
            coherent = wide.coherent and wide.coherent._replace(pfa=options.pfa[rows])
            wide = replace(wide, pfa=looser[rows], coherent=coherent)
    virtual, scene = search(frame, wide)
    scene = _nearest(scene, frame.bins)
    if not frame.gated:
        scene = _retested(scene, pattern.count, len(virtual.kept))

    length = virtual.bins * (1 + frame.gated)  # the first and last gates are no neighbours
    kept, claimed, unsure = _without_ghosts(scene, pattern, options.pfa, length)
    scene = scene.keeping(kept)
    tones, unsure = scene.targets, unsure[kept]
    lines = tones.amplitudes.reshape(len(tones), pattern.count, frame.cube.shape[1])
    # A line that lies under a stronger target says nothing of this one.
    lines = lines * ~claimed[kept, :, None]
    tones = replace(tones, amplitudes=lines.reshape(tones.amplitudes.shape))
    if pattern.symmetric.any():
        tones, by_phase = _by_phases(tones, pattern, radar, virtual)
        unsure |= by_phase
    scene = replace(scene, targets=tones)
    if options.remove_static:
        moving = np.abs(circular(tones.doppler, pattern.chirps)) >= _STATIC
        scene, unsure = scene.keeping(moving), unsure[moving]
    _mark(scene, options)
    return Divided(virtual, scene, unsure)


def _nearest(scene: Scene, bins: int) -> Scene:
    """The first `bins` range bins."""
    maps: dict[str, Any] = {
        name: values[:bins]
        for name, values in vars(scene).items()
        if isinstance(values, np.ndarray)
    }
    return replace(scene, **maps).keeping(scene.targets.cell < bins * scene.power.shape[1])


def _retested(scene: Scene, transmitters: int, chirps: int) -> Scene:
    """A weak target's other lines pass for noise in its range bin, so test it against the floor.

    `chirps` counts those in use.
    """
    tones = scene.targets
    row, column = np.divmod(tones.cell, scene.power.shape[1])
    floor = ndimage.median_filter(scene.variance.min(axis=1), _FLOOR_BINS, mode="reflect")
    # The copies hold the same noise, so a level is only as sure as the receivers make it.
    error = np.sqrt(transmitters / (chirps * tones.channels))
    floor = floor[row] * (1 + _FLOOR_DEVIATIONS * error / math.sqrt(_FLOOR_BINS))
    excess = scene.variance[row, column] / np.maximum(floor, np.finfo(float).tiny, dtype=float)
    own_lines = (transmitters - 1) * tones.ratio * excess / chirps
    explained = (excess < 1 + own_lines + _ROW_DEVIATIONS * error) & ~scene.clutter[row, column]
    ratio = tones.ratio * np.where(explained, np.clip(excess, 1, 1 + own_lines), 1)
    old, new = (special.gammaincc(tones.channels, r * tones.channels) for r in (tones.ratio, ratio))
    p_value = tones.p_value * np.divide(new, old, out=np.ones_like(new), where=old > 0)
    return replace(scene, targets=replace(tones, ratio=ratio, p_value=p_value))


def _without_ghosts(
    scene: Scene, pattern: _Pattern, pfa: Array, length: float
) -> tuple[Array, Array, Array]:
    """Which tones are targets, their lines that stronger ones claim, and the doubtful velocities.

    From the strongest down, a tone is a target if its unclaimed lines still hold more than noise.
    Range wraps round after `length` bins.
    """
    tones, chirps = scene.targets, pattern.chirps
    receivers = tones.amplitudes.shape[1] // pattern.count
    power = (np.abs(tones.amplitudes) ** 2).reshape(len(tones), pattern.count, receivers).sum(2)
    phaseless = ~(power.sum(axis=1) > 0)  # such a return fills its range bin, and has no ghosts
    power[phaseless] = np.finfo(float).tiny ** 0.5
    # Amplitudes rank a target and its ghosts: their ratios differ also by how each overlaps others.
    total, channels = power.sum(axis=1), tones.channels / pattern.count
    noise = total / (tones.ratio * tones.channels)
    rates = pfa.ravel()[tones.cell] if pfa.ndim else np.full(len(tones), pfa)
    doppler = circular(tones.doppler, chirps)
    weight, favour = 1 - _TIE * np.abs(doppler) / chirps, noise * folds.standing(doppler, chirps)
    claimed = _claimed_in_picture(scene, pattern)
    kept, unsure = np.zeros((2, len(tones)), bool)

    def rank(i: int) -> tuple[float, int]:
        return -(power[i, ~claimed[i]].sum() * weight[i] + favour[i]), i

    queue = sorted(map(rank, np.flatnonzero(tones.significant(pfa)).tolist()))
    while queue:
        i = heapq.heappop(queue)[1]
        beside = np.flatnonzero(np.abs(circular(tones.range - tones.range[i], length)) < _SAME_LINE)
        own, offsets = power[i] / noise[i], doppler[beside] - doppler[i]
        before = claimed[i].sum()
        claimed[i] |= pattern.claimed(offsets[kept[beside]])
        if claimed[i].any():
            free = own[~claimed[i]]
            strongest = total[beside].max() / noise[i] / pattern.count
            level = 1 + _SPURS * strongest / channels[i]
            chance = special.gammaincc(len(free) * channels[i], free.sum() / level)
            if not len(free) or chance > rates[i]:
                continue
        if claimed[i].sum() > before:
            heapq.heappush(queue, rank(i))
            continue
        kept[i] = True
        lead = _lead(own, power[beside] / noise[i], offsets, channels[i], pattern)
        unsure[i] = claimed[i].any() or lead < bearings.SURE
    return kept, claimed, unsure


def _claimed_in_picture(scene: Scene, pattern: _Pattern) -> Array:
    """(tones, lines). A wide return and its ghost have other peaks, so their power is compared."""
    tones, chirps = scene.targets, pattern.chirps
    row = (tones.cell // chirps)[:, None, None]
    offsets = np.r_[0, np.where(pattern.symmetric, 0, pattern.offsets)]
    # Over three bins, a tapered peak has the same power wherever it lies between them.
    at = (tones.doppler[:, None] + offsets)[..., None] + np.arange(-1, 2)
    below = np.floor(at).astype(int)
    low, high = (scene.power[row, (below + step) % chirps] for step in (0, 1))
    power = (low + (at - below) * (high - low)).mean(axis=2)
    noise = scene.variance.ravel()[tones.cell]
    deviation = np.sqrt(2 * power[:, 0] * noise / tones.channels / pattern.count)
    weaker = (power.max(axis=1) - power[:, 0] > _STANDS_OUT * deviation) & ~tones.fitted
    return np.asarray(pattern.shared[power.argmax(axis=1) - 1] & weaker[:, None])


def _lead(own: Array, others: Array, offsets: Array, channels: float, pattern: _Pattern) -> float:
    """By what cost a target's velocity beats the others that share some of its lines.

    A rival's other lines are those of its tone among `others`, and noise if it has none.
    """
    only_own, only_rival = ~pattern.shared, ~pattern.same.any(axis=1)
    listed = np.abs(circular(offsets - pattern.offsets[:, None], pattern.chirps)) < _SAME_LINE
    noise = np.maximum(only_own.sum(axis=1), 1) * channels
    rival = np.maximum(((only_rival @ others.T) * listed).max(axis=1), noise)
    signal = 1 - pattern.count * channels / own.sum()
    # Bands that should be empty and are not hold another target, which counts as noise.
    lead = signal * (only_own @ own - rival) * noise / rival
    return float(lead[~pattern.symmetric].min(initial=math.inf))


def _by_phases(
    tones: Tones, pattern: _Pattern, radar: RadarParameters, frame: Frame
) -> tuple[Tones, Array]:
    """Evenly spread shifts repeat, and then only the virtual array can tell which line is whose."""
    chirps, each = pattern.chirps, np.arange(len(tones))
    offsets = np.r_[0, pattern.offsets[pattern.symmetric]]
    doppler = circular(tones.doppler[:, None] + offsets, chirps)
    slowest = np.abs(doppler).argmin(axis=1)
    prior = np.where(np.arange(len(offsets)) == slowest[:, None], 0, folds.LIKELY)
    order = np.r_[[np.arange(pattern.count)], pattern.same[pattern.symmetric].argmax(axis=1)]
    receivers = tones.amplitudes.shape[1] // pattern.count
    lines = tones.amplitudes.reshape(len(tones), pattern.count, receivers)[:, order]
    amplitudes = lines.reshape(len(tones), len(offsets), tones.amplitudes.shape[1])
    costs = prior
    if radar.antennas:
        x = np.zeros((*prior.shape, len(frame.alive)), complex)
        x[..., frame.alive] = amplitudes
        beams = bearings.beams_of(radar, frame)
        costs = prior + bearings.fitted(beams, x, 0 * prior, prior, tones, 1)[0]
    best, unsure = folds.best(costs)
    chosen = (costs - folds.standing(doppler, chirps)).argmin(axis=1)
    column = np.rint(doppler[each, chosen]).astype(int) % chirps
    moved = replace(
        tones,
        doppler=doppler[each, chosen],
        amplitudes=amplitudes[each, chosen],
        cell=tones.cell - tones.cell % chirps + column,
    )
    return moved, unsure | (chosen != best)


def _mark(scene: Scene, options: Options) -> None:
    """Leave only the targets' own cells detected."""
    tones, (bins, chirps) = scene.targets, scene.p_values.shape
    rows = np.floor(tones.range).astype(int)[:, None, None] + np.arange(2)[:, None]
    columns = np.floor(tones.doppler).astype(int)[:, None, None] + np.arange(2)
    own = np.zeros((bins, chirps), bool)
    own[rows % bins, columns % chirps] = True
    scene.p_values[(scene.p_values < options.pfa) & ~own] = 1
    at = np.divmod(tones.cell, chirps)
    scene.p_values[at] = np.minimum(scene.p_values[at], tones.p_value)
    if options.remove_static:
        scene.p_values[:, [-1, 0, 1]] = 1
