"""Static returns. Where they are many, they are found in the mean chirp and not as tones.

A room puts one in every range bin, which no few tones describe. They all lie in the mean chirp,
so the search projects that out, and its Hann-tapered spectrum lists them.
"""

import math

import numpy as np

from csradar._hann import hann
from csradar._results import Array
from csradar._tones import Fit, Tones, circular
from csradar.reference.lobes import offset, response, sidelobe

_MANY, _BINS_TO_ONE = 8, 6  # fewer static returns are fitted as tones, which is sharper
_STANDS_OUT = 12.0  # over what else a range bin holds: noise does once in 50,000
_SLOW = 0.55  # Doppler bins: a tone this slow is a static return's drift
_POSITION = 0.35  # a Hann-tapered position's variance, times its power over the noise
_SCALLOP = 1.2  # a peak's bin is up to 1.4 dB under its target
_LENIENT = 0.9  # of the threshold, what a peak must keep beyond sidelobes that seldom add in phase
_THREE = np.arange(-1, 2)[:, None]


def many(chirps: Array, valid: Array, gated: bool) -> bool:
    """Whether one antenna's (chirps, samples) hold many static returns."""
    real, used, count = not np.iscomplexobj(chirps), valid.any(axis=1), valid.sum(axis=0)
    mean = np.where(valid, chirps, 0).sum(axis=0) / np.maximum(count, 1)
    power = np.abs(_spectrum(mean, gated, real)) ** 2
    moving = np.abs(_spectrum(np.where(valid, chirps - mean, 0)[used], gated, real)) ** 2
    static = power * count.mean() ** 2 > _STANDS_OUT * moving.sum(axis=0)
    if gated:
        return bool(static.sum() >= _MANY)
    rows = np.flatnonzero(static & _peaks(power, not real))
    found = np.count_nonzero(_clearances(rows, power, count > 0, real))
    return bool(found >= np.clip(len(power) // _BINS_TO_ONE, _MANY // 2, _MANY))


def find(fit: Fit, valid: Array, pfa: float) -> tuple[Tones, Array, Array]:
    """The static targets, the p-values at zero Doppler, and which tones are only their drift."""
    chirps, samples = fit.shape
    slow = np.abs(fit.tones.doppler) < _SLOW * fit.widths[1]
    mean = fit.mean + _mean_chirp(fit, fit.tones[slow & fit.tones.fitted], valid)
    profile = _spectrum(mean, fit.gated, fit.real)
    power = (np.abs(np.linalg.solve(fit.colour.T, profile)) ** 2).mean(axis=0)
    taper = np.ones(1) if fit.gated else hann(samples)
    count = valid.sum(axis=0)[: len(taper)]
    variance = fit.by_bin("noise") * (taper**2 * (count > 0) / np.maximum(count, 1)).sum()
    variance[0] *= 1 + fit.real  # that cell is real
    ratio, channels, dof = power / variance, fit.by_bin("channels"), fit.by_bin("dof")
    p_values = _chance(ratio, channels, dof)

    rows = np.flatnonzero((p_values < pfa) & _peaks(power, not (fit.gated or fit.real)))
    if not fit.gated:
        least = (_clearances(rows, power, count > 0, fit.real) / _LENIENT) ** 2 / variance[rows]
        rows = rows[_chance(least, channels[rows], dof[rows]) < pfa]
    shift = offset(*np.sqrt(power[(rows + _THREE) % len(power)])) * (not fit.gated)
    if fit.real:
        shift *= (rows > 0) & (rows < len(power) - 1)
    zero, spread = np.zeros(len(rows)), _POSITION / ratio[rows]
    targets = Tones(
        range=(rows + shift) % samples,
        doppler=offset(*np.sqrt(fit.power[rows, _THREE])),
        range_var=spread * (not fit.gated),
        doppler_var=spread,
        walk=zero,
        bend=zero,
        amplitudes=(profile[:, rows] / (response(shift, samples) * (taper @ (count > 0)))).T,
        ratio=ratio[rows],
        channels=channels[rows],
        p_value=p_values[rows],
        fitted=zero > 0,
        cell=rows * chirps,
    )
    return targets, p_values, slow & (p_values < pfa)[fit.tones.cell // chirps]


def _chance(ratio: Array, k: Array, n: Array) -> Array:
    """The tail of the F law of `k` antennas and `n` samples, by Gauss-Laguerre quadrature."""
    nodes, weights = np.polynomial.laguerre.laggauss(100)
    start = np.log1p(ratio * k / n)
    front = np.array(
        [math.lgamma(a + b) - math.lgamma(a + 1) - math.lgamma(b) for a, b in np.c_[n, k]]
    )
    rest = (k - 1) * np.log(-np.expm1(-start - nodes[:, None] / n))
    return np.asarray(weights @ np.exp(front - n * start + rest))


def _spectrum(chirps: Array, gated: bool, real: bool) -> Array:
    """Range bins on the last axis."""
    samples = chirps.shape[-1]
    bins = (samples + 1) // 2 if real else samples
    return chirps if gated else np.fft.fft(chirps * hann(samples))[..., :bins]


def _peaks(power: Array, wrap: bool) -> Array:
    padded = np.pad(power, 1, "wrap" if wrap else "constant")
    return np.asarray((power > padded[:-2]) & (power >= padded[2:]))


def _mean_chirp(fit: Fit, tones: Tones, valid: Array) -> Array:
    chirps, samples = fit.shape
    slow = np.exp(2j * np.pi * np.outer(np.flatnonzero(valid.any(axis=1)) / chirps, tones.doppler))
    at, time = tones.range[:, None], np.arange(samples)
    fast = at == time if fit.gated else np.exp(2j * np.pi * at * time / samples)
    chirp = (tones.amplitudes.T * slow.mean(axis=0)) @ fast
    return np.asarray(2 * chirp.real if fit.real else chirp)


def _clearances(rows: Array, power: Array, cover: Array, real: bool) -> Array:
    """The magnitude of each peak in `rows`, less a bound on what the others put in its bin.

    `cover` tells which samples any chirp has.
    """
    samples, taper, magnitude = len(cover), hann(len(cover)), np.sqrt(power[rows])
    holes = np.abs(np.fft.fft(taper * (cover - cover.mean()), 2 * samples)) / (taper @ cover)
    # A peak's bin is up to a bin from its target.
    distance = np.abs(circular(np.arange(samples), samples))
    envelope = sidelobe(distance - 1) + np.max([np.roll(holes, i)[::2] for i in range(-2, 3)], 0)
    envelope[distance < 2] = 0
    leak = envelope[(rows[:, None] - rows) % samples]
    if real:
        leak = leak + envelope[(rows[:, None] + rows) % samples] * (rows > 1)
    return np.asarray(np.maximum(magnitude - _SCALLOP * (leak * magnitude).max(1, initial=0), 0))
