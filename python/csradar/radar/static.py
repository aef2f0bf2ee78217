"""Static returns. Where they are many, they are found in the mean chirp and not as tones.

A room puts one in every range bin, which no few tones describe. They all lie in the mean chirp,
so the search projects that out, and its Hann-tapered spectrum lists them.
"""

import numpy as np
import scipy.fft
from scipy import special

from csradar._hann import hann, offset, response
from csradar._results import Array
from csradar._tones import Fit, Tones
from csradar.radar import leakage
from csradar.radar.frames import Frame

_MANY = 8  # static returns, or one in 6 range bins; fewer are fitted as tones, which is sharper
_PROBES = 16  # chirps that show what else a range bin holds
_STANDS_OUT = 12.0  # over that, which noise and movers reach in 1 bin of 3,000
_SLOW = 0.55  # Doppler bins: a tone this slow is a static return's drift
_POSITION = 0.35  # a Hann-tapered position's variance, times its power over the noise


_LENIENT = 0.9  # of the threshold, what a peak must keep beyond sidelobes that seldom add in phase
_THREE = np.arange(-1, 2)[:, None]


def _spectrum(chirps: Array, frame: Frame) -> Array:
    """Range bins on the last axis."""
    if frame.gated:
        return chirps
    taper = hann(chirps.shape[-1]).astype(chirps.real.dtype)
    return np.asarray(scipy.fft.fft(chirps * taper)[..., : frame.bins])


def _peaks(power: Array, wrap: bool) -> Array:
    ends = power[[-1, 0]] if wrap else [0, 0]
    padded = np.concatenate([ends[:1], power, ends[1:]])
    return np.asarray((power > padded[:-2]) & (power >= padded[2:]))


def is_dense(frame: Frame) -> bool:
    """Whether the first antenna sees many static returns."""
    values, count = frame.kept[:, 0], frame.counts
    scale = values.real.dtype.type(1 / frame.unit)
    some = slice(None, None, max(len(values) // _PROBES, 1))
    mean = (values * scale).sum(axis=0) * (1 / np.maximum(count, 1)).astype(scale.dtype)
    rest = values[some] * scale - mean
    if frame.holes:
        rest *= frame.valid[frame.used][some]
    power = np.abs(_spectrum(np.concatenate([mean[None], rest]), frame)) ** 2
    gain = len(values) * (count.sum() / values.size) ** 2
    static = power[0] * gain * len(rest) > _STANDS_OUT * power[1:].sum(axis=0)
    if frame.gated:
        return bool(np.count_nonzero(static) >= _MANY)
    rows = np.flatnonzero(static & _peaks(power[0], not frame.real))
    found = np.count_nonzero(np.sqrt(power[0, rows]) > _sidelobes(rows, power[0], count > 0, frame))
    return bool(found >= max(min(_MANY, frame.bins // 6), _MANY // 2))


def find(frame: Frame, fit: Fit, pfa: Array) -> tuple[Tones, Array, Array]:
    """The static targets, the p-values at zero Doppler, and which tones are only their drift."""
    chirps, samples = fit.shape
    slow = np.abs(fit.tones.doppler) < _SLOW * fit.widths[1]
    profile = _spectrum(fit.mean + _mean_chirp(fit, slow & fit.tones.fitted, frame.used), frame)
    taper = np.ones(1) if fit.gated else hann(samples)
    count = frame.counts[: len(taper)]
    white = np.linalg.inv(fit.colour.T) @ profile if len(profile) > 1 else profile
    power = (np.abs(white) ** 2).sum(axis=0) / len(white)
    variance = fit.by_bin("noise") * (taper**2 * (count > 0) / np.maximum(count, 1)).sum()
    variance[0] *= 1 + fit.real  # that cell is real
    ratio, channels = power / variance, fit.by_bin("channels")
    p_values = special.fdtrc(2 * channels, 2 * fit.by_bin("dof"), ratio)

    rate = pfa[:, 0] if pfa.ndim else np.full(len(power), pfa)
    found = p_values < rate
    rows = np.flatnonzero(found & _peaks(power, not (fit.gated or fit.real)))
    if not fit.gated:
        clear = np.maximum(np.sqrt(power[rows]) - _sidelobes(rows, power, count > 0, frame), 0)
        least = (clear / _LENIENT) ** 2 / variance[rows]
        rows = rows[special.gammaincc(channels[rows], channels[rows] * least) < rate[rows]]
    three = np.sqrt(power[(rows + _THREE) % len(power)])
    shift = offset(*three) * (not fit.gated)
    if fit.real:
        shift *= (rows > 0) & (rows < len(power) - 1)
    gain = response(shift, samples) * (taper @ (count > 0))
    zero, spread = np.zeros(len(rows)), _POSITION / ratio[rows]
    targets = Tones(
        range=(rows + shift) % samples,
        doppler=offset(*np.sqrt(fit.power[rows, _THREE])),
        range_var=spread * (not fit.gated),
        doppler_var=spread,
        walk=zero,
        bend=zero,
        amplitudes=(profile[:, rows] / gain).T,
        ratio=ratio[rows],
        channels=channels[rows],
        p_value=p_values[rows],
        fitted=zero > 0,
        cell=rows * chirps,
    )
    return targets, p_values, slow & found[fit.tones.cell // chirps]


def _mean_chirp(fit: Fit, which: Array, used: Array) -> Array:
    """What some of the tones put in the mean chirp."""
    chirps, samples = fit.shape
    at, speed = fit.tones.range[which, None], fit.tones.doppler[which, None]
    phases = np.exp(2j * np.pi / chirps * speed * used.nonzero()[0])
    x = fit.tones.amplitudes[which].T * (phases.sum(axis=1) / phases.shape[1])
    if fit.gated:
        return np.asarray(x @ (at == np.arange(samples)))
    chirp = x @ np.exp(2j * np.pi / samples * at * np.arange(samples))
    return np.asarray(2 * chirp.real if fit.real else chirp)


def _sidelobes(rows: Array, power: Array, cover: Array, frame: Frame) -> Array:
    """A bound on what the other peaks in `rows` put in each one's bin."""
    return leakage.from_loudest(rows, rows, np.sqrt(power[rows]), 1.0 * cover, frame.real)
