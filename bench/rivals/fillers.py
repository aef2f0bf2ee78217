"""Other ways to a whole frame, each `filler(frame, mask) -> frame` for one antenna's samples."""

import numpy as np
import scipy.fft
from scipy import ndimage

from rivals.gap_filling import fill


def zeroing(frame, mask, edge=5):
    """Zeros, with ramps of `edge` samples in each chirp, and scaled to the same peaks."""
    weight = ndimage.uniform_filter1d(ndimage.minimum_filter1d(mask, edge).astype("f4"), edge)
    return frame * weight / weight.mean()


def thresholding(frame, mask, iterations=40, last=8.0):
    """Iterated hard thresholding, as in `gap_filling`."""
    return fill(frame * mask, mask, iterations, last)


def burg(frame, mask, order=16):
    """Linear prediction into each gap from both sides, along the axis on which gaps are shorter.

    The coefficients are Burg's, from all runs of valid samples together. S. de Waele and P. M. T.
    Broersen, "The Burg algorithm for segments", IEEE Trans. Signal Processing 48(10), 2000.
    """
    if mask.all(axis=1).sum() < mask.any(axis=1).sum():
        return _predicted(frame, mask, order)
    rows = _predicted(scipy.fft.fft(frame).T, mask.T, order)
    return scipy.fft.ifft(rows.T)


def _predicted(lines, mask, order):
    lines = (lines * mask).astype(complex)
    forward, backward, usable = lines, lines, mask
    taps = np.ones((len(lines), 1), complex)
    for _ in range(order):
        forward, backward, usable = forward[:, 1:], backward[:, :-1], usable[:, 1:] & usable[:, :-1]
        energy = np.sum(usable * (np.abs(forward) ** 2 + np.abs(backward) ** 2), axis=1)
        step = -2 * np.sum(usable * forward * backward.conj(), axis=1) / (energy + 1e-30)
        step = (step * (usable.sum(axis=1) > 3))[:, None]
        forward, backward = forward + step * backward, backward + step.conj() * forward
        taps = np.pad(taps, ((0, 0), (0, 1)))
        taps = taps + step * taps[:, ::-1].conj()

    def one_way(values, known, taps):
        values, run = np.pad(values, ((0, 0), (order, 0))), np.full(known.shape, 1e3)
        for t in range(known.shape[1]):
            guess = -np.sum(taps[:, :0:-1] * values[:, t : t + order], axis=1)
            values[:, t + order] = np.where(known[:, t], values[:, t + order], guess)
            run[:, t] = np.where(known[:, t], 1, run[:, t - 1] + 1)
        return values[:, order:], 1 / run

    ahead, near = one_way(lines, mask, taps)
    behind, far = (a[:, ::-1] for a in one_way(lines[:, ::-1], mask[:, ::-1], taps.conj()))
    return (ahead * near + behind * far) / (near + far)


def iaa(frame, mask, iterations=8, fine=4):
    """The missing-data IAA, in each range bin, or in each chirp if those have holes.

    P. Stoica, J. Li and J. Ling, "Missing data recovery via a nonparametric iterative adaptive
    approach", IEEE Signal Processing Letters 16(4), 2009.
    """
    if mask.all(axis=1).sum() < mask.any(axis=1).sum():
        return np.array([_miaa(*line, iterations, fine) for line in zip(frame, mask, strict=True)])
    rows = [_miaa(row, mask[:, 0], iterations, fine) for row in scipy.fft.fft(frame).T]
    return scipy.fft.ifft(np.transpose(rows))


def _miaa(line, known, iterations, fine):
    times, points = np.flatnonzero(known), fine * len(line)
    lags = (np.arange(len(line))[:, None] - times) % points
    own, filled = lags[times], np.zeros(points, complex)
    filled[times] = line[times]
    power = np.abs(scipy.fft.fft(filled)) ** 2
    for _ in range(iterations + 1):
        correlation = scipy.fft.ifft(power)
        correlation[0] *= 1 + 1e-9
        inverse = np.linalg.inv(correlation[own])
        filled[times] = inverse @ line[times]
        real, imag = (
            np.bincount(own.ravel(), p.ravel(), points) for p in (inverse.real, inverse.imag)
        )
        power = np.abs(scipy.fft.fft(filled) / scipy.fft.fft(real + 1j * imag).real) ** 2
    return correlation[lags] @ filled[times]
