"""The bearings of one range-Doppler cell in NumPy, for a line of antennas.

The model is ``x[k] = sum_j a_j exp(i pi p_k u_j) + noise``, where errors of the gains count as
noise. Waves join one at a time from the highest beam of what is left, and all then move to the
least-squares fit. Many waves hide each other, so they are tested only at the end.
"""

import math

import numpy as np
from scipy import optimize, special

from csradar._common.results import Array

_FALSE_SPLIT = 1e-4  # how often noise and errors may pass for another wave
_POOR_FIT = 1e-2  # a misfit that they reach this seldom has another cause


def waves(positions: Array, x: Array, noise_var: float, gain_var: float) -> tuple[Array, Array]:
    """The sines and amplitudes of the waves in `x`, on `positions` in half wavelengths."""
    slopes = np.pi * (positions - positions.mean())
    beams = np.linspace(-1, 1, 4 * math.ceil(np.std(slopes)) + 1)
    variance = noise_var + gain_var * np.mean(np.abs(x) ** 2)
    price = math.log(len(beams) / _FALSE_SPLIT)

    def fit(sines: Array) -> tuple[Array, Array]:
        responses = np.exp(1j * np.outer(slopes, sines))
        amplitudes = np.linalg.lstsq(responses, x, rcond=None)[0]
        return amplitudes, x - responses @ amplitudes

    def misfit(sines: Array) -> float:
        return float(np.sum(np.abs(fit(sines)[1]) ** 2))

    def errors(sines: Array) -> Array:
        return fit(sines)[1].view(float)

    def settled(sines: Array) -> Array:
        return np.asarray(optimize.least_squares(errors, sines).x)

    sines, residual = np.zeros(0), x
    while 3 * len(sines) < len(x):
        highest = beams[np.abs(np.exp(-1j * np.outer(beams, slopes)) @ residual).argmax()]
        more = settled(np.r_[sines, highest])
        if len(sines) and misfit(sines) - misfit(more) < price * variance:
            break
        sines, residual = more, fit(more)[1]

    # The assumed variance counts only if the fit bears it out. Otherwise the misfit is all that is
    # known of it, and a wave's gain has an F law.
    while len(sines) > 1:
        left, freedom = misfit(sines), len(x) - 1.5 * len(sines)
        needed = left * math.expm1(price / freedom)
        if special.gammaincc(freedom, left / variance) > _POOR_FIT:
            needed = min(needed, price * variance)
        fewer = min((np.delete(sines, j) for j in range(len(sines))), key=misfit)
        if misfit(fewer) - left >= needed:
            break
        sines = settled(fewer)
    return sines, fit(sines)[0]
