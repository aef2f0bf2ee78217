"""Whether a scene that was fitted on a Fourier grid has targets between cells.

A tone at k + delta puts into cell k + m a known multiple of what it puts into cell k, about
delta / (delta - m). The cells around each peak are weighed with and without that tail, by a law
in which a cell holds noise alone or a target of any strength. Neighbours on the grid do not match
the tail in value and phase, and a tapered target lacks it, so for both it makes matters worse.
One strong peak may settle the question, or many weaker ones together.
"""

import math

import numpy as np

from csradar._common.results import Array
from csradar.operators.fast import FastOperator

# Cells on each side. They hold nine tenths of a tail's power, and few other targets.
_REACH = 8

# The share of the cells around a peak that hold targets, in the open and in a gate, whichever fits
# better. A target has any power over 40 dB.
_OCCUPANCY = np.array([0.1, 0.6])
_EMPTY_COST, _TARGET_COST = -np.log(1 - _OCCUPANCY), np.log(math.log(1e4) / _OCCUPANCY)

# The log likelihood ratio that settles it for one peak, at its best offset. Chance reaches it with
# a probability near e^-25, which leaves room for thousands of peaks in each of a million snapshots.
_EVIDENCE = 25.0

# The same for all peaks together, of which each is as likely between cells as not. The offsets are
# averaged over, so chance would hardly reach 12. But weak neighbours on the grid fit the law
# badly, and reach that in one crowded snapshot of 1,000.
_JOINT_EVIDENCE = 17.0

# Of a cell. A target is within half a cell of its peak, and noise adds a little.
_FARTHEST = 0.6

# The offsets' mean square, times the power that a tail has for a unit of it, pi^2 / 3.
_USUAL_TAIL = math.pi**2 / 36

# The power of a peak, over the variance, from which its tail can tell anything.
_PEAK = 12

# The log likelihood ratio that its two neighbours alone must give, for a peak to be examined.
# Noise does so for one peak in 12.
_FLANKS = 1.5

# Rows may count from 0, as times do, or be signed, as frequencies are. That flips odd steps.
_SIGNS = np.array([1, -1])


def off_grid(A: FastOperator, estimate: Array, variance: Array) -> Array:
    """A flag for each scene, from its estimates, (scenes, looks, N), and variances, (scenes, N)."""
    scenes, looks, cells = estimate.shape
    found = np.zeros(scenes, bool)
    variance = np.maximum(variance.ravel(), np.finfo(float).tiny)
    estimate = np.moveaxis(A._as_spectra(estimate), 1, 0).reshape(looks, scenes * cells)
    power = np.square(np.abs(estimate), dtype=np.float64).sum(axis=0)
    strong = np.flatnonzero(power > (_PEAK + 2 * (looks - 1)) * variance)
    for axis, size in enumerate(A.grid):
        stride, reach = math.prod(A.grid[axis + 1 :]), min(_REACH, (size - 1) // 2)
        if reach < 2:
            continue  # the offset is fitted to one neighbour, so others must bear it out
        lines = _lines(strong, 1, size, stride)
        lines = lines[power[lines].argmax(axis=1) == 1]
        peaks = lines[:, 1]
        chosen = np.flatnonzero(_flanks(estimate[:, lines], variance[lines], size) > _FLANKS)
        if not chosen.size:
            continue
        evidence = np.zeros((2, peaks.size))
        lines = _lines(peaks[chosen], reach, size, stride)
        evidence[:, chosen] = _evidence(estimate[:, lines].astype(complex), variance[lines], size)
        found[peaks[evidence.max(axis=0) > _EVIDENCE] // cells] = True
        # Averaging over the offset costs the log of its range over its accuracy.
        odds = evidence - np.log1p(2 * _USUAL_TAIL * power[peaks] / variance[peaks]) / 2
        for terms in np.logaddexp(odds, 0) - math.log(2):
            found |= np.bincount(peaks // cells, terms, scenes) > _JOINT_EVIDENCE
    return found


def _lines(cells: Array, reach: int, size: int, stride: int) -> Array:
    """A row for each cell: the cells within `reach` of it on an axis, which wraps."""
    place = (cells // stride % size)[:, None]
    return np.asarray(
        cells[:, None] + ((place + np.arange(-reach, reach + 1)) % size - place) * stride
    )


def _flanks(values: Array, variances: Array, size: int) -> Array:
    """The evidence for a small offset from the two neighbours, which it moves in opposite ways."""
    turn = np.exp(1j * np.pi / size)
    peak = values[..., 1].astype(complex)
    peak /= np.sqrt(np.square(np.abs(peak)).sum(axis=0))
    along = ((values[..., 0] * turn - values[..., 2] / turn) * peak.conj()).real.sum(axis=0)
    return np.asarray(along**2 / (variances[:, 0] + variances[:, 2]))


def _evidence(values: Array, variances: Array, size: int) -> Array:
    """The log likelihood ratio for a tail, as (signs, peaks). `values` is (looks, peaks, cells)."""
    reach = variances.shape[1] // 2
    steps = np.delete(np.arange(-reach, reach + 1), reach)
    angles, looks = np.pi * steps / size, len(values)
    peak, values = values[..., [reach]], values[..., reach + steps]
    variances, height = variances[:, reach + steps], np.square(np.abs(peak)).sum(axis=0)
    # Now the tail is sin(a) / sin(a - pi m / size) times the peak, with a = pi delta / size.
    ratios = (values * np.exp(-1j * angles) * peak.conj()).real.sum(axis=0) / height
    ratios = _SIGNS[:, None, None] ** np.abs(steps) * ratios
    # Either neighbour gives a, which helps if the other holds a target. Their mean is tried too.
    near, seen = angles[reach - 1 : reach + 1], ratios[..., reach - 1 : reach + 1]
    offsets = np.arctan2(-seen * np.sin(near), 1 - seen * np.cos(near))
    offsets = np.concatenate([offsets, offsets.mean(axis=-1, keepdims=True)], axis=-1)[..., None]
    offsets = np.clip(offsets, -_FARTHEST * np.pi / size, _FARTHEST * np.pi / size)
    power, height = np.square(np.abs(values)).sum(axis=0) / variances, height / variances
    tails = np.sin(offsets) / np.sin(offsets - angles)  # (signs, peaks, offsets, cells)
    left = power[:, None] + height[:, None] * tails * (tails - 2 * ratios[:, :, None])
    return np.asarray(np.maximum(_cost(power, looks) - _cost(left, looks).min(axis=-1), 0))


def _cost(power: Array, looks: int) -> Array:
    """Minus the log likelihood of each row: a cell is noise or a target, whichever is likelier."""
    power = np.maximum(power, 0)
    target = looks - 1 + looks * np.log(np.maximum(power / looks, 1))
    costs = [
        np.minimum(power + empty, target + full).sum(axis=-1)
        for empty, full in zip(_EMPTY_COST, _TARGET_COST, strict=True)
    ]
    return np.asarray(np.minimum(*costs))
