"""From detected cells to one position a target."""

from functools import lru_cache
from typing import Literal

import numpy as np
from scipy import special

from csradar._results import Array
from csradar.radar.taper import envelope, hann, offset

Sampling = Literal["complex", "real", "gated"]

_SOURCES = 256  # the strongest peaks, whose sidelobes are looked for
_SEAM = np.arange(-3, 3)  # the range bins where a complex FFT's two ends meet
_TONES = np.arange(-50, 31) / 20  # candidate positions there


def locate(
    detected: Array, power: Array, variance: Array, pfa: Array, estimate: Array, sampling: Sampling
) -> tuple[Array, Array, Array, Array]:
    """Each target's cell (row, column) and its fractional (range bin, signed Doppler bin).

    The maps are (range bin, centred Doppler bin); `estimate` has antennas in front.
    """
    bins, chirps = power.shape
    row, column = _peaks(detected, power, wrap=sampling == "complex")
    position = row + _range_offset(power, row, column, sampling)
    doppler = column + _doppler_offset(power, row, column)

    level = special.gammainccinv(len(estimate), pfa[row, column]) / len(estimate)
    peak, noise = power[row, column], variance[row, column]
    leak = _leakage(peak, noise, position, doppler, row, column, power.shape, sampling)
    keep = (leak**2 < 0.1 * noise) | (np.sqrt(peak) - leak > np.sqrt(level * noise))
    row, column, position, doppler = row[keep], column[keep], position[keep], doppler[keep]

    if sampling == "complex" and bins >= 2 * len(_SEAM):
        row, column, position, doppler = _split_seam(
            row, column, position, doppler, detected, power, variance, estimate
        )
    signed = (doppler - chirps // 2 + chirps / 2) % chirps - chirps / 2
    return row, column, np.maximum(position, 0), signed


def _peaks(detected: Array, power: Array, wrap: bool) -> tuple[Array, Array]:
    """Detected cells with no stronger detected neighbour, strongest first."""
    bins, chirps = power.shape
    cells = np.flatnonzero(detected)
    rows = cells // chirps + np.array([-1, -1, -1, 0, 0, 1, 1, 1])[:, None]
    columns = (cells + np.array([-1, 0, 1, -1, 1, -1, 0, 1])[:, None]) % chirps
    around = (rows % bins if wrap else np.clip(rows, 0, bins - 1)) * chirps + columns
    own, other = power.ravel()[cells], power.ravel()[around]
    beaten = detected.ravel()[around] & ((other > own) | ((other == own) & (around < cells)))
    top = ~beaten.any(axis=0)
    return np.divmod(cells[top][np.argsort(-own[top], kind="stable")], chirps)


def _doppler_offset(power: Array, row: Array, column: Array) -> Array:
    return offset(*np.sqrt(power[row, (column + np.arange(-1, 2)[:, None]) % power.shape[1]]))


def _range_offset(power: Array, row: Array, column: Array, sampling: Sampling) -> Array:
    bins = len(power)
    three = np.sqrt(power[(row + np.arange(-1, 2)[:, None]) % bins, column])
    if sampling == "complex":
        return offset(*three)
    if sampling == "real":
        shift = offset(*three)
    else:
        # The pulse's shape is unknown: a parabola through the three gates.
        below, peak, above = three
        bend = np.maximum(2 * peak - below - above, 1e-9 * peak)
        shift = np.clip((above - below) / (2 * bend), -0.5, 0.5)
    return np.where((row > 0) & (row < bins - 1), shift, 0)


def _leakage(
    peak: Array,
    noise: Array,
    position: Array,
    doppler: Array,
    row: Array,
    column: Array,
    shape: tuple[int, ...],
    sampling: Sampling,
) -> Array:
    """A bound on the magnitude that stronger targets put in each peak's cell."""
    bins, chirps = shape
    sources = np.flatnonzero(peak > 10 * noise)[:_SOURCES, None]

    def spread(at: Array, speed: Array) -> Array:
        across = np.abs(row - at)
        along = envelope(np.abs((column - speed + chirps / 2) % chirps - chirps / 2))
        if sampling == "gated":
            return np.asarray(along * (across < 1.5))
        return np.asarray(along * envelope(np.minimum(across, np.abs(period - across))))

    period = 2 * bins if sampling == "real" else bins
    share = spread(position[sources], doppler[sources])
    if sampling == "real":
        share += spread(-position[sources], 2 * (chirps // 2) - doppler[sources])
    # A peak cell is up to 1.4 dB an axis under its target.
    magnitude = 1.4 * np.sqrt(peak[sources])
    return np.asarray((magnitude * share * (sources < np.arange(len(peak)))).sum(axis=0))


def _split_seam(
    row: Array,
    column: Array,
    position: Array,
    doppler: Array,
    detected: Array,
    power: Array,
    variance: Array,
    estimate: Array,
) -> tuple[Array, Array, Array, Array]:
    """Tell a near and a far target, neighbours to the FFT, from one that spills over its end."""
    bins, chirps = power.shape
    at_seam = (row < 2) | (row >= bins - 2)
    keep = np.ones(len(row), bool)
    added = []
    for i in np.flatnonzero(at_seam):
        c = column[i]
        if not (keep[i] and detected[:2, c].any() and detected[-2:, c].any()):
            continue
        pair = _two_tones(estimate[:, _SEAM, c], float(variance[_SEAM, c].mean()), bins)
        if pair is None:
            continue
        keep &= ~(at_seam & (np.abs((column - c + 1) % chirps - 1) <= 1))
        for tone, end, inner in zip(pair, ([0, 1], [-1, -2]), (1, -2), strict=True):
            # The inner bin is free of the other target, so it gives this one's Doppler.
            near = (c + np.arange(-1, 2)) % chirps
            top = near[np.argmax(power[inner, near])]
            speed = top + _doppler_offset(power, np.array([inner]), np.array([top]))[0]
            cell = end[np.argmax(power[end, c] * detected[end, c])] % bins
            added.append((cell, c, tone + bins * (inner < 0), speed))
    if not added:
        return row, column, position, doppler
    old = (row, column, position, doppler)
    a, b, c, d = (np.append(x[keep], new) for x, new in zip(old, np.array(added).T, strict=True))
    return a.astype(int), b.astype(int), c, d


@lru_cache(maxsize=8)
def _seam_model(bins: int) -> tuple[Array, Array, Array]:
    """The whitening of the seam's bins, unit responses to `_TONES`, and their overlaps."""
    time = np.arange(bins) / bins
    transform = np.exp(-2j * np.pi * np.outer(_SEAM, time)) * hann(bins)
    covariance = transform @ transform.conj().T
    # Each range bin is solved on its own, which adds a little error that they do not share.
    covariance = covariance / covariance[0, 0].real + 0.05 * np.eye(len(_SEAM))
    whiten = np.linalg.inv(np.linalg.cholesky(covariance))
    tones = whiten @ np.stack([transform @ np.exp(2j * np.pi * t * time) for t in _TONES], axis=1)
    tones /= np.linalg.norm(tones, axis=0)
    return whiten, tones, tones.conj().T @ tones


def _two_tones(cells: Array, variance: float, bins: int) -> tuple[float, float] | None:
    """Positions either side of the seam, if two tones fit `cells` far better than one."""
    whiten, tones, overlap = _seam_model(bins)
    white = cells.astype(complex) @ whiten.T
    match = white @ tones.conj()
    joint = match.conj().T @ match
    single = joint.diagonal().real
    near, far = np.flatnonzero(_TONES > -0.2)[:, None], np.flatnonzero(_TONES < -0.8)
    g = overlap[near, far]
    both = (single[near] + single[far] - 2 * (g * joint[near, far]).real) / (1 - np.abs(g) ** 2)
    i, j = np.unravel_index(np.argmax(both), both.shape)
    energy = float(np.vdot(white, white).real)
    gain = both[i, j] - single.max()
    # Past the noise, past the grid's coarseness, and most of what one tone leaves.
    needed = max(special.gammainccinv(len(cells), 1e-5) * variance, 2e-3 * energy)
    if gain < max(needed, energy - both[i, j]):
        return None
    return float(_TONES[near[i, 0]]), float(_TONES[far[j]])
