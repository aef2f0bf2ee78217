"""Whether a scene that was fitted on a Fourier grid has a strong target between cells.

A tone at k + delta puts into cell k + m a known multiple of what it puts into cell k, about
delta / (delta - m). The cells around each peak are weighed with and without that tail, by a law
in which a cell holds noise alone or a target of any strength. Neighbours on the grid do not match
the tail in value and phase, and a tapered target lacks it, so for both it makes matters worse.
"""

import math

import numpy as np

from csradar._common.results import Array
from csradar.operators.fast import FastOperator

# Cells on each side. They hold nine tenths of a tail's power, and few other targets.
_REACH = 8

# The log odds against a target in a cell: one in ten has one, of any power over 40 dB.
_TARGET_COST = math.log(10 * math.log(1e4))

# The log likelihood ratio that settles it. Chance reaches it with a probability near e^-25, which
# leaves room for thousands of peaks in each of a million snapshots.
_EVIDENCE = 25.0

# Of a cell. A target is within half a cell of its peak, and noise adds a little.
_FARTHEST = 0.6

# Over the variance. A tail with that evidence lifts both neighbours past this; noise does so
# beside one peak in 50, so few are examined.
_FLANK = 2

# Peaks that are examined at once, to bound the memory.
_BLOCK = 2**13


def off_grid(A: FastOperator, estimate: Array, variance: Array) -> Array:
    """A flag for each snapshot, from the debiased estimate and its variance: (snapshots, N)."""
    estimate = estimate[:, 0]
    found = np.zeros(len(estimate), bool)
    estimate, variance = A._as_spectra(estimate).ravel(), variance.ravel()
    # A tail has about its peak's power at most, and gives no more evidence than that.
    strong = np.flatnonzero(np.abs(estimate) > np.sqrt(_EVIDENCE * variance))
    for first in range(0, strong.size, _BLOCK):
        for axis, size in enumerate(A.grid):
            cells, stride = strong[first : first + _BLOCK], math.prod(A.grid[axis + 1 :])
            reach = min(_REACH, (size - 1) // 2)
            if reach < 2:
                continue  # the offset is fitted to one neighbour, so others must bear it out
            lines = _lines(cells, 1, size, stride)
            power = np.square(np.abs(estimate[lines]), dtype=np.float64)
            flanked = (power > _FLANK * variance[lines]).all(axis=1) & (power.argmax(axis=1) == 1)
            if not flanked.any():
                continue
            lines = _lines(cells[flanked], reach, size, stride)
            values = estimate[lines].astype(complex)
            deviations = np.sqrt(np.maximum(variance[lines], np.finfo(float).tiny))
            evidence = _evidence(values, deviations, size)
            found[lines[evidence > _EVIDENCE, reach] // A.shape[1]] = True
    return found


def _lines(cells: Array, reach: int, size: int, stride: int) -> Array:
    """A row for each cell: the cells within `reach` of it on an axis, which wraps."""
    place = (cells // stride % size)[:, None]
    return np.asarray(
        cells[:, None] + ((place + np.arange(-reach, reach + 1)) % size - place) * stride
    )


def _evidence(values: Array, deviations: Array, size: int) -> Array:
    """The log likelihood ratio for a tail, for each row of cells with a peak in the middle."""
    reach = values.shape[1] // 2
    steps = np.delete(np.arange(-reach, reach + 1), reach)
    peak, values, deviations = (
        values[:, [reach]],
        *(a[:, reach + steps] for a in (values, deviations)),
    )
    # Rows may count from 0, as times do, or be signed, as frequencies are. That flips odd steps.
    signs = np.array([1, -1])[:, None, None, None] ** np.abs(steps)
    turned = values * signs * np.exp(-1j * np.pi * steps / size)
    # Now the tail is sin(a) / sin(a - pi m / size) times the peak, with a = pi delta / size.
    # Either neighbour gives a, which helps if the other holds a target of its own.
    angles = np.pi * steps / size
    ratio = np.moveaxis((turned[:, 0, :, reach - 1 : reach + 1] / peak).real, -1, 1)[..., None]
    near = angles[reach - 1 : reach + 1, None, None]
    offset = np.arctan2(-ratio * np.sin(near), 1 - ratio * np.cos(near))
    offset = np.clip(offset, -_FARTHEST * np.pi / size, _FARTHEST * np.pi / size)
    tail = peak * (np.sin(offset) / np.sin(offset - angles))
    gain = _cost(values / deviations) - _cost((turned - tail) / deviations)
    return np.asarray(gain.max(axis=(0, 1)))


def _cost(scores: Array) -> Array:
    """Minus the log likelihood of each row: a cell is noise or a target, whichever is likelier."""
    power = np.square(np.abs(scores))
    return np.asarray(np.minimum(power, _TARGET_COST + np.log1p(power)).sum(axis=-1))
