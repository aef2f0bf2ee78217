"""From detected cells to one position a target."""

from functools import lru_cache

import numpy as np
from scipy import special

from csradar._results import Array
from csradar.radar.doppler import Cells
from csradar.radar.frames import Sampling
from csradar.radar.taper import envelope, hann, offset

Found = tuple[Array, Array, Array, Array]  # row, column, and both with their fractions

_STEPS = np.mgrid[-1:2, -1:2].reshape(2, 9, 1)  # to a cell itself and its neighbours
_SOURCES = 256  # the strongest peaks, whose sidelobes are looked for
_SEAM = np.arange(-3, 3)  # the range bins where a complex FFT's two ends meet
_TONES = np.arange(-50, 31) / 20  # candidate positions there


def locate(detected: Array, pfa: Array, cells: Cells, sampling: Sampling) -> Found:
    """Each target's cell (row, column) and its fractional (range bin, signed Doppler bin)."""
    power, antennas = cells.power, len(cells.estimate)
    bins, chirps = power.shape
    row, column = _peaks(detected, power, wrap=sampling == "complex")
    position = row + _range_offset(power, row, column, sampling)
    doppler = column + _doppler_offset(power, row, column)
    found = row, column, position, doppler

    level = special.gammainccinv(antennas, pfa[row, column]) / antennas
    peak, noise = power[row, column], cells.variance[row, column]
    leak = _leakage(found, cells, sampling)
    keep = (leak**2 < 0.1 * noise) | (np.sqrt(peak) - leak > np.sqrt(level * noise))
    keep &= peak > np.finfo(cells.estimate.dtype).eps ** 2 * peak.max(initial=0)  # not rounding
    found = row[keep], column[keep], position[keep], doppler[keep]

    if sampling == "complex" and bins >= 2 * len(_SEAM):
        found = _split_seam(found, detected, cells)
    row, column, position, doppler = found
    signed = (doppler - chirps // 2 + chirps / 2) % chirps - chirps / 2
    return row, column, np.maximum(position, 0), signed


def _peaks(detected: Array, power: Array, wrap: bool) -> tuple[Array, Array]:
    """The strongest detected cell on each hill of `power`, strongest first."""
    bins, chirps = power.shape
    flat = power.ravel()
    cells = np.flatnonzero(detected)
    cells = cells[np.argsort(-flat[cells], kind="stable")]
    summits, climbing = cells.copy(), np.arange(len(cells))
    while climbing.size:
        here = summits[climbing]
        rows = here // chirps + _STEPS[0]
        rows = rows % bins if wrap else np.clip(rows, 0, bins - 1)
        # In order, so that of equal cells all choose the same one.
        around = np.sort(rows * chirps + (here + _STEPS[1]) % chirps, axis=0)
        best = around[flat[around].argmax(axis=0), np.arange(len(here))]
        summits[climbing] = best
        climbing = climbing[best != here]
    return np.divmod(cells[np.sort(np.unique(summits, return_index=True)[1])], chirps)


def _parabola(below: Array, peak: Array, above: Array) -> Array:
    """The top of a lobe of any shape, from three magnitudes."""
    bend = np.maximum(2 * peak - below - above, 1e-9 * peak)
    return np.asarray(np.clip((above - below) / (2 * bend), -0.5, 0.5))


def _doppler_offset(power: Array, row: Array, column: Array) -> Array:
    three = np.sqrt(power[row, (column + np.arange(-1, 2)[:, None]) % power.shape[1]])
    return offset(*three)


def _range_offset(power: Array, row: Array, column: Array, sampling: Sampling) -> Array:
    bins = len(power)
    three = np.sqrt(power[(row + np.arange(-1, 2)[:, None]) % bins, column])
    shift = _parabola(*three) if sampling == "gated" else offset(*three)
    return shift if sampling == "complex" else np.where((row > 0) & (row < bins - 1), shift, 0)


def _leakage(found: Found, cells: Cells, sampling: Sampling) -> Array:
    """A bound on the magnitude that stronger targets put in each peak's cell."""
    row, column, position, doppler = found
    bins, chirps = cells.power.shape
    peak = cells.power[row, column]
    sources = np.flatnonzero(peak > 10 * cells.variance[row, column])[:_SOURCES, None]
    period = 2 * bins if sampling == "real" else bins

    def spread(at: Array, speed: Array) -> Array:
        across = np.abs(row - at)
        along = envelope(np.abs((column - speed + chirps / 2) % chirps - chirps / 2))
        if sampling == "gated":
            return np.asarray(along * (across < 1.5))
        return np.asarray(along * envelope(np.minimum(across, np.abs(period - across))))

    share = spread(position[sources], doppler[sources])
    if sampling == "real":
        share += spread(-position[sources], 2 * (chirps // 2) - doppler[sources])
    # A peak cell is up to 1.4 dB an axis under its target.
    magnitude = 1.4 * np.sqrt(peak[sources])
    return np.asarray((magnitude * share * (sources < np.arange(len(peak)))).sum(axis=0))


def _split_seam(found: Found, detected: Array, cells: Cells) -> Found:
    """Tell a near and a far target, neighbours to the FFT, from one that spills over its end."""
    row, column, _, _ = found
    power = cells.power
    bins, chirps = power.shape
    at_seam = (row < 2) | (row >= bins - 2)
    keep = np.ones(len(row), bool)
    added = []
    for i in np.flatnonzero(at_seam):
        c = column[i]
        if not (keep[i] and detected[:2, c].any() and detected[-2:, c].any()):
            continue
        pair = _two_tones(cells.estimate[:, _SEAM, c], float(cells.variance[_SEAM, c].mean()), bins)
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
        return found
    a, b, c, d = (np.append(x[keep], new) for x, new in zip(found, np.array(added).T, strict=True))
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
