"""Steady tones in raw pulses. An echo has the pulse's whole band, so a narrow line is no echo."""

from dataclasses import replace

import numpy as np
import scipy.fft

from csradar._common.hann import hann
from csradar._common.results import Array
from csradar.radar.frame.samples import Frame

_BLOCK = 16  # frequencies whose median is the level: a tone covers four, and echoes change slowly
_LINE = 3.0  # times that level, on average over Doppler: from there on a tone makes ghosts
_DEVIATIONS = 8.0  # and so many of that average
_FRINGES = 4.0  # times their mean, what the spectrum of several echoes reaches
_MOST = 8  # tones
_NEIGHBOURS = np.array([-3, -2, -1, 1, 2, 3])  # bins, whole so that they hold none of the tone
_REFINEMENTS = (0.5, 0.1, 0.01)  # bins to each side, for a parabola that is ever more exact


def tones_in(frame: Frame, pulse: Array) -> list[float]:
    """Their frequencies, in cycles over a pulse's samples, the strongest first."""
    pulses, antennas, samples = frame.kept.shape
    if samples < 2 * _BLOCK:
        return []
    taper = np.outer(hann(pulses), hann(samples)).astype("f4")[:, None]
    spectra = scipy.fft.fft2(
        frame.kept[:, :: max(antennas // 2, 1)] / frame.unit * taper, axes=(0, 2)
    )
    power = np.mean(np.abs(spectra) ** 2, axis=1)
    # Each speed is levelled on its own, so a strong echo hides nothing at the others. But missing
    # samples spread it over all speeds, with the ripple of its spectrum.
    ratio = np.mean(_levelled(power), axis=0)
    ripple = _levelled(np.abs(scipy.fft.fft(pulse[None], samples)) ** 2)[0]
    least = max(_LINE, 1 + _DEVIATIONS * np.sqrt(2 / pulses)) * (_FRINGES if frame.left_out else 1)
    lines = ratio > least * np.maximum(ripple, 1)
    lines &= (ratio > np.roll(ratio, 1)) & (ratio >= np.roll(ratio, -1))
    found = np.flatnonzero(lines)
    return [float(at) for at in found[np.argsort(-ratio[found])][:_MOST]]


def _levelled(power: Array) -> Array:
    """Each row over its level, which is the higher of two blocks that hold each frequency."""
    samples, step = power.shape[1], _BLOCK // 2
    blocks = (np.arange(0, samples, step)[:, None] + np.arange(_BLOCK) - step) % samples
    levels = np.sort(power[:, blocks])[..., step] / np.log(2) + 1e-10 * power.max() + 1e-30
    return np.asarray(
        power / np.maximum(levels, np.roll(levels, -1, axis=1))[:, np.arange(samples) // step]
    )


def _above(amplitudes: Array, beside: Array, used: Array) -> Array:
    """The part of each pulse's amplitude that stands out, along Doppler, from those `beside` it."""
    both = np.zeros((len(used), beside.shape[1], 1 + beside.shape[2]), complex)
    both[used] = np.concatenate([amplitudes[..., 0], beside], axis=2)
    spectra = np.fft.fft(both, axis=0)
    power = np.abs(spectra) ** 2
    spectra[..., 0] *= power[..., 0] > 2 * power[..., 1:].mean(axis=2)
    return np.asarray(np.fft.ifft(spectra[..., 0], axis=0)[used][..., None, None])


def without(frame: Frame, frequencies: list[float], *, wide: bool = False) -> Frame:
    """The frame less whatever each chirp holds at these frequencies, which are refined in place.

    `wide` echoes hold every frequency, and a notch would give them range sidelobes. They keep it at
    the speeds where it is no higher than its neighbours.
    """
    samples = frame.mask.shape[2]
    mask = frame.mask[frame.used, ..., None]
    time = 2j * np.pi * np.arange(samples) / samples
    left = frame.kept.astype(np.result_type(frame.kept, np.complex128 if frame.gated else float))
    for i in range(len(frequencies)):
        for reach in _REFINEMENTS:
            tones = np.exp(-np.outer(time, frequencies[i] + reach * np.arange(-1, 2)))
            below, peak, above = np.log((np.abs(left @ tones) ** 2).sum(axis=(0, 1)) + 1e-300)
            bend = max(4 * peak - 2 * (above + below), 1e-12)
            frequencies[i] += reach * np.clip((above - below) / bend, -1, 1)
        tone = np.exp(time * frequencies[i])
        basis = (np.c_[tone.real, tone.imag] if frame.real else tone[:, None]) * mask
        amplitudes = np.linalg.pinv(basis) @ left[..., None]
        if wide:
            beside = left @ np.exp(-np.outer(time, frequencies[i] + _NEIGHBOURS)) / samples
            amplitudes = _above(amplitudes, beside, frame.used)
        left -= (basis @ amplitudes)[..., 0]
    cube: Array = np.zeros_like(frame.cube)
    cube[frame.used] = left
    return replace(frame, cube=cube, kept=cube[frame.used])
